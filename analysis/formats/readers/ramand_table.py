"""ramand's own CSV and TSV export."""

import csv
import itertools
import operator
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.exports import TABLE_COLUMNS

from .cells import MISSING
from .file_format import text_format
from .recording import parse_metadata, restored

_HEADING = r'(?=(?:.*[,;\t])?[ "]*{}[ "]*(?:[,;\t]|$))'
_TABLE_START = re.compile("(?im)^" + "".join(map(_HEADING.format, TABLE_COLUMNS[:6])) + ".*")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_LONGEST_CELL = 2**24


def read_table(text: str) -> Iterator[Spectrum]:
    """Also after a spreadsheet has saved it again, with a title, other columns or decimal commas."""
    for _, group in itertools.groupby(_rows(text), key=lambda row: row[1][4:6]):
        lines, rows = zip(*group, strict=True)
        unit, _, points, _, _, metadata = rows[0][4:]
        if points and numbers_of((points,), lines)[0] != len(rows):
            problem = f"{len(rows)} of {points[:20]} points; the file is cut short (or empty the points cell)"
            raise FormatError(problem, lines[-1])
        x, y, sigma, flags = itertools.islice(zip(*rows, strict=True), 4)
        yield restored(
            numbers_of(x, lines),
            numbers_of(y, lines),
            numbers_of(sigma, lines) if any(sigma) else None,
            unit,
            numbers_of(flags, lines),
            parse_metadata(metadata, lines[0]),
            lines[0],
        )


def _rows(text: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    rows = rows_from(text, next(_TABLE_START.finditer(text)))
    headings = [heading.strip().lower() for heading in next(rows)[1]]
    in_order = operator.itemgetter(
        *(headings.index(name) if name in headings else -1 for name in TABLE_COLUMNS)
    )
    return ((line, in_order([*row, ""])) for line, row in rows)


def rows_from(text: str, headings: re.Match[str]) -> Iterator[tuple[int, list[str]]]:
    """The line of the headings and each row below it, with its number."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    lines = (match[0] for match in _LINE.finditer(text, headings.start()))
    above, width = text.count("\n", 0, headings.start()), 0
    delimiter = max("\t;,", key=headings[0].count)  # x with decimal commas has fewer of them
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in filter(lambda row: "".join(row).strip(), reader):
            if len(row) != (width := width or len(row)):
                raise csv.Error(f"{len(row)} cells where {width} are due")
            yield above + reader.line_num, row
    except csv.Error as error:
        raise FormatError(f"{error}; the file is cut short or damaged", above + reader.line_num) from None


def numbers_of(cells: Sequence[str], lines: Sequence[int]) -> FloatArray:
    numbers: list[float] = []
    try:
        for cell in cells:
            numbers.append(float(cell.replace(",", ".") if cell and not MISSING.fullmatch(cell) else "nan"))
    except ValueError:
        problem = f"{cells[len(numbers)][:40]!r} is not a number; correct it"
        raise FormatError(problem, lines[len(numbers)]) from None
    return np.array(numbers)


FORMAT = text_format("ramand CSV", _TABLE_START.pattern, read_table)
