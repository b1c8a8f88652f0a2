"""Free fits of single peaks, each together with its neighbours."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .least_squares import Models, solve
from .normal_equations import BACKGROUND_TERMS
from .pixel_spectrum import PixelSpectrum, window_around
from .profile import HEIGHT, MAX_SKEW, MIN_WIDTH, PARAMETERS, POSITION, SKEW, WIDTH, WINGS

# All were chosen on simulated spectra.
WIDTH_SPREAD, _WINGS_SPREAD = 0.06, 0.08  # of relative width and of Lorentzian share, between lines
_WIDTHS_TRIED = 4  # so many of the narrowest peaks are each tried as the instrument's profile
_HEIGHT_ERRORS = 3  # the least fitted height, in its standard errors
_SPIKE_WIDTH = 1.1  # in points
_FIT_WIDTHS = 2.2  # of data on each side of a peak
_NEIGHBOUR_WIDTHS = 1.5  # a peak that comes within so many of its widths of that data is fitted too
_MAX_CURVES = 3  # in the fit of one peak
_FREE_PRIOR = np.array(  # it only draws the wings and the skew weakly towards 0
    [
        [0, 0, 0, 0, 0],
        [0, 0, 0, 3, 8],
        [0, -np.inf, MIN_WIDTH, 0, -MAX_SKEW],
        [np.inf, np.inf, 200, 1, MAX_SKEW],
    ]
)


@dataclass(frozen=True)
class FittedPeaks:
    """Fitted curves, their standard errors, and the share of its height by which each misses the data.

    `centres` holds each one's position if it were not skewed, which is far better known, and the error of
    that.
    """

    curves: FloatArray
    errors: FloatArray
    misfit: FloatArray
    centres: FloatArray

    def __getitem__(self, chosen: BoolArray | IndexArray) -> "FittedPeaks":
        return FittedPeaks(
            self.curves[chosen], self.errors[chosen], self.misfit[chosen], self.centres[chosen]
        )

    def __len__(self) -> int:
        return self.misfit.size

    def widened(self, factors: FloatArray) -> "FittedPeaks":
        """A copy with each width and its error multiplied by a factor."""
        scale = np.where(np.arange(PARAMETERS) == WIDTH, factors[:, None], 1)
        return replace(self, curves=self.curves * scale, errors=self.errors * scale)

    def excess_width(self, width: FloatArray) -> FloatArray:
        """By how many sigmas each is broader than this."""
        spread = np.hypot(self.errors[:, WIDTH] / self.curves[:, WIDTH], WIDTH_SPREAD)
        return np.asarray(np.log(self.curves[:, WIDTH] / width) / spread)

    def excess_wings(self, others: "FittedPeaks") -> FloatArray:
        """By how many sigmas each has more wings than each of the others, which give the rows."""
        spread = np.hypot(np.hypot(self.errors[:, WINGS], others.errors[:, WINGS, None]), _WINGS_SPREAD)
        return np.asarray((self.curves[:, WINGS] - others.curves[:, WINGS, None]) / spread)

    def narrowest(self) -> "FittedPeaks":
        """The narrowest few. No band is narrower than the instrument, so its profile is among these."""
        return self[np.argsort(self.curves[:, WIDTH] + 2 * self.errors[:, WIDTH])[:_WIDTHS_TRIED]]


def fit_peaks(pixels: PixelSpectrum, starts: FloatArray) -> FittedPeaks:
    """Free fits of these curves, less those that turn out spikes or noise."""
    count = len(starts)
    windows, firsts = np.empty((count, 2), np.intp), np.zeros(count + 1, np.intp)
    members = np.empty(_MAX_CURVES * count, np.intp)
    fill_neighbourhoods(starts, pixels.y.size, windows, firsts, members)
    curves = starts.take(members[: firsts[-1]], axis=0)
    fits = solve(Models(windows, firsts, np.zeros(len(curves), np.intp), curves), _FREE_PRIOR[None], pixels)
    found = np.empty(starts.shape), np.empty(starts.shape), np.empty(count), np.empty((count, 2))
    fitted = fits.curves, fits.covariances, fits.points, fits.residuals
    kept = keep_peaks(starts, windows, firsts, pixels.weights, *fitted, *found)
    return FittedPeaks(*(column[:kept] for column in found))


@strict_lean_kernel
def fill_neighbourhoods(
    peaks: FloatArray, points: int, windows: IndexArray, firsts: IndexArray, members: IndexArray
) -> None:
    """Lay out a model for each peak, whose `members` are the peak itself and then its nearest neighbours."""
    for n in range(len(peaks)):
        position, reach, stop = peaks[n, POSITION], _FIT_WIDTHS * peaks[n, WIDTH] + 2, firsts[n] + 1
        windows[n, 0], windows[n, 1] = window_around(position - reach, position + reach, points)
        members[firsts[n]] = n
        for _ in range(_MAX_CURVES - 1):
            least = math.inf
            for other in range(len(peaks)):
                distance = abs(peaks[other, POSITION] - position)
                is_near = distance < min(least, reach + _NEIGHBOUR_WIDTHS * peaks[other, WIDTH])
                for taken in range(firsts[n], stop):
                    is_near &= members[taken] != other
                if is_near:
                    least, members[stop] = distance, other
            stop += least < math.inf
        firsts[n + 1] = stop


@strict_lean_kernel
def keep_peaks(
    starts: FloatArray,
    windows: IndexArray,
    firsts: IndexArray,
    weights: FloatArray,
    fitted: FloatArray,
    covariances: FloatArray,
    points: IndexArray,
    residuals: FloatArray,
    curves: FloatArray,
    errors: FloatArray,
    misfit: FloatArray,
    centres: FloatArray,
) -> int:
    """Fill the arrays of `FittedPeaks` with the peaks whose fits hold. Returns how many do."""
    kept = 0
    for n in range(len(starts)):
        curve, covariance, size = fitted[firsts[n]], covariances[firsts[n]], windows[n, 1] - windows[n, 0]
        dof = points[n] - 3 * (firsts[n + 1] - firsts[n]) - BACKGROUND_TERMS
        chi2 = precision = 0.0
        for i in range(size):
            weight = weights[windows[n, 0] + i]
            chi2, precision = chi2 + residuals[n, i] * residuals[n, i], precision + weight * weight
        scatter = max(chi2 / dof, 1.0)
        for p in range(PARAMETERS):
            curves[kept, p], errors[kept, p] = curve[p], math.sqrt(covariance[p, p] * scatter)
        misfit[kept] = math.sqrt((scatter - 1) * size / precision) / starts[n, HEIGHT]
        per_skew = covariance[POSITION, SKEW] / max(covariance[SKEW, SKEW], 1e-12)
        variance = abs(covariance[POSITION, POSITION] - per_skew * covariance[POSITION, SKEW]) * scatter
        centres[kept, 0], centres[kept, 1] = curve[POSITION] - per_skew * curve[SKEW], math.sqrt(variance)
        is_peak = (curve[HEIGHT] > _HEIGHT_ERRORS * errors[kept, HEIGHT]) & (curve[WIDTH] > _SPIKE_WIDTH)
        kept += is_peak & (dof > 0) & (abs(curve[POSITION] - starts[n, POSITION]) < starts[n, WIDTH])
    return kept
