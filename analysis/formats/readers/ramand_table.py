"""ramand's own CSV and TSV export."""

import csv
import itertools
import operator
import re
from collections.abc import Iterator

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
    start = next(_TABLE_START.finditer(text))
    lines = (match[0] for match in _LINE.finditer(text, start.start()))
    above = text.count("\n", 0, start.start())
    reader = csv.reader(lines, delimiter=max(",;\t", key=start[0].count), skipinitialspace=True, strict=True)
    try:
        headings = [heading.strip().lower() for heading in next(reader)]
        in_order = operator.itemgetter(
            *(headings.index(name) if name in headings else -1 for name in TABLE_COLUMNS)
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


FORMAT = text_format("ramand CSV", _TABLE_START.pattern, read_table)
