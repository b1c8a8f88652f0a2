"""Whether the frames of a table stand in columns or in rows, and the table with them in columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.readers.axis import (
    could_be_axis,
    is_counter,
    is_ordered,
    is_smooth_axis,
    stated_unit,
)
from ramand.analysis.formats.readers.cells import filled_columns, not_a_number
from ramand.analysis.formats.readers.coordinates import Key, coordinate

from .choice import Layout
from .heading_words import names_the_axis, stem_of
from .headings import find_headings
from .locate import Table

_LONG_AXIS = 64  # so many values are not in order by chance
_SHORT_AXIS = 16
_CORNER_STEPS = 10
_BAND_CONTRAST = 3  # in mean squares; noise alone gives 1


class Columns(NamedTuple):
    """A table in which the axis runs down a column."""

    values: FloatArray
    headings: list[str]
    heading_lines: int  # how many of the lines above the table hold only headings
    lines: Sequence[int]  # of each row
    keys: Sequence[Key] = ()  # each with a value for every column
    labels: Sequence[Key] = ()  # each with a text for every row


def in_columns(table: Table, layout: Layout | None) -> Columns:
    """The table, turned if its frames stand in rows."""
    if _has_zero_for_a_corner(table.values[0]):
        table.values[0, 0] = np.nan
    if layout == "rows" or (layout is None and _is_in_rows(table)):
        return _from_rows(table)
    height, width = table.values.shape
    if not layout and height < _SHORT_AXIS and width > _LONG_AXIS:
        raise FormatError("the spectra seem to stand in rows, but the first row is no axis", table.lines[0])
    return _from_columns(table)


def as_slice(indices: IndexArray) -> slice | IndexArray:
    """Indices that follow each other as a slice, which takes its part of a large table without a copy."""
    is_unbroken = indices.size and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if is_unbroken else indices


def _has_zero_for_a_corner(top: FloatArray) -> bool:
    """Whether a 0 stands far off the axis that follows it, as in a matrix that can have no blank."""
    if top.size <= _SHORT_AXIS or top[0] != 0 or not is_smooth_axis(top[1:]):
        return False
    return bool(abs(top[1]) > _CORNER_STEPS * abs(top[2] - top[1]))


def _is_in_rows(table: Table) -> bool:
    """Whether the first row is the axis, rather than the first column."""
    if table.labels.names is not None:
        return True
    top, left = table.values[0], table.values[:, 0]
    across, down = top[~np.isnan(top)], left[~np.isnan(left)]
    if across.size < 4 or left.size < 2 or not could_be_axis(across):
        return False
    has_corner = np.isnan(top[0])
    if not has_corner and not is_ordered(across, 0.01):
        return False
    if is_counter(across):  # as a data frame without names has, whose axis is then its first row or column
        in_row, in_column = is_smooth_axis(table.values[1, 1:]), is_smooth_axis(table.values[1:, 1])
        if in_row != (in_column and is_counter(down)):
            return in_row
    if not could_be_axis(down):
        return bool((has_corner and across.size >= _SHORT_AXIS) or across.size > left.size)
    if (
        has_corner
        and across.size >= _SHORT_AXIS
        and (verdict := _is_axis_on_top(table, across, down)) is not None
    ):
        return verdict
    if min(across.size, down.size) < _LONG_AXIS:
        return across.size > down.size and bool(has_corner or across.size >= _SHORT_AXIS)
    if not has_corner:
        return False
    problem = "the first row and the first column could each be the axis; give layout='rows' or 'columns'"
    raise FormatError(problem, table.lines[0])


def _is_axis_on_top(table: Table, across: FloatArray, down: FloatArray) -> bool | None:
    """For a blank corner with values in order along both edges, as in LabSpec's series. None if unclear."""
    if np.isnan(table.values[0, 1]) or any("AxisType" in line for line in table.above):
        return True
    if down.size < _SHORT_AXIS:
        return None
    if is_counter(across) != is_counter(down) and (min(across.size, down.size) >= _LONG_AXIS):
        return is_counter(down)
    if (across[0] == 0) != (down[0] == 0) and not (is_counter(across) or is_counter(down)):
        return bool(down[0] == 0)  # times begin at 0, and axes seldom do
    # Bands make the signal change from point to point, while from frame to frame it hardly does.
    signals = np.nan_to_num(table.values[1:, 1:])
    sideways, downwards = (np.mean(np.diff(signals, axis=axis) ** 2) for axis in (1, 0))
    if max(sideways, downwards) > _BAND_CONTRAST * min(sideways, downwards):
        return bool(sideways > downwards)
    is_labspec = any(line.startswith("#") and "=\t" in line for line in table.above)
    return True if is_labspec else None


