"""The skewed pseudo-Voigt that stands for both lines and bands.

A curve is a row of height, position, FWHM, Lorentzian share (WINGS) and skew. Its prior is four such rows:
the mean, the inverse of the standard deviation, and the lower and upper bounds. The bounds of the position
count from the first and the last point of the window that is fitted.
"""

import math

from ramand.analysis.core.compiler import lean_inner_kernel
from ramand.analysis.core.decay import decay

HEIGHT, POSITION, WIDTH, WINGS, SKEW = range(5)
MEAN, INV_SIGMA, LOWER, UPPER = range(4)
PARAMETERS = 5

MIN_WIDTH, MAX_SKEW = 0.7, 0.6  # the bounds of a curve, chosen on simulated spectra; the width is in points
_LN2 = math.log(2)


@lean_inner_kernel
def slopes_at(
    distance: float, height: float, width: float, wings: float, skew: float
) -> tuple[float, float, float, float, float]:
    """The derivative by each parameter at this distance from the top. The first is the unit curve."""
    side = 1.0 if distance > 0 else -1.0
    stretch = 1 + side * skew
    scale = 1 / (width * stretch)
    u = 2 * distance * scale
    gauss, lorentz = decay(_LN2 * u * u), 1 / (1 + u * u)
    fall = 2 * height * u * scale * ((1 - wings) * _LN2 * gauss + wings * lorentz * lorentz)
    excess = lorentz - gauss
    return gauss + wings * excess, 2 * fall, fall * u * stretch, height * excess, fall * u * side * width
