"""The residual around a band."""

import math

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import lean_kernel

from .profiles import FWHM, POSITION
from .vectors import count_below, cubed, dot

_MIN_DOF = 4  # the window around a narrow band is widened until it has so many
_BEYOND_CHANCE = 3.1  # standard normal deviations: once in a thousand peaks
_MISFIT_MODES = 3.0  # the smooth patterns that share a band's misfit. As much again may have moved the band.


@lean_kernel
def fill_local_scatter(
    x: FloatArray,
    residual: FloatArray,
    firsts: IndexArray,
    stops: IndexArray,
    measures: FloatArray,
    variance: float,
    correlated: float,
    found: FloatArray,
) -> None:
    """Fill the two rows that `local_scatter` describes. `firsts` and `stops` bound each band's values."""
    for k in range(len(measures)):
        position, fwhm, parameters = measures[k, POSITION], measures[k, FWHM], stops[k] - firsts[k]
        centre, min_reach = (
            count_below(x, position),
            int(correlated * ((parameters + _MIN_DOF + 1) // 2)),
        )
        start = min(count_below(x, position - fwhm), max(centre - min_reach, 0))
        stop = max(count_below(x, position + fwhm), min(centre + min_reach, x.size))
        dof = max((stop - start) / correlated - parameters, 1.0)
        chi2 = dot(residual[start:stop], residual[start:stop]) / variance if variance > 0.0 else 0.0
        spread = 2.0 / (9.0 * dof)  # of the cube root, which is nearly normal (Wilson and Hilferty, 1931)
        is_wider = chi2 > dof * cubed(1.0 - spread + _BEYOND_CHANCE * math.sqrt(spread))
        found[0, k] = math.sqrt(chi2 / dof) if is_wider else 1.0
        # The excess beyond two standard deviations, rounded off: some misfit can always hide in the noise.
        deviation = math.sqrt(2.0 * dof)
        excess = (chi2 - dof) / deviation - 2.0
        found[1, k] = deviation * (max(excess, 0.0) + math.log1p(math.exp(-abs(excess)))) / _MISFIT_MODES
