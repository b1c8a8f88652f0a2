"""Writing JCAMP-DX. Points go in pairs, as an axis is seldom even; the rest goes under private labels."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.exports import JCAMP_X_UNITS

from .output import metadata_json, printable
from .ramand_table import number_texts

_LINE = 80  # the standard's limit
_ORIGIN = "##ORIGIN=ramand\n##OWNER=\n"


def write_jcamp(path: Path, spectra: Iterator[Spectrum]) -> None:
    """One spectrum is a plain block, which every program reads. More are linked."""
    first = list(itertools.islice(spectra, 2))
    with path.open("w", encoding="ascii", errors="replace", newline="\n") as file:
        if len(first) == 1:
            file.write(_block(first[0], None))
            return
        file.write(f"##TITLE=Raman spectra\n##JCAMP-DX=5.01\n##DATA TYPE=LINK\n{_ORIGIN}##BLOCKS=")
        place_of_count = file.tell()
        file.write(" " * 12 + "\n")
        for count, spectrum in enumerate(itertools.chain(first, spectra), 1):
            file.write(_block(spectrum, count))
        file.write("##END=\n")
        file.seek(place_of_count)
        file.write(str(count))


def _block(spectrum: Spectrum, number: int | None) -> str:
    metadata = spectrum.metadata
    x, y = number_texts(spectrum.x, "?"), number_texts(spectrum.y, "?")
    title = printable(metadata.get("sample") or metadata.get("source") or "Raman spectrum")
    lines = [
        f"##TITLE={title.replace('$$', '$ $ ')}"[:_LINE],
        "##JCAMP-DX=5.01",
        "##DATA TYPE=RAMAN SPECTRUM",
    ]
    lines += _ORIGIN.splitlines() + [f"##BLOCK_ID={number}"] * bool(number)
    # Brackets keep the spaces at the ends of a line, and "$$" would begin a comment.
    text, room = metadata_json(metadata).replace("$", r"\u0024"), _LINE - 2
    lines += ["##$RAMAND METADATA=", *(f"<{text[at : at + room]}>" for at in range(0, len(text), room))]
    if spectrum.given_sigma is not None:
        lines += ["##$RAMAND SIGMA=", *_in_lines(number_texts(spectrum.given_sigma, "?"), 3)]
    if np.any(spectrum.flags):
        lines += ["##$RAMAND FLAGS=", *_in_lines(list(map(str, spectrum.flags.tolist())), 20)]
    lines += [
        f"##XUNITS={JCAMP_X_UNITS[spectrum.unit]}",
        "##YUNITS=ARBITRARY UNITS",
        "##XFACTOR=1",
        "##YFACTOR=1",
    ]
    lines += [f"##FIRSTX={x[0]}", f"##LASTX={x[-1]}", f"##NPOINTS={len(x)}", f"##FIRSTY={y[0]}"]
    lines += ["##XYPOINTS=(XY..XY)", *map(", ".join, zip(x, y, strict=True)), "##END=\n"]
    return "\n".join(lines)


def _in_lines(numbers: list[str], each: int) -> list[str]:
    return [" ".join(numbers[at : at + each]) for at in range(0, len(numbers), each)]
