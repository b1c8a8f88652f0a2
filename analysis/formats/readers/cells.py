"""Lines of a table into numbers: the separator, the decimal mark and missing values."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError

MISSING = re.compile(r"#?n/?a\b|[-+]?(?:nan|inf(?:inity)?)\b|null\b|none\b|#(?:nv|div/0!|value!|num!)", re.I)
NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
SERIAL = re.compile(r"0\d+")  # such as 007, which is a name
_SAMPLED_LINES, _SAMPLED_CHARACTERS, _SAMPLED_CELLS = 400, 160, 16


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None is any run of white space
    decimal: str = "."
    groups_thousands: bool = False

    def split(self, line: str) -> list[str]:
        if '"' not in line or (self.separator and len(self.separator) > 1):
            return line.split(self.separator)
        line = line if self.separator else line.strip().replace("\t", " ")
        try:
            return next(csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True))
        except csv.Error:  # a quote that never closes
            return line.split(self.separator)

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it is marked as missing, None if it is not a number."""
        cell = cell.strip()
        if not cell.strip("-") or MISSING.fullmatch(cell):
            return math.nan
        grouping = "." if self.decimal == "," else ","
        if self.groups_thousands and _GROUPED[grouping].fullmatch(cell):
            cell = re.sub(f"[{grouping} ']", "", cell)
        if grouping in cell or not NUMBER.fullmatch(cell):
            return None
        return float(cell.replace(",", "."))


_GROUPED = {
    grouping: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+(?:[{decimal}]\d*)?")
    for grouping, decimal in (",.", ".,")
}


def sniff_dialect(rows: Sequence[str], lines: Sequence[int], decimal: str | None) -> Dialect:
    """How `rows` are written. `lines` are their line numbers, and `decimal` is the user's choice."""
    step = len(rows) // _SAMPLED_LINES + 1
    sample = dict(zip(lines[::step], rows[::step], strict=True))
    separator = _separator([row[-_SAMPLED_CHARACTERS:] for row in sample.values()])
    if separator == "," and not any('"' in row for row in sample.values()):
        _refuse_split_decimals(sample)
        return Dialect(",")
    split = Dialect(separator).split
    cells = [cell.strip() for row in sample.values() for cell in split(row)[:_SAMPLED_CELLS]]
    cells = [cell for cell in cells if cell[-1:].isdigit()]
    mark = decimal or _decimal_mark(cells, separator, sample)
    grouped = [cell for cell in cells if _GROUPED["." if mark == "," else ","].fullmatch(cell)]
    # A single "1,234" among decimal points may as well be a slip of the finger.
    return Dialect(
        separator, mark, bool(decimal) or len(grouped) > 1 or any(mark in cell for cell in grouped)
    )


def _separator(sample: list[str]) -> str | None:
    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, row)) for row in sample) > len(sample)

    for separator in ";|":
        if most(re.escape(separator)):
            return separator
    if most(r"\d,\d") and most(r"\d, ") and not any("." in row for row in sample):
        return ", "
    if most(r"\S *\t") and not most(r"\d,\t|\d +(?!\d{3}\b)[-+.\d]"):
        return "\t"
    return "," if most(",") and not most(r"[\d\"]\s+[-+.\d\"]") else None


def _refuse_split_decimals(rows: dict[int, str]) -> None:
    """In "100,05,7,25" the leading zero betrays that some commas are decimal marks."""
    if any("." in row for row in rows.values()):
        return
    for line, row in rows.items():
        if re.search(r"^\s*-?(?:0|[1-9]\d*),(?:.*,)?0\d", row):
            problem = "commas both separate cells and mark decimals; save the file with semicolons or tabs"
            raise FormatError(problem, line)


