"""The text that WITec exports for TrueMatch: spectra one after another, each under its own header."""

from collections.abc import Iterator

import numpy as np

from ramand.analysis.formats.errors import FormatError

from . import header as headers
from .coordinates import stage_position
from .file_format import text_format
from .recording import Recording, check_size
from .tables.locate import find_table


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
    header, lines_above = headers.parse_header(above.split("\n"), None), first_line + above.count("\n") - 1
    try:
        table = find_table(below.rstrip('"'))
    except FormatError as error:
        raise FormatError(str(error), lines_above + (error.line or 1)) from None
    (points, columns), promised = table.values.shape, headers.leading_number(header.get("SpectrumSize", ""))
    if points < promised or columns < 2 or table.below:
        problem = f"it needs {promised:g} rows of x and y, and has {points}; the file is cut short or damaged"
        raise FormatError(problem, lines_above + table.lines[-1])
    x, y = table.values.T[:2]
    facts = (header.get("XDataKind", ""), header, headers.laser_nm(header))
    saturated = y == np.fmax.reduce(y) if header.get("IsOversaturated") == "True" else None
    return Recording(x, y[None], *facts, conditions=stage_position(header), saturated=saturated)


FORMAT = text_format("WITec TrueMatch text", r"(?m)^\W{0,3}WITEC_TRUEMATCH_ASCII_HEADER", read_truematch)
