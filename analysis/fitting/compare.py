"""Which profile suits a band: the comparison of Lightnovo's technical note."""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # its parts load on first use

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .fit import fit
from .methods.model_problem import crop_to_range
from .model.guesses import PeakGuess
from .model.points import Points
from .model.weights import usable_points
from .results.result import FitResult

_REACH_FWHM = 2.5  # the default range, to each side of the band; that of the note is about as wide
_MIN_REACH_POINTS = 8  # so that a narrow line leaves more points than parameters


def compare_profiles(
    spectrum: Spectrum,
    x_range: tuple[float, float] | None = None,
    profiles: Sequence[str] = ("lorentzian", "gaussian", "voigt"),
    background: int | str | Sequence[int | str] | None = 0,
) -> dict[str, FitResult]:
    """Fit one band with each of several profiles, to see which suits it.

    Args:
        spectrum: The spectrum that holds the band.
        x_range: The lowest and highest x to fit, in the unit of the axis. By default the most prominent band
            is taken, with 2.5 FWHM, and at least 8 points, to each side.
        profiles: The names of the profiles.
        background: As for `fit`. The default is a constant.

    Returns:
        The fits by the name of their profile, in order of RMSE, the best first.

    Raises:
        InputError: If the range holds no maximum or too few usable points, `profiles` is a single string, or
            a profile or background is unknown.

    References:
        Lightnovo's technical note "Optimal profile for fitting of Raman peaks".
    """
    if isinstance(profiles, str):
        raise InputError(f"profiles must be a list of names, such as [{profiles!r}]")
    spectrum = crop_to_range(spectrum, x_range)
    points = usable_points(spectrum, 5)
    position, height, fwhm = _tallest_band(points)
    if x_range is None:
        reach = max(_REACH_FWHM * fwhm, _MIN_REACH_POINTS * points.spacing(position))
        spectrum = crop_to_range(spectrum, (position - reach, position + reach))
    results = {
        name: fit(spectrum, [PeakGuess(name, position, height, fwhm)], background) for name in profiles
    }
    return dict(sorted(results.items(), key=lambda item: item[1].rmse or math.inf))


def _tallest_band(points: Points) -> tuple[float, float, float]:
    """The position, height and FWHM of the most prominent band. A lone high point is no band."""
    y = scipy.ndimage.median_filter(points.y, 3, mode="nearest")
    tops, found = scipy.signal.find_peaks(y, prominence=0, width=0, wlen=max(y.size // 4, 201))
    if not tops.size:
        raise InputError("there is no band to compare profiles on; give a range around one")
    k = found["prominences"].argmax()
    left, right = np.interp([found["left_ips"][k], found["right_ips"][k]], np.arange(y.size), points.x)
    position = float(left + right) / 2
    return position, float(found["prominences"][k]), max(float(right - left), points.spacing(position))
