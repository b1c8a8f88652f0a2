"""The place and time of each frame, as `x_um`, `y_um`, `z_um` and `elapsed_s`, and its other conditions."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.conditions import MAX_NAME_LETTERS, MAX_TEXT_LETTERS

from .axis import is_counter
from .cells import NUMBER, SERIAL
from .header import Header, leading_number

Coordinates = dict[str, NDArray[Any]]  # one number or text for each frame, or one for all

_SCALES = {
    "um": {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
    | dict.fromkeys(("", "um", "micron", "micrometer", "micrometre"), 1),
    "s": {"us": 1e-6, "ms": 1e-3, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
    | dict.fromkeys(("", "s", "sec", "second"), 1),
}
_QUANTITIES = {"x": "x_um", "y": "y_um", "z": "z_um", "depth": "z_um"} | dict.fromkeys(
    ("time", "t", "elapsed"), "elapsed_s"
)
_FILLER = re.compile(r"position|stage|coord(inate)?|\bpos\b|(?<=elapsed)\W*time")
_LARGEST_UNNAMED = 1e6  # beyond this a value is a date or a serial number
_NUMBERING = re.compile(r"\W*(frame|index|no|number|row|run|scan|spectrum|unnamed)\W*(no|number|0)?\W*", re.I)
_CLOCK = re.compile(r"\W*(date\W*)?time\W*(stamp)?\W*", re.I)


class Key(NamedTuple):
    """A number or a text for each frame, under the file's name for it, or else under ""."""

    name: str
    values: NDArray[Any]


def coordinate(label: str, values: ArrayLike) -> Coordinates:
    """The condition that a label such as "X (mm)" or "Time" names, in our unit. Empty if it names none."""
    plain = _FILLER.sub(" ", re.sub("[\xb5\u03bc]", "u", label[:100].lower()).replace("_", " "))
    quantity, *units = re.findall("[a-z]+", plain) or [""]
    if (name := _QUANTITIES.get(quantity)) is None:
        return {}
    scales, unit = _SCALES[name.rpartition("_")[2]], "".join(units)
    scale = scales.get(unit) or scales.get(unit.removesuffix("s"))
    return {name: np.asarray(values, float) * scale} if scale else {}


def named_conditions(keys: Sequence[Key]) -> Coordinates:
    """A place or time in our unit, and all else under its own name. What only orders frames is left out."""
    found: Coordinates = {}
    has_x = any("x_um" in coordinate(name, 0) for name, _ in keys)
    for name, values in keys:
        cells = [_number_or_text(text) for text in values] if values.dtype == object else values.tolist()
        numbers = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
        is_text = np.isnan(numbers).mean() > 0.5
        is_order = _CLOCK.fullmatch(name) if is_text else _NUMBERING.fullmatch(name) and is_counter(numbers)
        if is_order or not (name := _one_line(name, MAX_NAME_LETTERS - 4)):
            continue
        # T is a temperature as often as a time, and a y without an x is what a model is to predict.
        known = {} if is_text or name == "T" or (name == "y" and not has_x) else coordinate(name, numbers)
        if not known or known.keys() & found.keys():
            is_taken = name in found or name in _QUANTITIES.values()  # a place or a time is always a number
            known = {f"{name} {len(found) + 1}" if is_taken else name: np.array(cells, object)}
        found |= known
    return found


def _number_or_text(cell: str) -> float | str:
    is_number = NUMBER.fullmatch(cell) and not SERIAL.fullmatch(cell)
    return leading_number(cell) if is_number else _one_line(cell, MAX_TEXT_LETTERS)


def _one_line(text: str, most_letters: int) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())[:most_letters]


def labspec_name(kind: str, unit: str) -> str:
    """The name of an axis of LabSpec. Those of a map that is turned against the stage end in A."""
    return re.sub("^([XYZ])A$", r"\1", kind) + f" ({unit})" * bool(unit)


def guessed_coordinates(columns: Sequence[FloatArray], lone_place: str) -> Coordinates:
    """The conditions in columns that have no names: two or three are a place, and one may be a time.

    A time rises from 0, or in uneven steps. Any other lone column is `lone_place`, unless it counts frames.
    """
    if not 1 <= len(columns) <= 3 or not all((np.abs(each) < _LARGEST_UNNAMED).all() for each in columns):
        return {}
    if len(columns) > 1:
        return dict(zip(("x_um", "y_um", "z_um"), columns, strict=False))
    values, steps = columns[0], np.diff(columns[0])
    if not steps.size or is_counter(values):
        return {}
    is_uneven = np.ptp(steps) > 1e-3 * steps.max()
    is_time = (steps > 0).all() and (values[0] == 0 or (values[0] > 0 and is_uneven))
    return {"elapsed_s" if is_time else lone_place: values}


def stage_position(header: Header) -> Coordinates:
    """Where the stage stood, as LabSpec ("X (um)") and WITec ("PositionX") note it above a spectrum."""
    found: Coordinates = {}
    for key, value in header.items():
        if re.fullmatch(r"[XYZ] \(.{1,3}\)|Position[XYZ]", key) and NUMBER.fullmatch(value):
            unit = header.get("PositionUnit", "") if key.startswith("Position") else ""
            found |= coordinate(f"{key} {unit}", leading_number(value))
    return found


def grid(axes: Sequence[FloatArray]) -> list[FloatArray]:
    """For each axis, its value at every point of their grid. The first axis runs fastest."""
    return [each.ravel() for each in reversed(np.meshgrid(*reversed(axes), indexing="ij"))]
