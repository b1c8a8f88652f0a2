"""The place and time of each frame, as the conditions `x_um`, `y_um`, `z_um` and `elapsed_s`."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray

from .axis import is_counter
from .cells import NUMBER
from .header import Header, leading_number

Coordinates = dict[str, FloatArray]  # one value for each frame, or one for all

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


def coordinate(label: str, values: ArrayLike) -> Coordinates:
    """The condition that a label such as "X (mm)" or "Time" names, in our unit. Empty if it names none."""
    plain = _FILLER.sub(" ", re.sub("[\xb5\u03bc]", "u", label[:100].lower()).replace("_", " "))
    quantity, *units = re.findall("[a-z]+", plain) or [""]
    if (name := _QUANTITIES.get(quantity)) is None:
        return {}
    scales, unit = _SCALES[name.rpartition("_")[2]], "".join(units)
    scale = scales.get(unit) or scales.get(unit.removesuffix("s"))
    return {name: np.asarray(values, float) * scale} if scale else {}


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
