"""What each column of a table holds: an axis, a signal, its error, or something to leave out."""

import re
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.readers.axis import (
    could_be_axis,
    is_counter,
    is_ordered,
    is_smooth_axis,
    stated_unit,
)
from ramand.analysis.formats.readers.cells import filled_columns

from .choice import Choice, Column
from .heading_words import Role, axis_rank, names_an_error, role_of, stem_of

_ROUNDING = 2e-3  # of the signal; a table may print a difference with as few as four digits


@dataclass(frozen=True)
class Series:
    """The columns of signals that share one axis, each with the column of its errors, if any."""

    x: int
    signals: dict[int, int | None]
    keys: list[int]  # the columns that may hold the place, time or other conditions of frames
    raw: int | None = None  # the column of the counts from which the only signal was made


def assign_columns(values: FloatArray, headings: list[str], choice: Choice) -> list[Series]:
    """Raman shift and the processed signal where the headings offer several, else every column."""
    groups = _side_by_side(values, headings)
    x, y = (None if column is None else _position(column, headings) for column in (choice.x, choice.y))
    if x is not None and not any(x in group for group in groups):
        raise FormatError(f"column {choice.x!r} is empty; choose another axis")
    if y is not None:
        groups = [next((group for group in groups if y in group), groups[0])]
    elif x is not None:
        groups = [group for group in groups if group[-1] >= x]
    series = []
    for group in groups:
        ranks = {column: rank for column in group if (rank := axis_rank(headings[column])) is not None}
        axes = {column: rank for column, rank in ranks.items() if could_be_axis(values[:, column])}
        if x is not None and group is groups[0]:
            axis = x
        elif axes or group[0] in ranks or (len(ranks) == 1 and not could_be_axis(values[:, group[0]])):
            axis = _best_axis(axes or ranks, values, headings, choice.unit)
        else:
            axis = _unnamed_axis(values, headings, group)
        rest = [column for column in group if column != axis and column not in axes]
        rest = [column for column in rest if column > axis] or rest
        named = _named_keys(rest, axis, values, headings)
        rest = [column for column in rest if column not in named or column == y]
        errors = {column for column in rest[1:] if names_an_error(headings[column])}
        sigma = None if choice.sigma is None else _position(choice.sigma, headings)
        signals = (
            [y]
            if y is not None
            else _best_signals([c for c in rest if c not in errors and c != sigma], values, headings)
        )
        if signals:
            paired = {
                each: sigma if sigma is not None else each + 1 if each + 1 in errors else None
                for each in signals
            }
            keys = [column for column in group if (column < axis or column in named) and column not in paired]
            series.append(Series(axis, paired, keys, _raw_of(signals, rest, values, headings)))
    if not series:
        raise FormatError("the table has an axis but no signal; name its column with y=")
    return series


def _raw_of(signals: list[int], columns: list[int], values: FloatArray, headings: list[str]) -> int | None:
    if len(signals) > 1:
        return None
    others = [column for column in columns if column not in signals]
    if len(columns) == 3 and _difference_among(columns, values) in signals:
        return others[0]
    role, sample = role_of(headings[signals[0]])
    raws = [column for column in others if role_of(headings[column]) == (Role.RAW, sample)]
    return raws[0] if role is Role.PROCESSED and len(raws) == 1 else None


def _named_keys(columns: list[int], axis: int, values: FloatArray, headings: list[str]) -> set[int]:
    """The columns that change only where the axis begins anew, and are named unlike any signal."""
    if not any(headings):
        return set()
    steps = np.diff(values[:, axis])
    goes_on = ~(steps * np.sign(np.nansum(np.sign(steps))) < 0)
    steady = {column for column in columns if not (np.abs(np.diff(values[:, column]))[goes_on] > 0).any()}
    if len(steady) in (0, len(columns)):
        return set()
    of_signals = {"", *(stem_of(headings[column]) for column in columns if column not in steady)}
    return {
        column
        for column in steady
        if stem_of(headings[column]) not in of_signals
        and role_of(headings[column])[0] is None
        and not names_an_error(headings[column])
        and (np.nanmax(np.abs(values[:, column])) or not goes_on.all())  # or it is a frame that was skipped
    }


def _side_by_side(values: FloatArray, headings: list[str]) -> list[list[int]]:
    """The filled columns, in a group for each spectrum that was pasted in with an axis of its own."""
    filled = filled_columns(values)
    groups: list[list[int]] = [[]]
    axes: list[int] = []  # of the last group
    for column in filled:
        if not groups[0] and any(headings) and not headings[column] and is_counter(values[:, column]):
            groups[0].append(column)  # it numbers the rows, so what follows it is no signal yet
            continue
        follows_a_signal = bool(axes) and groups[-1][-1] not in axes
        if not follows_a_signal:
            is_named = axis_rank(headings[column]) is not None
            axes += [column] * ((is_named or not axes) and could_be_axis(values[:, column]))
        elif _begins_another_spectrum(column, axes, values, headings):
            groups.append([])
            axes = [column]
        groups[-1].append(column)
    if len(groups[-1]) == len(axes) and len(groups) > 1:
        # What has no signal after it is a further column of the last spectrum, unless it is longer than that.
        orphans, is_outside = groups.pop(), np.isnan(values[:, groups[-1]]).all(axis=1)
        groups[-1] += [column for column in orphans if np.isnan(values[is_outside, column]).all()]
    return groups


