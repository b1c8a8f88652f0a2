"""The frames of a table, whether they stand in columns, in rows or one below another."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.clipping import clipped_points
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.readers import header as headers
from ramand.analysis.formats.readers.axis import could_be_axis, stated_unit
from ramand.analysis.formats.readers.coordinates import stage_position
from ramand.analysis.formats.readers.recording import Recording, check_size

from .bwtek import with_whole_axes
from .choice import Choice
from .columns import Series, assign_columns, is_frame_key
from .keys import coordinates_of_columns, coordinates_of_stack
from .layout import Columns, as_slice, in_columns
from .locate import Table

_LEAST_SHARED = 0.9  # a frame with this share of another's x, and none of its own, merely lacks some rows


def table_recordings(table: Table, choice: Choice) -> Iterator[Recording]:
    """A recording for each axis of a table, and for each frame where they stand one below another."""
    columns = in_columns(table, choice.layout)
    above = table.above[: len(table.above) - columns.heading_lines]
    header, headings = headers.parse_header(above + table.below, table.dialect.separator), columns.headings
    if (found := len(columns.values)) < (
        promised := headers.promised_points(header, or_pixels=table.unterminated)
    ):
        raise FormatError(f"only {found} of {promised} points; the file is cut short", table.lines[-1])
    check_size(len(headings) - 1, 0)
    if headers.is_salsa(header) and table.values.shape[1] == 3 and choice.sigma is choice.y is None:
        choice = replace(choice, sigma=2)
    columns = columns._replace(
        values=with_whole_axes(columns.values, headings, header, choose_signal=choice.y is None)
    )
    facts, stage = (header, headers.laser_nm(header), headers.exposure_s(header)), stage_position(header)
    for series in assign_columns(columns.values, headings, choice):
        frames = _frames(columns, series)
        x = frames[0][0]
        axis = (
            headings[series.x]
            if stated_unit(headings[series.x], x)
            else headers.axis_description(header, table.above, x)
        )
        constants = [key for key in series.keys if np.ptp(columns.values[:, key]) == 0]
        is_stack = len(frames) > 1 or bool(constants)
        if constants and len(frames) == 1 and table.unterminated and constants[0] < series.x:
            problem = "the file ends within its first frame; it is cut short (if it is whole, add a line end)"
            raise FormatError(problem, table.lines[-1])
        coordinates, is_guessed = (
            coordinates_of_stack(columns, series, [rows[rows >= 0] for _, rows in frames])
            if is_stack
            else coordinates_of_columns(columns, series, header)
        )
        for index, (x, rows) in enumerate(frames):
            own = {name: values[index] for name, values in coordinates.items()} if is_stack else coordinates
            y, sigmas = _signals(columns, series, rows)
            metadata = {"conditions_guessed": True} if is_guessed and own else {}
            raw = None if series.raw is None else np.where(rows < 0, np.nan, columns.values[rows, series.raw])
            saturated = None if raw is None else clipped_points(raw)
            yield Recording(x, y, axis, *facts, sigmas, stage | own, metadata, saturated)


def _signals(
    columns: Columns, series: Series, rows: IndexArray
) -> tuple[FloatArray, list[FloatArray | None]]:
    """The signals in these rows, and their errors. A row of -1 is one that the frame lacks."""
    lacks_rows = rows.min() < 0
    block = (
        np.where(rows[:, None] < 0, np.nan, columns.values[rows])
        if lacks_rows
        else columns.values[as_slice(rows)]
    ).T
    sigmas = [None if errors is None else block[errors] for errors in series.signals.values()]
    for sigma in sigmas:
        if sigma is not None and (sigma < 0).any():
            raise FormatError("an error cannot be negative", columns.lines[rows[np.argmax(sigma < 0)]])
    return block[as_slice(np.array(list(series.signals)))], sigmas


def _frames(columns: Columns, series: Series) -> list[tuple[FloatArray, IndexArray]]:
    """The x and the rows of each frame, without the x at which no frame has a signal."""
    values, lines = columns.values, columns.lines
    rows = np.flatnonzero(~np.isnan(values[:, series.x]))
    x = values[rows, series.x]
    keys = [key for key in values[:, series.keys][rows].T if is_frame_key(key)]
    edges = np.array([0, *_frame_starts(x, keys), x.size])
    check_size(edges.size - 1, 0)
    longest = int(np.diff(edges).argmax())
    whole, last = x[edges[longest] : edges[longest + 1]], x[edges[-2] :]
    if last.size < whole.size and np.array_equal(last, whole[: last.size]):
        raise FormatError(
            f"the last frame has {last.size} of {whole.size} points; the file is cut short", lines[-1]
        )
    measured = np.asarray(~np.isnan(values)[:, list(series.signals)].all(axis=1))[rows]
    if np.count_nonzero(measured) < 2:
        raise FormatError(
            "a spectrum needs at least two rows with both x and y", lines[rows[0] if rows.size else 0]
        )
    on_the_axis = np.isin(x, x[measured]) if edges.size > 2 else measured  # so that frames share one axis
    whole, frames = whole[on_the_axis[edges[longest] : edges[longest + 1]]], []
    for start, stop in pairwise(edges):
        kept = start + np.flatnonzero(on_the_axis[start:stop])
        if kept.size < 2:
            raise FormatError("a spectrum needs at least two rows with both x and y", lines[rows[start]])
        frames.append(_completed(x[kept], rows[kept], whole))
    return frames


def _completed(x: FloatArray, rows: IndexArray, whole: FloatArray) -> tuple[FloatArray, IndexArray]:
    """A frame that lacks a few rows of the whole axis is put on that axis, with -1 for those rows."""
    if _LEAST_SHARED * whole.size <= x.size < whole.size and np.array_equal(
        whole[has := np.isin(whole, x)], x
    ):
        padded = np.full(whole.size, -1)
        padded[has] = rows
        return whole, padded
    return x, rows


def _frame_starts(x: FloatArray, keys: list[FloatArray]) -> IndexArray:
    """Where the time or place changes, or else where the axis begins anew."""
    steps = np.diff(x)
    starts = np.zeros(steps.size, bool)
    for key in keys:
        starts |= np.abs(np.diff(key)) > 0  # a missing value is no change
    if could_be_axis(x):  # joined windows overlap far less than this
        starts |= steps * np.sign(np.sign(steps).sum()) < -0.8 * np.ptp(x)
    return np.flatnonzero(starts) + 1
