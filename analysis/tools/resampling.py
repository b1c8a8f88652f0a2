"""A spectrum on other points."""

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.interpolation import ROUNDING
from ramand.analysis.core.spectrum import Spectrum, extent, on_axis

from .options import MAX_POINTS


def resample(spectrum: Spectrum, step: float | None = None) -> Spectrum:
    """The spectrum at the multiples of `step`, by default its median spacing."""
    x = np.unique(spectrum.x)
    if x.size < 2:
        raise InputError("resampling needs at least 2 different x")
    step = step or float(np.median(np.diff(x)))
    if x[-1] - x[0] > step * (MAX_POINTS - 1):
        raise InputError(f"a step of {step:g} gives over {MAX_POINTS} points; choose a larger one")
    even = step * np.arange(np.ceil(x[0] / step - ROUNDING), np.floor(x[-1] / step + ROUNDING) + 1)
    if even.size < 2:
        raise InputError(f"a step of {step:g} leaves under 2 points; {extent(spectrum)}")
    return on_axis(spectrum, np.clip(even, x[0], x[-1]))
