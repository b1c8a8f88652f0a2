"""A laboratory's table of samples and their analysed values, as text or as a workbook."""

import csv
import io
import itertools
import os
import re
from typing import NamedTuple

from ramand.analysis.formats.errors import FormatError, naming_file
from ramand.analysis.formats.text import decode, read_bytes

from .cells import MISSING, Dialect, not_a_number
from .tables.workbook import is_workbook, sheet_texts

_MAX_BYTES = 8 * 2**20
_DIGITS = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d+)?")
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\uff08](.*)[)\uff09]|\[(.*)\]|\s(?:/|in)\s(.+))")

Row = tuple[int, list[str]]  # with the number of its line


class Column(NamedTuple):
    name: str
    unit: str
    cells: list[str]
    lines: list[int]

    @property
    def is_numeric(self) -> bool:
        filled = [cell for cell in self.cells if cell.strip("-") and not MISSING.fullmatch(cell)]
        return 2 * sum(bool(_DIGITS.fullmatch(cell)) for cell in filled) > len(filled)

    def numbers(self) -> list[float]:
        """NaN where a cell is empty. Raises FormatError for one such as "<0.1"."""
        commas = [cell for cell in self.cells if "," in cell]
        if commas and all(map(_THOUSANDS.fullmatch, commas)):
            line = self.lines[self.cells.index(commas[0])]
            raise FormatError(f"{commas[0]!r} may hold decimals or thousands; write it with a point", line)
        has_points = any(cell.rfind(".") > cell.rfind(",") for cell in self.cells)
        dialect, found = Dialect(None, "," if commas and not has_points else ".", bool(commas)), []
        for cell, line in zip(self.cells, self.lines, strict=True):
            if (number := dialect.number(cell)) is None:
                raise not_a_number(cell, line)
            found.append(number)
        return found


def read_columns(path: str | os.PathLike[str]) -> list[Column]:
    """Those of the largest table in the file that have a heading, or are the first."""
    content = read_bytes(path, _MAX_BYTES)
    with naming_file(path):
        if is_workbook(content):
            readings = [_rows(text, "\t", csv.QUOTE_NONE) for text in sheet_texts(content).values()]
        else:
            readings = [_rows(decode(content), separator) for separator in "\t;|,"]
        tables = [table for rows in readings for table in _tables(rows)]
        if not tables:
            raise FormatError(
                "no table was found; it needs a row of headings, and under it one for each sample"
            )
        return _columns(*max(tables, key=lambda table: sum(map(_has_number, table[1]))))


def _rows(text: str, separator: str, quoting: int = csv.QUOTE_MINIMAL) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, quoting=quoting)  # type: ignore[arg-type]
    try:
        rows = [(reader.line_num, [*map(_tidy, cells)]) for cells in reader]
    except csv.Error as error:
        raise FormatError(f"it is not a table: {error}", reader.line_num) from None
    return [row for row in rows if any(row[1])]


def _tidy(cell: str) -> str:
    cell = " ".join(cell.split())
    return cell.replace(" ", "") if _SPACED_THOUSANDS.fullmatch(cell) else cell


def _tables(rows: list[Row]) -> list[tuple[list[Row], list[Row]]]:
    """The rows of words that could be headings, each with the row above it and the rows below."""
    found = []
    for number, (row, below) in enumerate(itertools.pairwise(rows)):
        if len(row[1]) > 1 and any(row[1][1:]) and not _has_number(row) and _has_number(below):
            found.append((rows[max(number - 1, 0) : number + 1], rows[number + 1 :]))
    # A title with a number in it is followed by the true headings, which then stand in its table.
    return [
        (head, body)
        for head, body in found
        if not any(sum(map(bool, other[-1][1])) > sum(map(bool, head[-1][1])) for other, _ in found)
    ][:1]


def _has_number(row: Row) -> bool:
    return any(_DIGITS.fullmatch(cell) for cell in row[1])


def _columns(head: list[Row], body: list[Row]) -> list[Column]:
    above, headings = head[0][1], head[-1][1]
    units: list[str] = []
    if (
        not headings[0]
        and above[0]
        and all(name for name, unit in zip(above, headings, strict=False) if unit)
    ):
        headings, units = above, headings
    width = max(place for place, heading in enumerate(headings) if heading) + 1
    for line, cells in body:
        if any(map(_DIGITS.fullmatch, cells[len(headings) :])):
            raise FormatError(
                "this row has more cells than there are headings; are its commas decimal marks?", line
            )
    columns, lines = [], [line for line, _ in body]
    for place, (heading, unit) in enumerate(
        itertools.zip_longest(headings[:width], units[:width], fillvalue="")
    ):
        if found := _WITH_UNIT.fullmatch(heading):
            heading, unit = found[1], "".join(filter(None, found.groups()[1:]))
        if heading or place == 0:
            cells = [row[place] if place < len(row) else "" for _, row in body]
            columns.append(Column(heading, unit.strip("()[] ").removesuffix("-"), cells, lines))
    return columns
