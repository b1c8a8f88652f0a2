"""Taking the text out of a table's rows, so that numbers remain: labels, remarks, and names beside an axis.

`source` is the file's lines, and is changed in place.
"""

import re
import sys
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.readers.axis import could_be_axis, is_counter, is_smooth_axis
from ramand.analysis.formats.readers.cells import MISSING, NUMBER, SERIAL, Dialect

from .heading_words import names_the_axis

FILLER = " \t,;|\"'\f"
NUMERIC = "0123456789.+-eE" + FILLER
ALL_NUMERIC = re.compile(f"[{re.escape(NUMERIC)}]*+").fullmatch
LONG_ROW = re.compile(r"(?:[\s,;|\"]+[-+.\d][-+.\deE]*+){16}")

_FEWEST_POINTS = 16
_HEADER_LINES, _LEADING_LETTERS = 2000, 4000  # within which an axis in a row must begin
_ROW_NAME = re.compile(r"[01]$|[^\W\d]")


class Labels(NamedTuple):
    """What was taken out, by column."""

    texts: dict[int, dict[int, str]]  # and then by line
    names: dict[int, str] | None = None  # those beside the axis, if that is sure to be the first row


def take_labels(source: list[str]) -> Labels:
    return _take_margins(source) or Labels(_take_text_columns(source))


def _take_margins(source: list[str]) -> Labels | None:
    """For a spectrum in each row, with columns of names or values before or after it."""
    long = [n for n, row in enumerate(source[:_HEADER_LINES]) if LONG_ROW.search(row, 0, _LEADING_LETTERS)]
    for top, second in pairwise(long[:5]):
        if ALL_NUMERIC(source[top]) and ALL_NUMERIC(source[second]):
            return None
        for dialect in map(Dialect, (*"\t;,|", None)):
            cells = [cell.strip() for cell in dialect.split(source[top].lstrip("#% "))]
            below = dialect.split(source[second])
            if len(below) == len(cells) + 1 and below[-1].strip() and _ROW_NAME.match(below[0]):
                cells.insert(0, "")  # R writes no heading above its names of rows
            if len(cells) == len(below) and (axis := _axis_among(cells)):
                return _take_beside(source, top, cells, axis, dialect)
    return None


def _axis_among(cells: list[str]) -> dict[int, float]:
    """The numbers by column, if they follow each other like an axis."""
    axis = {column: _value(cell) for column, cell in enumerate(cells) if NUMBER.fullmatch(cell)}
    is_unbroken = len(axis) >= _FEWEST_POINTS and max(axis) - min(axis) < len(axis)
    if not (is_unbroken and could_be_axis(np.array(list(axis.values())))):
        return {}
    for end, outwards in ((min(axis), -1), (max(axis), 1)):
        found = NUMBER.search(cells[end + outwards]) if 0 <= end + outwards < len(cells) else None
        if (
            found
            and 0 < abs(_value(found[0]) - axis[end]) <= 2 * abs(axis[end] - axis[end - outwards]) < axis[end]
        ):
            return {}  # a spoilt number, which is no name and is refused later
    return axis


def _take_beside(
    source: list[str], top: int, headings: list[str], axis: dict[int, float], dialect: Dialect
) -> Labels | None:
    margin: dict[int, dict[int, str]] = {k: {} for k in range(len(headings)) if k not in axis}
    first, last, lines = min(axis), max(axis), []
    for line in range(top + 1, len(source)):
        cells = dialect.split(source[line])
        if len(cells) == len(headings) and any(cell.strip() for cell in cells[first : last + 1]):
            if _is_text(cells[first]) and _is_text(cells[last]):
                return None  # these are the headings, and the numbers above were part of the header
            lines.append(line)
            for column, own in margin.items():
                own[line] = cells[column].strip()
    names = {column: name.lstrip("#") for column in margin if _is_text(name := headings[column])}
    texts = {
        column: own
        for column, own in margin.items()
        if any(_is_text(cell) or SERIAL.fullmatch(cell) for cell in own.values())
    }
    if 0 not in texts:
        is_numbered = is_counter(np.array(list(axis.values())))
        downs = ((headings[c], np.array(list(map(_value, margin[c].values())))) for c in range(first))
        if (
            not (names or texts)
            or (first == 1 and not texts and last + 1 == len(headings))  # a lone corner does not tell
            or any(is_smooth_axis(x) and _is_axis(name, x, is_numbered) for name, x in downs)
        ):
            return None
    source[top] = _joined(["nan" if k in margin else cell for k, cell in enumerate(headings)], dialect)
    for line in lines if texts else ():
        cells = dialect.split(source[line])
        source[line] = _joined(["nan" if k in texts else cell for k, cell in enumerate(cells)], dialect)
    return Labels(texts, names)


def _is_axis(heading: str, values: FloatArray, frames_are_numbered: bool) -> bool:
    """Whether a column in smooth steps is the axis of frames in columns, rather than their place or time."""
    return names_the_axis(heading) or (frames_are_numbered and not is_counter(values) and values[0] != 0)


def _value(cell: str) -> float:
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else np.nan


def _is_text(cell: str) -> bool:
    return bool((cell := cell.strip()).strip("-")) and not (NUMBER.fullmatch(cell) or MISSING.fullmatch(cell))


def _joined(cells: list[str], dialect: Dialect) -> str:
    separator = dialect.separator or " "
    return separator.join(f'"{cell}"' if separator in cell else cell for cell in cells)


def _take_text_columns(source: list[str]) -> dict[int, dict[int, str]]:
    """For columns that hold names, times or remarks all the way down."""
    half = len(source) // 2
    sample = [row for row in source[half :: half // 20 + 1] if row.strip(FILLER)]
    wordy = [row for row in sample if len(row) < 10_000 and not ALL_NUMERIC(row)]
    for dialect in map(Dialect, "\t;,|"):
        shapes = Counter(_text_cells(dialect.split(row)) for row in wordy)
        for shape, count in shapes.most_common(1):
            is_labelled_row = len(shape) > 16 and not any(shape[1:])
            if (
                count > max(2, len(sample) / 2)
                and any(shape)
                and shape.count(False) > 1
                and not is_labelled_row
            ):
                return _take_cells(source, dialect, shape)
    return {}


def _text_cells(cells: list[str]) -> tuple[bool, ...]:
    """Which cells are text; nothing if a row so split is not numbers and text."""
    shape = tuple(bool(MISSING.sub("", cell).strip(NUMERIC)) for cell in cells)
    numbers = sum(bool(NUMBER.fullmatch(cell.strip())) for cell in cells)
    return shape if numbers > 1 and not any("\t" in cell for cell in cells) else ()


def _take_cells(source: list[str], dialect: Dialect, shape: tuple[bool, ...]) -> dict[int, dict[int, str]]:
    texts: dict[int, dict[int, str]] = {column: {} for column, is_text in enumerate(shape) if is_text}
    for line, row in enumerate(source):
        cells = dialect.split(row)
        kept = ["" if column in texts else cell for column, cell in enumerate(cells)]
        if len(cells) == len(shape) and any(NUMBER.fullmatch(cell.strip()) for cell in kept):
            source[line] = _joined(kept, dialect)
            for column, own in texts.items():
                own[line] = sys.intern(cells[column].strip())  # a label is repeated for each point
    return texts
