"""The measures of a band that is a sum of curves, and the residual around a band."""

import math

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.compiler import lean_inner_kernel, lean_kernel

from .profiles import FWHM, HEIGHT, POSITION
from .vectors import count_below, cubed, dot

# An uneven band's position is the middle of its chord at this share of its height. Its very top wanders
# with the noise where it is flat, and lies off the centre that tables list.
_CENTRE_LEVEL = 0.75
_MIN_DOF = 4  # the window around a narrow band is widened until it has so many
_BEYOND_CHANCE = 3.1  # standard normal deviations: once in a thousand peaks
_MISFIT_MODES = 3.0  # the smooth patterns that share a band's misfit. As much again may have moved the band.


@lean_inner_kernel
def _crossing(y: FloatArray, level: float, start: int, step: int) -> tuple[int, float]:
    """Coming from one end: the last point below a level, and the share of the next step that reaches it."""
    while 0 < start + step < y.size - 1 and y[start + step] < level:
        start += step
    return start, (level - y[start]) / (y[start + step] - y[start])


@lean_kernel
def measure_sum(
    x: FloatArray, y: FloatArray, rows: FloatArray, measures: FloatArray, slopes: FloatArray
) -> None:
    """Measure `y` on the grid `x`. `rows` are its derivatives, and `slopes` gets a column for each."""
    top = 1
    for i in range(1, y.size - 1):
        top = i if y[i] > y[top] else top
    bend = 2.0 * y[top] - y[top - 1] - y[top + 1]
    t = (y[top + 1] - y[top - 1]) / (2.0 * bend) if bend > 0.0 else 0.0
    before, middle, after = t * (t - 1.0) / 2.0, 1.0 - t * t, t * (t + 1.0) / 2.0  # a parabola's weights
    measures[POSITION] = measures[FWHM] = 0.0
    measures[HEIGHT] = before * y[top - 1] + middle * y[top] + after * y[top + 1]
    for j in range(len(rows)):
        row = rows[j]
        slopes[POSITION, j] = slopes[FWHM, j] = 0.0
        slopes[HEIGHT, j] = before * row[top - 1] + middle * row[top] + after * row[top + 1]
    for side in range(4):
        step = 1 - 2 * (side % 2)
        measure, level, factor = (POSITION, _CENTRE_LEVEL, 0.5) if side < 2 else (FWHM, 0.5, -1.0 * step)
        i, share = _crossing(y, level * measures[HEIGHT], 0 if step > 0 else y.size - 1, step)
        measures[measure] += factor * (x[i] + share * (x[i + step] - x[i]))
        # A crossing is the root of an equation, so it moves by implicit differentiation.
        by_rise = factor * (x[i + step] - x[i]) / (y[i + step] - y[i])
        for j in range(len(rows)):
            row = rows[j]
            rise = level * slopes[HEIGHT, j] - row[i] - share * (row[i + step] - row[i])
            slopes[measure, j] += by_rise * rise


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
