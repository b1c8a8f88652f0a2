"""Finding the one table of numbers in a text, between whatever stands above and below it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.readers.cells import MISSING, NUMBER, Dialect, sniff_dialect, to_numbers

from .labels import ALL_NUMERIC, FILLER, LONG_ROW, NUMERIC, Labels, take_labels

MAX_LINES = 10_000_000
MAX_TEXT_LINES = 20_000

_COMPARED_CELLS, _FEWEST_COMPARED = 50, 10  # by which the last number of a file is judged
_AXIS_COLUMNS = 4  # at most; three coordinates and the axis
_LOST_DIGIT = 3  # a lost digit divides by 10, which leaves room for the signal's own changes
_FREE_NUMBER = re.compile(rf"(?<![\w.,]){NUMBER.pattern}")
_AXIS_WITH_POINTS = re.compile(r"(?:[;\t |]\d++\.(?!\d{3}\b)\d++){8}")  # which cannot group thousands
_LOOKALIKES = {"\u2212": "-", "\xa0": " ", "\u202f": " "}


@dataclass(frozen=True)
class Table:
    values: FloatArray  # NaN where a cell is missing
    rows: list[str]  # the text of the first rows at least, and of all that are labelled
    lines: Sequence[int]  # of each row, from 1
    labelled: list[int]  # the rows whose first cell is text
    labels: Labels
    dialect: Dialect
    above: list[str]
    below: list[str]
    unterminated: bool  # the file ends in the last row, with no line end


def find_table(text: str, decimal: str | None = None) -> Table:
    """The longest stretch of numeric lines. Other stretches that may be data too are an error."""
    if text.count("\n") > MAX_LINES:
        raise FormatError(f"more than the limit of {MAX_LINES:,} lines; split the file")
    for lookalike, meant in _LOOKALIKES.items():
        text = text.replace(lookalike, meant)
    source = ["", *text.split("\n")]  # so that an index is a line number
    labels = take_labels(source)
    blocks, words = _sort_lines(source)
    if not blocks:
        raise FormatError("no table of numbers found" if words else "the file is empty")
    lines = max(blocks, key=lambda block: sum(len(source[line]) for line in block))
    dialect = sniff_dialect([source[line] for line in lines], lines, decimal)
    width = len(_filled_cells(source[lines[len(lines) // 2]], dialect))
    _refuse_other_data(source, [block for block in blocks if block is not lines], lines, dialect, width)
    if width > 1 and len(dialect.split(source[lines[0]])) == 1 and len(lines) > 2:
        lines = lines[1:]  # a lone number on top, such as the count of points
    above, below = [n for n in words if n < lines[0]], [n for n in words if n > lines[-1]]
    rows = [source[line] for line in lines]
    if dialect.decimal == "," and _AXIS_WITH_POINTS.search(rows[0]):
        rows[0] = rows[0].replace(".", ",")  # pandas does not give its headings the decimal mark
    values, labelled = to_numbers(rows, lines, dialect)
    table = Table(
        values, rows, lines, labelled, labels, dialect,
        above=[source[line] for line in above],
        below=[source[line] for line in below],
        unterminated=lines[-1] == len(source) - 1,
    )  # fmt: skip
    for edge, beyond in ((values[:2, 0], above[-1:]), (values[:-3:-1, 0], below[:1])):
        for line in beyond:
            _refuse_damaged_row(source[line], line, dialect, width, edge)
    _refuse_cut_number(table)
    return table


def _sort_lines(source: list[str]) -> tuple[list[list[int]], list[int]]:
    """The numbers of the numeric lines, in stretches, and of the text lines. Blank lines are neither."""
    blocks: list[list[int]] = [[]]
    words = []
    for line, content in enumerate(source):
        if ALL_NUMERIC(content):
            if content.strip(FILLER + "+-.eE"):
                blocks[-1].append(line)
        elif _is_row(content):
            blocks[-1].append(line)
        else:
            words.append(line)
            blocks.append([])
            if len(words) > MAX_TEXT_LINES:
                raise FormatError(
                    f"over {MAX_TEXT_LINES:,} lines are not rows of numbers, from here on", words[0]
                )
    return [block for block in blocks if block], words


def _is_row(content: str) -> bool:
    """Whether a line with letters is a row all the same: with missing values, or long behind a label."""
    if content.lstrip().startswith("#") and not MISSING.match(content.lstrip()):
        return False
    if ALL_NUMERIC(content.replace("NA", "").replace("nan", "")):  # the usual ones, quickly
        return True
    content = MISSING.sub("0", content)
    label = content.rstrip(NUMERIC)
    return not label or bool(LONG_ROW.search(content[len(label) :][:600]))


def _filled_cells(content: str, dialect: Dialect) -> list[str]:
    return [cell.strip() for cell in dialect.split(content) if cell.strip()]


def _refuse_other_data(
    source: list[str], others: list[list[int]], table: list[int], dialect: Dialect, width: int
) -> None:
    for block in others:
        alike = len(_filled_cells(source[block[0]], dialect)) == width
        if len(block) >= 10 or (alike and (len(block) >= 3 or width > 1)):
            end = min(block[-1], table[-1])
            line = next(n for n in range(end + 1, len(source)) if source[n].strip(NUMERIC))
            shown = source[line].strip()[:40]
            raise FormatError(f"{shown!r} interrupts the numbers; remove it, or save each table apart", line)


def _refuse_damaged_row(content: str, line: int, dialect: Dialect, width: int, edge_x: FloatArray) -> None:
    """A spoilt first or last row would pass for a header or a footer, but that it carries on the axis."""
    cells = _filled_cells(content, dialect)
    is_number = [bool(NUMBER.fullmatch(cell)) for cell in cells]
    if content.lstrip().startswith("#") or not any(is_number):
        return
    leading = " ".join(cells[: 1 if dialect.separator else 2])
    found = [float(match[0].replace(",", ".")) for match in _FREE_NUMBER.finditer(leading)]
    carries_on = any(0 < abs(x - edge_x[0]) <= 2 * np.ptp(edge_x) for x in found)
    one_spoilt = sum(is_number) >= max(width, len(cells)) - 1
    if (carries_on and one_spoilt) or (is_number[0] and (carries_on or dialect.separator)):
        raise FormatError(f"{content.strip()[:40]!r} is not a row of numbers; correct or remove it", line)


def _refuse_cut_number(table: Table) -> None:
    """Without a line end after it, a last number that is shorter than all those near it was cut."""
    ends_in_a_label = table.labels.names is not None and np.isnan(table.values[0, -1])
    if not table.unterminated or len(table.rows) < 2 or ends_in_a_label:
        return
    *others, last = (table.dialect.split(row)[-1].strip() for row in table.rows[-_COMPARED_CELLS:])
    value, is_cut = table.values[-1, -1], not last and all(others)
    if len(table.rows) >= _FEWEST_COMPARED:
        tails = {len(cell.partition(table.dialect.decimal)[2]) for cell in others}
        lacks_decimals = len(tails) == 1 and len(last.partition(table.dialect.decimal)[2]) < min(tails)
        is_cut |= lacks_decimals and not np.isnan(value)
    in_row = table.values[-1, _AXIS_COLUMNS:-1][-_COMPARED_CELLS:]
    near = in_row if in_row.size >= _FEWEST_COMPARED else table.values[-_COMPARED_CELLS:-1, -1]
    if near.size >= _FEWEST_COMPARED and last.lstrip("-").isdecimal():
        is_cut |= 0 < _LOST_DIGIT * abs(value) < np.abs(near).min()
    if is_cut:
        problem = (
            f"the file ends inside a number, at {last!r}; it is cut short (if it is whole, add a line end)"
        )
        raise FormatError(problem, table.lines[-1])
