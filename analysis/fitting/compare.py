"""Which profile suits a band: the comparison of Lightnovo's technical note."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, signal

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .fit import fit
from .methods.model_problem import within
from .model.guesses import PeakGuess
from .model.points import Points
from .model.weights import usable_points
from .results.result import FitResult

_REACH_FWHM = 2.5  # to each side of the band; the note's range is about as wide
_MIN_REACH_POINTS = 8


def compare_profiles(
    spectrum: Spectrum,
    x_range: tuple[float, float] | None = None,
    profiles: Sequence[str] = ("lorentzian", "gaussian", "voigt"),
    background: int | str | Sequence[int | str] | None = 0,
) -> dict[str, FitResult]:
    """Fit one band with each profile in turn. The results are in order of RMSE, the best first.

    The band is the one in `x_range`, or else the one that stands highest above its surroundings.
    """
    if isinstance(profiles, str):
        raise InputError(f"profiles must be a list of names, such as [{profiles!r}]")
    spectrum = within(spectrum, x_range)
    points = usable_points(spectrum, 5)
    position, height, fwhm = _tallest_band(points)
    if x_range is None:
        reach = max(_REACH_FWHM * fwhm, _MIN_REACH_POINTS * points.spacing(position))
        spectrum = within(spectrum, (position - reach, position + reach))
    results = {
        name: fit(spectrum, [PeakGuess(name, position, height, fwhm)], background) for name in profiles
    }
    return dict(sorted(results.items(), key=lambda item: item[1].rmse or math.inf))


def _tallest_band(points: Points) -> tuple[float, float, float]:
    """Its position, height and FWHM. A lone high point is no band."""
    y = ndimage.median_filter(points.y, 3, mode="nearest")
    tops, found = signal.find_peaks(y, prominence=0, width=0, wlen=max(y.size // 4, 201))
    if not tops.size:
        raise InputError("there is no band to compare profiles on; give a range around one")
    k = found["prominences"].argmax()
    left, right = np.interp([found["left_ips"][k], found["right_ips"][k]], np.arange(y.size), points.x)
    position = float(left + right) / 2
    return position, float(found["prominences"][k]), max(float(right - left), points.spacing(position))
