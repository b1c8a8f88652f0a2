"""What each column of a table holds: an axis, a signal, its error, or something to leave out."""

import re
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.formats.readers.axis import PER_CM, could_be_axis, is_counter, is_ordered, stated_unit
from ramand.analysis.formats.readers.cells import Dialect, filled_columns
from ramand.analysis.formats.readers.errors import FormatError

from .locate import Table

Column = str | int  # a heading, or a position from 0

# Patterns for the stems of headings. Axes and signals stand best first.
_AXES = (
    "(raman)?shifts?",
    "(rel(ative)?|raman)?wave(numbers?)?|percm",
    "wavelengths?|lambda|nm",
    "x(axis|data|values?)?",
    "pixels?(number|index)?|px|channel",
)
_SIGNALS = ("processed|darksubtracted|corrected", "intensity|counts", "raw(data)?")
_AUXILIARY = "dark|reference|background|baseline|raw(data)?|tr|absorbance|irradiance"
_ERRORS = (
    "(y|intensity|counts)?(err(or)?s?|sigma|(std|standard)(err(or)?|dev(iation)?)?|stdev|sd|sem|uncertainty)"
)
_ERRORS += "(of)?(y|intensity|counts)?|dy"
_UNIT_ONLY = re.compile(rf"\W*({PER_CM}|nm|px|pixels?|m?ev)\W*", re.I)


@dataclass(frozen=True)
class Choice:
    """The user's say in how a table is read."""

    x: Column | None = None
    y: Column | None = None
    sigma: Column | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Series:
    """The columns of signals that share one axis, each with the column of its errors, if any."""

    x: int
    signals: dict[int, int | None]


def find_headings(table: Table) -> tuple[list[str], int]:
    """A heading for each column ("" without any), and how many lines above the table hold only them."""
    width = table.values.shape[1]
    if not table.above:
        return [""] * width, 0
    filled = [not np.isnan(column).all() for column in table.values.T]
    *higher, last = table.above[-2:]
    headings = _split_headings(last, table.dialect, filled)
    if headings is None:
        words = last.lstrip("#/% ").split(table.dialect.separator)
        names_axis = len(words) > 1 and _axis_rank(words[0]) is not None and not re.search(r"[=:]|,\d", last)
        if names_axis and table.dialect.separator == "," and width == 2 * len(words):
            raise FormatError(
                "twice as many cells as headings; save decimal commas with semicolons", table.lines[0]
            )
        return [last if names_axis else ""] + [""] * (width - 1), 0
    if higher and _UNIT_ONLY.fullmatch(headings[0]):
        names = _split_headings(higher[0], table.dialect, filled)
        if names and _axis_rank(names[0]) is not None:
            return [f"{name} ({unit})" for name, unit in zip(names, headings, strict=True)], 2
    return headings, int(any(_axis_rank(heading) is not None for heading in headings))


def _split_headings(line: str, dialect: Dialect, filled: list[bool]) -> list[str] | None:
    line = re.sub(r"^ *(?:[#%/]+|\w+:(?= )) *", "", line)
    splits = [re.split(r"\t|\s{2,}", line), re.split("[,;]", line)]
    if dialect.separator or '"' in line:
        splits.insert(0, dialect.split(line))
    words = re.split(r"\s+(?![\s(\[])", line)
    if "=" not in words and (dialect.separator is None or _axis_rank(words[0]) is not None):
        splits.append(words)  # otherwise it is a title that happens to have as many words
    for cells in splits:
        cells = [cell.strip(' \t"').lstrip("#") for cell in cells]
        named = [cell for cell in cells if cell]
        if len(named) <= 2 and any(dialect.number(cell) is not None for cell in named):
            return None  # a key and its value
        if len(named) == sum(filled):
            names = iter(named)
            return [next(names) if has_values else "" for has_values in filled]
        if len(cells) >= len(filled) and len(named) > 1 and not any(cells[len(filled) :]):
            return cells[: len(filled)]
    return None


def _stem(heading: str) -> str:
    """A heading without its unit, number and punctuation: "Raw data #1" gives "rawdata"."""
    if _UNIT_ONLY.fullmatch(heading):
        return re.sub("[^a-z]", "", re.sub(PER_CM, "percm", heading.lower()))
    return re.sub(rf"\(.*\)|\[.*\]|{PER_CM}|(?<![a-z])nm\b|[^a-z]", "", heading.lower()[:200])


def _axis_rank(heading: str) -> int | None:
    stem = _stem(heading)
    return next((rank for rank, pattern in enumerate(_AXES) if re.fullmatch(pattern, stem)), None)


