"""The light of the fitted lines at each point, and its error."""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .pixel_spectrum import PixelSpectrum, window_around
from .profile import HEIGHT, PARAMETERS, POSITION, SKEW, WIDTH, WINGS, slopes_at
from .tracking import Detection

# Chosen on simulated spectra.
_ERROR_FACTOR = 2.0  # a line's error is shared by its points, which a fit takes to be independent
_BAND_SIGMAS = 6.0  # a band under a line must still stand this far above the added error, or a fit loses it
_REACH = 12  # widths from a line, beyond which even Lorentzian wings are gone
_CORE_WIDTHS, _WING_SIGMAS = 1.5, 0.1  # a line is subtracted this near its centre, and where it is this high


def line_light(pixels: PixelSpectrum, detection: Detection) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The lines' intensity, its variance, and which points are to be flagged, in the spectrum's order."""
    size, shape = pixels.y.size, detection.line_shape
    intensity, variance, marked = np.zeros(size), np.zeros(size), np.zeros(size, bool)
    lines = detection.curves, detection.covariances, detection.band_heights
    add_lines(*lines, shape.shape_error, pixels.weights, intensity, variance, marked)
    for position in detection.ambiguous_positions:
        marked[slice(*window_around(position - shape.width / 2, position + shape.width / 2, size))] = True
    return intensity[pixels.own_order], variance[pixels.own_order], marked[pixels.own_order]


@strict_lean_kernel
def add_lines(
    curves: FloatArray,
    covariances: FloatArray,
    band_heights: FloatArray,
    shape_error: float,
    weights: FloatArray,
    intensity: FloatArray,
    variance: FloatArray,
    marked: BoolArray,
) -> None:
    """Add each line to the last three arrays, at the points where it matters."""
    for k in range(len(curves)):
        height, position, width = curves[k, HEIGHT], curves[k, POSITION], curves[k, WIDTH]
        start, stop = window_around(position - _REACH * width, position + _REACH * width, weights.size)
        most_error = band_heights[k] / _BAND_SIGMAS
        for i in range(start, stop):
            slopes = slopes_at(i - position, height, width, curves[k, WINGS], curves[k, SKEW])
            widths = (i - position) / width
            if height * slopes[HEIGHT] * weights[i] > _WING_SIGMAS or abs(widths) < _CORE_WIDTHS:
                misfit = shape_error * height / (1 + widths * widths * widths * widths)
                spread = 0.0
                for p in range(PARAMETERS):
                    for q in range(PARAMETERS):
                        spread += slopes[p] * covariances[k, p, q] * slopes[q]
                added = _ERROR_FACTOR * _ERROR_FACTOR * (abs(spread) + misfit * misfit)
                intensity[i] += height * slopes[HEIGHT]
                variance[i] += min(added, most_error * most_error)
                marked[i] = True
