"""A table into spectra, whether its frames stand in columns, in rows or one below another."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.readers import header as headers
from ramand.analysis.formats.readers.axis import (
    could_be_axis,
    guessed_unit,
    is_counter,
    is_ordered,
    stated_unit,
)
from ramand.analysis.formats.readers.bwtek import with_whole_axes
from ramand.analysis.formats.readers.cells import filled_columns, not_a_number
from ramand.analysis.formats.readers.errors import FormatError
from ramand.analysis.formats.readers.recording import MAX_FRAMES

from .columns import Choice, Series, assign_columns, find_headings, is_frame_key
from .locate import Table

Layout = Literal["columns", "rows"]
_LONG_AXIS = 64  # so many values are not in order by chance


def table_spectra(table: Table, choice: Choice, layout: Layout | None, source: str) -> list[Spectrum]:
    in_rows = layout == "rows" if layout else _is_in_rows(table)
    height, width = table.values.shape
    if not (layout or in_rows) and height < 16 and width > _LONG_AXIS:
        raise FormatError("the spectra seem to stand in rows, but the first row is no axis", table.lines[0])
    values, headings, heading_lines, lines = _from_rows(table) if in_rows else _from_columns(table)
    header = headers.parse_header(
        table.above[: len(table.above) - heading_lines] + table.below, table.dialect.separator
    )
    if len(values) < (promised := headers.promised_points(header, or_pixels=table.unterminated)):
        raise FormatError(f"only {len(values)} of {promised} points; the file is cut short", table.lines[-1])
    if headers.is_salsa(header) and len(headings) == 3 and not in_rows and choice.sigma is choice.y is None:
        choice = replace(choice, sigma=2)
    values = with_whole_axes(values, headings, header, choose_signal=choice.y is None)
    known = {"laser_nm": headers.laser_nm(header), "exposure_s": headers.exposure_s(header)}
    metadata: dict[str, Any] = {"source": source, "header": header} | {k: v for k, v in known.items() if v}
    spectra: list[Spectrum] = []
    for series in assign_columns(values, headings, choice):
        for rows in _frames(values, series, lines):
            x = values[rows, series.x]
            described = headers.axis_description(header, table.above, x)
            stated = choice.unit or stated_unit(headings[series.x], x) or stated_unit(described, x)
            unit, facts = stated or guessed_unit(x), metadata | {"unit_guessed": not stated}
            if len(spectra) + len(series.signals) > MAX_FRAMES:
                raise FormatError(f"more than the limit of {MAX_FRAMES:,} frames; split the file")
            for signal, errors in series.signals.items():
                sigma = None if errors is None else values[rows, errors]
                if sigma is not None and (sigma < 0).any():
                    raise FormatError("an error cannot be negative", lines[rows[np.argmax(sigma < 0)]])
                spectra.append(Spectrum(x, values[rows, signal], sigma, unit, metadata=facts))
    return spectra


def _is_in_rows(table: Table) -> bool:
    """Whether the first row is the axis, rather than the first column."""
    top, left = table.values[0], table.values[:, 0]
    across, down = top[~np.isnan(top)], left[~np.isnan(left)]
    if across.size < 4 or left.size < 2 or not could_be_axis(across):
        return False
    has_corner = np.isnan(top[0])
    if not has_corner and not is_ordered(across, 0.01):
        return False
    if not could_be_axis(down):
        return bool((has_corner and across.size >= 16) or across.size > left.size)
    if min(across.size, down.size) < _LONG_AXIS:
        return across.size > down.size and bool(has_corner or across.size >= 16)
    if not has_corner or (is_counter(across) and not is_counter(down)):
        return False
    if any("AxisType" in line for line in table.above) or (is_counter(down) and not is_counter(across)):
        return True
    problem = "the first row and the first column could each be the axis; give layout='rows' or 'columns'"
    raise FormatError(problem, table.lines[0])


def _from_rows(table: Table) -> tuple[FloatArray, list[str], int, list[int]]:
    """The table turned, so that each frame is a column."""
    values = table.values[:, ~np.isnan(table.values[0])].T  # less the labels, times or places on the left
    headings = [""] * len(table.rows)
    for row in table.labelled:
        headings[row] = table.dialect.split(table.rows[row])[0].strip()
    if values.shape[0] < 2 or np.isnan(values[:, 1:]).all():
        raise FormatError("an axis in a row needs rows of signals below it", table.lines[0])
    return values, headings, 0, [table.lines[0]] * len(values)


def _from_columns(table: Table) -> tuple[FloatArray, list[str], int, list[int]]:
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
        return np.column_stack([np.arange(len(values)), values[:, filled[0]]]), ["Pixel", ""], 0, table.lines
    return values, (headings + [""] * values.shape[1])[: values.shape[1]], heading_lines, table.lines


def _is_numbered_on_top(values: FloatArray) -> bool:
    """Whether the first row is 0, 1, 2 and off the axis: the headings of a data frame without names."""
    if len(values) < 3 or values.shape[1] < 2 or values[0, 0] != 0 or not is_counter(values[0]):
        return False
    first, second = values[1:3, 0]
    return bool(first == 0 or abs(second - 2 * first) > abs(second - first))


def _frames(values: FloatArray, series: Series, lines: list[int]) -> Iterator[IndexArray]:
    """The rows of each frame at whose x any frame has a signal. In long form a column holds many frames."""
    rows = np.flatnonzero(~np.isnan(values[:, series.x]))
    x = values[rows, series.x]
    left = [values[rows, column] for column in range(series.x) if column not in series.signals]
    edges = [0, *_frame_starts(x, [key for key in left if is_frame_key(key)]), x.size]
    last = x[edges[-2] :]
    if last.size < edges[1] and np.array_equal(last, x[: last.size]):
        raise FormatError(
            f"the last frame has {last.size} of {edges[1]} points; the file is cut short", lines[-1]
        )
    measured = np.asarray(~np.isnan(values[:, list(series.signals)]).all(axis=1))
    measured = measured[rows]
    on_the_axis = np.isin(x, x[measured]) if len(edges) > 2 else measured  # so that frames share one axis
    for start, stop in pairwise(edges):
        if np.count_nonzero(measured[start:stop]) < 2:
            line = lines[rows[start]] if rows.size else lines[0]
            raise FormatError("a spectrum needs at least two rows with both x and y", line)
        yield rows[start:stop][on_the_axis[start:stop]]


def _frame_starts(x: FloatArray, keys: list[FloatArray]) -> IndexArray:
    """Where the time or place changes, or else where the axis begins anew."""
    steps = np.diff(x)
    starts = np.zeros(steps.size, bool)
    for key in keys:
        starts |= key[1:] != key[:-1]
    if not starts.any() and could_be_axis(x):  # joined windows overlap far less than this
        starts = steps * np.sign(np.sign(steps).sum()) < -0.8 * np.ptp(x)
    return np.flatnonzero(starts) + 1
