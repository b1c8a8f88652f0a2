"""The bad pixels of a stream of spectra."""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FlagArray, FloatArray, IndexArray, stretches
from ramand.analysis.core.compiler import strict_lean_kernel
from ramand.analysis.core.point_arrays import PointFlag

from .averaging import Mean
from .dips import dip_points
from .judge import KnownLines
from .kernels import interpolate_gaps
from .pixels import dense_hot_pixels, sort_high_points
from .spike_shapes import high_points

_SATURATED, _BAD_PIXEL = int(PointFlag.SATURATED), int(PointFlag.BAD_PIXEL)

# Chosen on simulated and real series.
_CONFIRMED = 3  # detections after which a pixel stays bad, even while a band hides it
_MOST_DETECTIONS = 20  # the count's ceiling; each block in which the pixel looks normal takes one off
_LOOKS = (2, 4, 8, 16, 32)  # the numbers of spectra at which their sum is judged, before it begins anew
_NORMAL_SIGMAS = 2  # a pixel this near to its interpolated value looks normal


class BadPixelTracker:
    """Repairs the pixels that are bad now or were often so before. All arrays are in the order of x."""

    def __init__(self, ignored: BoolArray, forced: BoolArray, searches: bool, known: KnownLines) -> None:
        self._ignored, self._forced = ignored.copy(), forced.copy()
        self._searches, self._known = searches, known
        self._detections: IndexArray | None = None
        (self._sum, self._variance), self._summed = np.zeros((2, ignored.size)), 0

    def repair(self, mean: Mean, *, has_rays: bool) -> None:
        """`has_rays` says that they have not been removed from it."""
        sigma = np.sqrt(mean.variance)
        if self._detections is None:
            self._detections = np.zeros(sigma.size, dtype=np.intp)
            if self._searches:
                self._detections[dense_hot_pixels(mean.y) & ~self._ignored & ~self._known.expected] = (
                    _CONFIRMED
                )
        detected = np.zeros(sigma.size, dtype=bool)
        if self._searches:
            if not has_rays:
                self._add(mean, self._detections)
            detected = self._dips(mean.y, sigma) | self._hot_points(mean, sigma, self._detections)
        suspect = np.empty_like(detected)
        if count_detections(detected, mean.flags, self._ignored, self._forced, self._detections, suspect):
            repaired = mean.y.copy()
            interpolate_gaps(repaired, suspect)
            repair_suspects(mean.y, sigma, mean.flags, repaired, detected, self._detections)

    def _add(self, mean: Mean, detections: IndexArray) -> None:
        """The sum of some spectra, of any samples, shows that a weak pixel lacks the shoulders of a line."""
        self._sum += mean.y
        self._variance += mean.variance
        self._summed += 1
        if self._summed in _LOOKS:
            noise = np.sqrt(self._variance)
            high = high_points(self._sum, noise) & (detections < _MOST_DETECTIONS) & ~self._ignored
            if high.any():
                judge = sort_high_points(self._sum, noise, high, self._known)
                detections[judge.rays] = _MOST_DETECTIONS
        if self._summed == _LOOKS[-1]:
            self._sum[:] = self._variance[:] = self._summed = 0

    def _hot_points(self, mean: Mean, sigma: FloatArray, detections: IndexArray) -> BoolArray:
        high = high_points(mean.y, sigma)
        hot = high & (detections >= _CONFIRMED)
        if np.count_nonzero(new := high & ~(hot | self._ignored)):
            judge = sort_high_points(mean.y, sigma, new, self._known)
            mean.flags[judge.doubtful] |= np.uint8(PointFlag.DOUBTFUL_SPIKE)
            hot |= judge.rays
        return hot

    def _dips(self, y: FloatArray, sigma: FloatArray) -> BoolArray:
        low = dip_points(y, sigma)
        for dip in stretches(low) if np.count_nonzero(low) else ():
            if dip.stop - dip.start > 2 and self._known.expected[dip].any():  # a named negative peak
                low[dip] = False
        return low


@strict_lean_kernel
def count_detections(
    detected: BoolArray,
    flags: FlagArray,
    ignored: BoolArray,
    forced: BoolArray,
    detections: IndexArray,
    suspect: BoolArray,
) -> int:
    """Apply the user's choices to `detected` and count it. Fills `suspect`, and returns their number."""
    suspects = 0
    for i in range(detected.size):
        detected[i] = forced[i] | (detected[i] & (not ignored[i]) & (flags[i] & _SATURATED == 0))
        detections[i] += detected[i]
        suspect[i] = detections[i] > 0
        suspects += detections[i] > 0
    return suspects


@strict_lean_kernel
def repair_suspects(
    y: FloatArray,
    sigma: FloatArray,
    flags: FlagArray,
    repaired: FloatArray,
    detected: BoolArray,
    detections: IndexArray,
) -> None:
    """Repair the detected and the confirmed pixels, and lower the count of those that look normal."""
    for i in range(y.size):
        if detections[i] > 0:
            confirmed = detections[i] >= _CONFIRMED
            looks_normal = not detected[i] and (
                abs(y[i] - repaired[i]) < _NORMAL_SIGMAS * sigma[i] or not confirmed
            )
            if detected[i] or confirmed:
                y[i] = repaired[i]
                flags[i] |= _BAD_PIXEL
            detections[i] = min(detections[i] - looks_normal, _MOST_DETECTIONS)
