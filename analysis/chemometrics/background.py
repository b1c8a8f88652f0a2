"""What fluorescence can look like. Taking that out of a mixture is linear, so its shares stay as they are."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline

from ramand.analysis.core.arrays import FloatArray

KNOT_CM1 = 150.0  # fluorescence bends no faster
_KNOTS_OF_OTHER_UNITS = 12
_POINTS_PER_KNOT = 16


def smooth_curves(x: FloatArray, unit: str = "cm-1") -> FloatArray:
    """Orthonormal rows that span the cubic splines on rising `x`."""
    knots = round(np.ptp(x) / KNOT_CM1) if unit == "cm-1" else _KNOTS_OF_OTHER_UNITS
    return _splines(x.tobytes(), min(knots, x.size // _POINTS_PER_KNOT))


@lru_cache(1)
def _splines(axis: bytes, inner_knots: int) -> FloatArray:
    x = np.frombuffer(axis)
    knots = np.pad(np.linspace(x[0], x[-1], inner_knots + 2), 3, mode="edge")
    basis = BSpline.design_matrix(x, knots, 3).toarray()
    sizes, directions = np.linalg.eigh(basis.T @ basis)
    kept = sizes > 1e-9 * sizes[-1]  # a gap in the points may leave some without any
    return np.asarray((basis @ (directions[:, kept] / np.sqrt(sizes[kept]))).T)