def _from_rows(table: Table) -> Columns:
    is_point = ~np.isnan(table.values[0])
    values = table.values[:, as_slice(np.flatnonzero(is_point))].T
    if values.shape[0] < 2 or np.isnan(values[:, 1:]).all():
        raise FormatError("an axis in a row needs rows of signals below it", table.lines[0])
    names, texts = dict(table.labels.names or {}), _texts(table)
    if table.labelled:
        names[0] = table.dialect.split(table.rows[0])[0].strip()
        if any(table.labelled):
            texts[0] = np.array([table.dialect.split(row)[0].strip() for row in table.rows], object)
    headings, keys, first_point = [""] * len(table.values), [], np.argmax(is_point)
    for column in np.flatnonzero(~is_point).tolist():
        name, own = names.get(column, ""), texts.get(column, table.values[:, column])
        is_empty = column not in texts and np.isnan(own).all()
        is_text = column in texts and table.dialect.number(own[1]) is None
        # Text has no unit, so one that stands above it is that of the axis.
        if column < first_point and (
            names_the_axis(name) or ((is_empty or is_text) and _may_head_an_axis(name, values[:, 0]))
        ):
            headings[0], name = name, ""
        if column == 0 and column in texts and not name:
            headings[1:] = own[1:]
        elif not is_empty and (name or column < first_point):
            keys.append(Key(name, own))
    return Columns(values, headings, 0, [table.lines[0]] * len(values), keys)


def _texts(table: Table) -> dict[int, NDArray[Any]]:
    """By column, the text that was taken out of each row."""
    return {
        column: np.array([own.get(line, "") for line in table.lines], object)
        for column, own in table.labels.texts.items()
    }


def _may_head_an_axis(heading: str, x: FloatArray) -> bool:
    has_unit = stated_unit(heading, x[~np.isnan(x)]) not in (None, "other")
    return names_the_axis(heading) or stem_of(heading) == "x" or (has_unit and not coordinate(heading, 0))


def _from_columns(table: Table) -> Columns:
    values = table.values
    for row in table.labelled:
        first = table.dialect.split(table.rows[row])[0]
        if row > 0 or first.strip()[0] in "+-.0123456789":
            raise not_a_number(first, table.lines[row])
    headings, heading_lines = find_headings(table)
    if table.labelled:  # frames headed by numbers
        headings, heading_lines = [cell.strip() for cell in table.dialect.split(table.rows[0])], 0
    if _is_numbered_on_top(values):
        values = np.vstack([np.full_like(values[0], np.nan), values[1:]])
    filled = filled_columns(values)
    if (
        len(values) < 2
        or not filled
        or (len(filled) == 1 and (len(values) < 16 or is_ordered(values[:, filled[0]])))
    ):
        raise FormatError("a spectrum needs at least two rows, and columns of x and y", table.lines[0])
    if len(filled) == 1:  # bare counts, as a camera saves them
        return Columns(
            np.column_stack([np.arange(len(values)), values[:, filled[0]]]), ["Pixel", ""], 0, table.lines
        )
    labels = [Key(headings[column], own) for column, own in _texts(table).items() if column < len(headings)]
    headings = (headings + [""] * values.shape[1])[: values.shape[1]]
    is_keyed = np.isnan(values[0, 0])
    numbers = values[0] if is_keyed else np.array([table.dialect.number(each) for each in headings], float)
    keys = []
    if not (np.isnan(numbers[1:]).any() or is_counter(numbers[1:])):
        # A corner heads the numbers beside it, unless it heads the axis below it.
        if stem_of(headings[0]) and not _may_head_an_axis(headings[0], values[:, 0]):
            keys, headings[0] = [Key(headings[0], numbers)], ""
        elif is_keyed:
            keys = [Key("", numbers)]
    return Columns(values, headings, heading_lines, table.lines, keys, labels)


def _is_numbered_on_top(values: FloatArray) -> bool:
    """Whether the first row is 0, 1, 2 and off the axis: the headings of a data frame without names."""
    filled = filled_columns(values)
    if len(values) < 3 or len(filled) < 2:
        return False
    top = values[0, filled]
    if np.isnan(top[0]):  # above the index
        return is_counter(top[1:])
    if values[0, 0] != 0 or not is_counter(top):
        return False
    first, second = values[1:3, 0]
    return bool(first == 0 or abs(second - 2 * first) > abs(second - first))