def _decimal_mark(cells: list[str], separator: str | None, rows: dict[int, str]) -> str:
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    sure = [mark for mark in ".," if not all(_GROUPED[mark].fullmatch(cell) for cell in marked[mark])]
    if sure:  # if both are, the rarer one is reported as a cell that is not a number
        return max(sure, key=lambda mark: len(marked[mark]))
    # Every mark is followed by three digits, so it might group thousands.
    mark = "," if marked[","] else "."
    bare = [cell.lstrip("+-") for cell in cells if "." not in cell and "," not in cell]
    could_group = all(marked.values()) or (bare and max(map(len, bare)) <= 3)
    if marked[mark] and could_group and (mark == "," or separator == ";"):
        cell = marked[mark][0]
        line = next(line for line, row in rows.items() if cell in row)
        problem = (
            f"{cell!r} may hold decimals or thousands; save without grouping, or give decimal='.' or ','"
        )
        raise FormatError(problem, line)
    return mark


def to_numbers(rows: list[str], lines: Sequence[int], dialect: Dialect) -> tuple[FloatArray, list[int]]:
    """The cells, NaN where missing, and which rows begin with a label instead of a number."""
    plain = [row.replace("NA", "nan") for row in rows]
    if dialect.decimal == ",":  # swapped, so that a stray point is an error rather than a decimal mark
        plain = [row.replace(".", "?").replace(",", ".") for row in plain]
    separator = dialect.separator
    if separator and all(row.endswith(separator) for row in plain):
        plain = [row.removesuffix(separator) for row in plain]
    labelled: list[int] = []
    try:
        values = np.loadtxt(plain, delimiter=separator, comments=None, ndmin=2)
    except (ValueError, TypeError):  # the latter for a separator of two characters
        values, labelled = _row_by_row(rows, plain, lines, dialect)
    values[np.isinf(values)] = np.nan
    return values, labelled


def _row_by_row(
    rows: list[str], plain: list[str], lines: Sequence[int], dialect: Dialect
) -> tuple[FloatArray, list[int]]:
    """The slower way, for tables with gaps, quotes, labels or faults."""
    width = len(dialect.split(rows[len(rows) // 2 if len(rows) > 2 else 0]))
    if width * len(rows) > sum(map(len, rows)) + len(rows):
        raise FormatError("the rows differ widely in length; save one table in each file", lines[0])
    values = np.full((len(rows), width), np.nan)
    labelled, lengths = [], np.empty(len(rows), int)
    for index, row in enumerate(rows):
        try:
            numbers = [
                float(cell) if cell.strip() else math.nan for cell in plain[index].split(dialect.separator)
            ]
        except ValueError:
            numbers, has_label = _convert(dialect.split(row), dialect, lines[index])
            labelled += [index] * has_label
        if len(numbers) > width and not np.isnan(numbers[width:]).all():
            raise _wrong_length(len(numbers), width, lines[index])
        lengths[index] = len(numbers)
        values[index, : len(numbers)] = numbers[:width]
    filled = max(filled_columns(values), default=0) + 1
    for short in np.flatnonzero(lengths < filled)[:1]:
        raise _wrong_length(lengths[short], filled, lines[short])
    return values, labelled


def _convert(cells: list[str], dialect: Dialect, line: int) -> tuple[list[float], bool]:
    numbers = [dialect.number(cell) for cell in cells]
    for cell, number in zip(cells[1:], numbers[1:], strict=True):
        if number is None:
            raise not_a_number(cell, line)
    return [math.nan if number is None else number for number in numbers], numbers[0] is None


def filled_columns(values: FloatArray) -> list[int]:
    return [int(column) for column in np.flatnonzero(~np.isnan(values).all(axis=0))]


def not_a_number(cell: str, line: int) -> FormatError:
    return FormatError(f"{cell.strip()[:40]!r} is not a number like the others; correct or remove it", line)


def _wrong_length(found: int, expected: int, line: int) -> FormatError:
    problem = f"this row's length is {found} where others have {expected} cells; it is cut short or damaged"
    return FormatError(problem, line)
