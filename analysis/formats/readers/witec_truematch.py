"""The text that WITec exports for TrueMatch: spectra one after another, each under its own header."""

from collections.abc import Iterator

from ramand.analysis.formats.errors import FormatError

from . import header as headers
from .cells import sniff_dialect, to_numbers
from .coordinates import stage_position
from .file_format import text_format
from .recording import Recording, check_size


def read_truematch(text: str) -> Iterator[Recording]:
    """A spectrum for each header, which also holds what was measured of its particle."""
    check_size(text.count("[SpectrumHeader]"), text.count("\n"))
    opening, *sections = text.split("[SpectrumHeader]")
    line = opening.count("\n") + 1
    for section in sections:
        yield _spectrum(section, line)
        line += section.count("\n")


def _spectrum(section: str, first_line: int) -> Recording:
    above, _, below = section.partition("[SpectrumData]")
    header = headers.parse_header(above.split("\n"), None)
    numbered = enumerate(below.split("\n"), first_line + above.count("\n"))
    rows = {line: row for line, row in numbered if row.strip(' \t,;"')}
    last_line, promised = (
        max(rows, default=first_line),
        headers.leading_number(header.get("SpectrumSize", "")),
    )
    if len(rows) < max(promised, 2) or below.rpartition("\n")[2].strip('" '):
        raise FormatError(
            f"only {len(rows)} of {promised:g} points, or half a line; the file is cut short", last_line
        )
    texts, lines = list(rows.values()), list(rows)
    values, labelled = to_numbers(texts, lines, sniff_dialect(texts, lines, None))
    if labelled or values.shape[1] < 2:
        raise FormatError("a row must hold two numbers", lines[labelled[0] if labelled else 0])
    axis, laser_nm = header.get("XDataKind", ""), headers.laser_nm(header)
    return Recording(
        values[:, 0], values[None, :, 1], axis, header, laser_nm, conditions=stage_position(header)
    )


FORMAT = text_format("WITec TrueMatch text", r"(?m)^\W{0,3}WITEC_TRUEMATCH_ASCII_HEADER", read_truematch)
