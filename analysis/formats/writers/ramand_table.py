"""Our own CSV and TSV: one long table with a row for each point, which a spreadsheet or pandas can open."""

import csv
import itertools
import operator
import re
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.readers.recording import restored
from ramand.analysis.formats.readers.tables.cells import MISSING, FormatError
from ramand.analysis.formats.spreadsheet import spreadsheet_cell

from .output import metadata_json, parse_metadata, printable

# The last four are filled in the first row of each frame only.
_COLUMNS = ("x", "y", "sigma", "flags", "unit", "frame", "points", "sample", "time", "metadata")
_HEADING = r'(?=(?:.*[,;\t])?[ "]*{}[ "]*(?:[,;\t]|$))'
TABLE_START = re.compile("^" + "".join(map(_HEADING.format, _COLUMNS[:6])) + ".*", re.I | re.M)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_LONGEST_CELL = 2**24


def number_texts(values: FloatArray, missing: str) -> list[str]:
    """The shortest digits that give the same numbers back; ten times as fast as `repr`."""
    return msgspec.json.encode(values.tolist())[1:-1].decode().replace("null", missing).split(",")


def write_table(path: Path, spectra: Iterator[Spectrum], separator: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for frame, spectrum in enumerate(spectra):
            sigma = spectrum.given_sigma
            points = zip(
                number_texts(spectrum.x, "nan"),
                number_texts(spectrum.y, "nan"),
                itertools.repeat("") if sigma is None else number_texts(sigma, "nan"),
                map(str, spectrum.flags.tolist()),
                strict=False,
            )
            shown = [printable(spectrum.metadata.get(key) or "") for key in ("sample", "time")]
            facts = (len(spectrum), *map(spreadsheet_cell, shown), metadata_json(spectrum.metadata))
            writer.writerow((*next(points), spectrum.unit, frame, *facts))
            ending = separator.join(("", spectrum.unit, str(frame), "", "", "", "\n"))
            file.write("".join([separator.join(point) + ending for point in points]))


def read_table(text: str) -> Iterator[Spectrum]:
    """Also after a spreadsheet has saved it again, with a title, other columns or decimal commas."""
    for _, group in itertools.groupby(_rows(text), key=lambda row: row[1][4:6]):
        lines, rows = zip(*group, strict=True)
        unit, _, points, _, _, metadata = rows[0][4:]
        if points and _numbers((points,), lines)[0] != len(rows):
            problem = f"{len(rows)} of {points[:20]} points; the file is cut short (or empty the points cell)"
            raise FormatError(problem, lines[-1])
        x, y, sigma, flags = itertools.islice(zip(*rows, strict=True), 4)
        yield restored(
            _numbers(x, lines),
            _numbers(y, lines),
            _numbers(sigma, lines) if any(sigma) else None,
            unit,
            _numbers(flags, lines),
            parse_metadata(metadata, lines[0]),
            lines[0],
        )


def _rows(text: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    start = next(TABLE_START.finditer(text))
    lines = (match[0] for match in _LINE.finditer(text, start.start()))
    above = text.count("\n", 0, start.start())
    reader = csv.reader(lines, delimiter=max(",;\t", key=start[0].count), skipinitialspace=True, strict=True)
    try:
        headings = [heading.strip().lower() for heading in next(reader)]
        in_order = operator.itemgetter(
            *(headings.index(name) if name in headings else -1 for name in _COLUMNS)
        )
        for row in filter(lambda row: "".join(row).strip(), reader):
            if len(row) != len(headings):
                raise csv.Error(f"{len(row)} cells where {len(headings)} are due")
            yield above + reader.line_num, in_order([*row, ""])
    except csv.Error as error:
        raise FormatError(f"{error}; the file is cut short or damaged", above + reader.line_num) from None


def _numbers(cells: tuple[str, ...], lines: tuple[int, ...]) -> FloatArray:
    numbers: list[float] = []
    try:
        for cell in cells:
            numbers.append(float(cell.replace(",", ".") if cell and not MISSING.fullmatch(cell) else "nan"))
    except ValueError:
        problem = f"{cells[len(numbers)][:40]!r} is not a number; correct it"
        raise FormatError(problem, lines[len(numbers)]) from None
    return np.array(numbers)