def assign_columns(values: FloatArray, headings: list[str], choice: Choice) -> list[Series]:
    """Raman shift and the processed signal where the headings offer several, else every column."""
    filled = filled_columns(values)
    ranks = {column: rank for column in filled if (rank := _axis_rank(headings[column])) is not None}
    axes = {column: rank for column, rank in ranks.items() if could_be_axis(values[:, column])}
    if choice.x is not None:
        x = _position(choice.x, headings)
        if x not in filled:
            raise FormatError(f"column {choice.x!r} is empty; choose another axis")
    elif axes or filled[0] in ranks or (len(ranks) == 1 and not could_be_axis(values[:, filled[0]])):
        x = _best_axis(axes or ranks, values, headings, choice.unit)
    else:
        x = _unnamed_axis(values, headings, filled)
    rest = [column for column in filled if column != x and column not in axes]
    rest = [column for column in rest if column > x] or rest
    if choice.y is not None:
        y = _position(choice.y, headings)
        return [Series(x, _with_errors([y], rest, headings, choice.sigma))]
    # In x, y, x, y each signal goes with the axis on its left.
    repeats = [c for c in filled if c > x + 1 and _repeats_axis(c, x, values, axes)]
    rest = [column for column in rest if column not in repeats]
    series = []
    for axis, end in zip([x, *repeats], [*repeats, len(headings)], strict=True):
        own = [column for column in rest if not repeats or axis < column < end]
        if signals := _best_signals(own, headings, choice.sigma):
            series.append(Series(axis, _with_errors(signals, own, headings, choice.sigma)))
    if not series:
        raise FormatError("the table has an axis but no signal; name its column with y=")
    return series


def _position(column: Column, headings: list[str]) -> int:
    if isinstance(column, int):
        if not 0 <= column < len(headings):
            raise InputError(f"there is no column {column}; choose from 0 to {len(headings) - 1}")
        return column
    if not any(headings):
        raise InputError(f"there are no headings, so give the position of {column!r}, from 0")
    for simplify in (str.lower, _stem) if not re.search(r"\d", column) else (str.lower,):
        if simplify(column) in (simple := [simplify(heading) for heading in headings]):
            return simple.index(simplify(column))
    raise unknown_name("column", column, [heading for heading in headings[:20] if heading])


def _best_axis(ranks: dict[int, int], values: FloatArray, headings: list[str], unit: str | None) -> int:
    def unit_of(column: int) -> str | None:
        return stated_unit(headings[column], values[~np.isnan(values[:, column]), column])

    return min([c for c in ranks if unit and unit_of(c) == unit] or ranks, key=ranks.__getitem__)


def _unnamed_axis(values: FloatArray, headings: list[str], filled: list[int]) -> int:
    """The first column, but for row numbers and for the time or place of frames in long form."""
    first, second = filled[:2]
    row_numbers = any(headings) and _stem(headings[first]) in ("", "index", "no", "row")
    if row_numbers and len(filled) > 2 and is_counter(values[:, first]) and is_ordered(values[:, second]):
        return second
    for column in filled[:-1]:
        if could_be_axis(values[:, column]):
            return column
        if not is_frame_key(values[:, column]):
            break
    raise FormatError("the first column neither rises nor falls like an axis; name the axis's column with x=")


def is_frame_key(values: FloatArray) -> bool:
    """Whether a column stays the same over many rows, as the time or place of a frame does."""
    return bool((values[1:] != values[:-1]).sum() < values.size / 3)


def _repeats_axis(column: int, x: int, values: FloatArray, axes: dict[int, int]) -> bool:
    if column in axes and x in axes:
        return axes[column] == axes[x]
    if column + 1 == values.shape[1] or (column - x) % 2 or not is_ordered(values[:, column]):
        return False
    span = np.nanmax(values[:, x]) - np.nanmin(values[:, x])
    return not (np.abs(values[:, column] - values[:, x]) > 0.05 * span).any()


def _named(pattern: str, columns: list[int], headings: list[str]) -> list[int]:
    return [c for c in columns if headings[c] and re.fullmatch(pattern, _stem(headings[c]))]


def _error_columns(columns: list[int], headings: list[str]) -> set[int]:
    suffixed = (c for c in columns if re.search(r"[_ ](err(or)?|sigma|std|sd)$", headings[c], re.I))
    return {*_named(_ERRORS, columns, headings), *suffixed} - set(columns[:1])


def _best_signals(columns: list[int], headings: list[str], sigma: Column | None) -> list[int]:
    errors = _error_columns(columns, headings) | (set() if sigma is None else {_position(sigma, headings)})
    columns = [column for column in columns if column not in errors]
    for pattern in _SIGNALS:
        if best := _named(pattern, columns, headings):
            lesser = set(_named("|".join((_AUXILIARY, *_SIGNALS)), columns, headings)) - set(best)
            return best if pattern == _SIGNALS[0] else [column for column in columns if column not in lesser]
    return columns


def _with_errors(
    signals: list[int], columns: list[int], headings: list[str], sigma: Column | None
) -> dict[int, int | None]:
    if sigma is not None:
        return dict.fromkeys(signals, _position(sigma, headings))
    errors = _error_columns(columns, headings)
    return {signal: signal + 1 if signal + 1 in errors else None for signal in signals}