def _begins_another_spectrum(column: int, axes: list[int], values: FloatArray, headings: list[str]) -> bool:
    x, own = values[:, axes[0]], values[:, column]
    rank, ranks = axis_rank(headings[column]), [axis_rank(headings[axis]) for axis in axes]
    if rank is not None and could_be_axis(own):
        # Under another name, and just as long, it is another axis of the same spectrum.
        return rank in ranks or None in ranks or not np.array_equal(np.isnan(own), np.isnan(x))
    if role_of(headings[column])[0] is not None and not stated_unit(headings[column], own[~np.isnan(own)]):
        return False  # a fitted baseline can be as smooth as an axis
    if is_smooth_axis(own):
        return True
    return is_ordered(own) and not (np.abs(own - x) > 0.05 * (np.nanmax(x) - np.nanmin(x))).any()


def _best_signals(columns: list[int], values: FloatArray, headings: list[str]) -> list[int]:
    """Of the raw, background and processed forms of a spectrum, only the most processed."""
    roles = {column: role_of(headings[column]) for column in columns}
    if processed := [column for column in columns if roles[column] == (Role.PROCESSED, "")]:
        return [c for c in processed if stem_of(headings[c]) == stem_of(headings[processed[-1]])]
    best: dict[str, Role] = {}
    for role, sample in roles.values():
        if role is not None:
            best[sample] = min(role, best.get(sample, role))
    kept = [
        column
        for column, (role, sample) in roles.items()
        if role is None or (role == best[sample] and (role, sample) != (Role.BACKGROUND, ""))
    ]
    if len(columns) == 3 and (difference := _difference_among(columns, values)) in kept:
        return [difference]
    return kept or columns


def _difference_among(columns: list[int], values: FloatArray) -> int:
    """The processed one of raw, background and processed, or of processed, raw and background; else -1."""
    table = values[:, columns]
    first, second, third = table[~np.isnan(table).any(axis=1)].T
    for raw, background, difference, column in ((first, second, third, 2), (second, third, first, 0)):
        if raw.size >= 16 and background.any() and np.ptp(difference):
            tolerance = _ROUNDING * min(np.abs(each).max() for each in (raw, background, difference))
            if (np.abs(raw - background - difference) <= tolerance).all():
                return columns[column]
    return -1


def _position(column: Column, headings: list[str]) -> int:
    if isinstance(column, int):
        if not 0 <= column < len(headings):
            raise InputError(f"there is no column {column}; choose from 0 to {len(headings) - 1}")
        return column
    if not any(headings):
        raise InputError(f"there are no headings, so give the position of {column!r}, from 0")
    for simplify in (str.lower, stem_of) if not re.search(r"\d", column) else (str.lower,):
        if simplify(column) in (simple := [simplify(heading) for heading in headings]):
            return simple.index(simplify(column))
    raise unknown_name("column", column, [heading for heading in headings[:20] if heading])


def _best_axis(ranks: dict[int, int], values: FloatArray, headings: list[str], unit: str | None) -> int:
    def unit_of(column: int) -> str | None:
        return stated_unit(headings[column], values[~np.isnan(values[:, column]), column])

    return min([c for c in ranks if unit and unit_of(c) == unit] or ranks, key=ranks.__getitem__)


def _unnamed_axis(values: FloatArray, headings: list[str], filled: list[int]) -> int:
    """The first column, but for row numbers and for the time or place of frames in long form."""
    first, second = filled[0], filled[min(1, len(filled) - 1)]
    if len(filled) > 2 and _numbers_the_rows(
        values[:, first], values[:, second], headings[first], any(headings)
    ):
        return second
    for column in filled[:-1]:
        if could_be_axis(values[:, column]):
            return column
        if not is_frame_key(values[:, column]):
            break
    raise FormatError("the first column neither rises nor falls like an axis; name the axis's column with x=")


def _numbers_the_rows(first: FloatArray, second: FloatArray, heading: str, has_headings: bool) -> bool:
    """Whether the first column is a data frame's index, which has gaps if rows were taken out."""
    if stem_of(heading) not in ("", "index", "no", "row", "unnamed"):
        return False
    numbers, is_headed = first[~np.isnan(first)], has_headings or np.isnan(first[0])
    if is_counter(numbers):
        return is_ordered(second) if is_headed else is_smooth_axis(second)
    return bool(is_headed and not (numbers % 1).any() and is_ordered(numbers) and is_smooth_axis(second))


def is_frame_key(values: FloatArray) -> bool:
    """Whether a column stays the same over many rows, as the time or place of a frame does."""
    return bool((values[1:] != values[:-1]).sum() < values.size / 3)
