"""Readings laid out by the place at which they were taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError

from .grid import cells_of, find_grid
from .readings import Observable, Reading

_AXES = ("z_um", "y_um", "x_um")
_FARTHEST_UM = 1e12


@dataclass(frozen=True)
class Map:
    """Values on a grid with a dimension for each of `axes`, or else in a list with their places in `axes`."""

    axes: dict[str, FloatArray]
    fixed: dict[str, float]  # the coordinates that do not change
    is_grid: bool
    values: FloatArray
    errors: FloatArray
    seqs: NDArray[np.int64]  # 0 where nothing was measured


def lay_out(readings: Sequence[Reading]) -> Map | None:
    """None if no reading has a place. Of two at one place, the later counts."""
    columns = {name: np.array([_number(each.conditions.get(name)) for each in readings]) for name in _AXES}
    known = {name: np.abs(column) < _FARTHEST_UM for name, column in columns.items()}
    most = max(each.sum() for each in known.values())
    names = [name for name in _AXES if 2 * known[name].sum() > most]
    if not names or not (placed := np.flatnonzero(np.all([known[name] for name in names], axis=0))).size:
        return None
    places = np.array([columns[name][placed] for name in names])
    if (levels := find_grid(places)) is None:
        coordinates, cells = np.unique(places, axis=1, return_inverse=True)
        axes = dict(zip(names, coordinates, strict=True))
    else:
        axes, cells = dict(zip(names, levels, strict=True)), cells_of(places, levels)
    moving = {name: axis for name, axis in axes.items() if np.ptp(axis)} or {names[-1]: axes[names[-1]]}
    shape = [axis.size for axis in moving.values()][: len(moving) if levels else 1]
    latest = np.full(np.prod(shape), -1)
    np.maximum.at(latest, cells.ravel(), placed)
    latest = latest.reshape(shape)
    return Map(
        moving,
        {name: float(axis[0]) for name, axis in axes.items() if name not in moving},
        levels is not None,
        np.array([*(each.value for each in readings), np.nan])[latest],
        np.array([*(each.error for each in readings), np.nan])[latest],
        np.array([*(each.seq for each in readings), 0])[latest],
    )


def map_of(readings: Sequence[Reading], where: str) -> Map:
    if (found := lay_out(readings)) is None:
        raise InputError(
            f"{where} is no map: its spectra have no x_um, y_um or z_um; `ramand edit --grid` can give them"
        )
    return found


def as_xarray(found: Map, what: Observable, unit: str | None) -> Any:
    try:
        import xarray
    except ImportError:
        raise InputError(
            'a labelled array needs xarray; in the folder of ramand, run pip install ".[xarray]"'
        ) from None
    dims, in_um = tuple(found.axes) if found.is_grid else ("point",), {"units": "µm"}
    coords: dict[str, Any] = {"error": (dims, found.errors), "seq": (dims, found.seqs)}
    coords |= {name: (name if found.is_grid else dims, axis, in_um) for name, axis in found.axes.items()}
    coords |= {name: ((), value, in_um) for name, value in found.fixed.items()}
    attrs = {"long_name": str(what)} | ({"units": unit} if unit else {})
    name = what.quantity if what.is_of_peak else what.derived or "integral"
    return xarray.DataArray(found.values, coords, dims, name, attrs)


def _number(value: float | str | None) -> float:
    return np.nan if value is None or isinstance(value, str) else float(value)
