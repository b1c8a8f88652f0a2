"""Cosmic rays found by comparing a run with the runs taken just before and after it.

An event is a short stretch where the run exceeds what the others predict. It is removed as a ray unless a
band that appears, moves or changes its height explains it.
"""

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.compiler import strict_lean_kernel
from ramand.analysis.core.noise import MAD_TO_SIGMA

from .kernels import median
from .prediction import REFERENCE_RUNS
from .spike_shapes import MAX_RAY_POINTS, RAY_SIGMAS

# Chosen on simulated series and on real ones with model-labelled rays, unless another origin is given.
# Finding an event:
_SEED_SIGMAS, _EDGE_SIGMAS = 3, 1.5  # the least excess at its top, and at its other points
_REACH = 14  # points on each side that give it its baseline
_TAIL_SHARE, _LEVEL_CHANGE = 0.25, 0.35  # it ends below this share of its top, at a smaller relative step
_AREA_WEIGHT = 0.85  # of the significance of its area, beside that of its height

# Telling it from a band. Shares are of the event's height.
_SHARP = 0.72  # second difference over height; a line 3 points wide has at most 0.62
_FLICKER = 4.0  # a line so much sharper than an event makes one by changing a few per cent
_DIP_SHARE = 0.2  # a deeper dip beside it shows that a band has moved
_BAND_SHARE = 0.5  # a lower band under it cannot have caused it
_ON_BAND_SHARE = 0.3  # more excess at a band's top, and more band under the event, tie the two together
_BROAD_SHARE = 0.15  # a higher baseline makes it the top of a broad change
_STEP_SHARE = 0.3  # the least step at a ray's edge, where bands change
_MOVING_SHARE = 0.4  # a larger rise and dip between two other runs show a moving band
_RECURRING_SHARE = 0.15  # of its sum of squares: a run that differs by less has the same feature
_RECURRING_NOISE = 3.0  # variances for each point, by which it may differ besides
_MOST_BRIGHTENING = 10.0  # how many times itself a predicted line may gain
_GOOD_FIT = 2.5  # reduced chi-square
_SHAPE_ERROR = 0.05  # a band's shot noise, and how far it is from a pseudo-Voigt


def remove_rays(
    runs: FloatArray, run: int, model: FloatArray, variance: FloatArray, y: FloatArray, rejected: BoolArray
) -> bool:
    """Replace the rays in y, a copy of `runs[run]`, by `model`, and mark them. Returns whether it had any."""
    excess, sigma, scratch = y - model, np.sqrt(variance), np.empty(y.size)
    # The model has noise too, and this run may have more than the others.
    expected = (1 + (1 / (len(runs) - 1) if len(runs) < 4 else 0.3)) ** 0.5
    sigma *= max(expected, 0.9 * MAD_TO_SIGMA * typical_size(excess, sigma, scratch))
    found = remove_events(runs, run, model, excess, sigma, rejected, scratch)
    if found:
        y[rejected] = (model + excess)[rejected]
    return found


@strict_lean_kernel
def typical_size(excess: FloatArray, sigma: FloatArray, sizes: FloatArray) -> float:
    """The median of |excess| / sigma, from every fourth point."""
    count = (excess.size + 3) // 4
    for i in range(count):
        sizes[i] = abs(excess[4 * i]) / sigma[4 * i] if sigma[4 * i] > 0 else 0.0
    return median(sizes[:count])


@strict_lean_kernel
def remove_events(
    runs: FloatArray,
    run: int,
    model: FloatArray,
    excess: FloatArray,
    sigma: FloatArray,
    rejected: BoolArray,
    scratch: FloatArray,
) -> bool:
    """Take the rays out of `excess`."""
    removed = 0
    for _ in range(3):  # a ragged track may go piece by piece
        before = removed
        for top in range(excess.size):
            if excess[top] > _SEED_SIGMAS * sigma[top] > 0 and _is_top(excess, top):
                removed += _remove_event(runs, run, model, excess, sigma[top], top, rejected, scratch)
        if removed == before:
            break
    return removed > 0


@strict_lean_kernel
def _is_top(excess: FloatArray, top: int) -> bool:
    highest = excess[top]
    for i in range(max(0, top - 2), min(excess.size, top + 3)):
        highest = max(highest, excess[i])
    return bool(highest == excess[top])


@strict_lean_kernel
def _remove_event(
    runs: FloatArray,
    run: int,
    model: FloatArray,
    excess: FloatArray,
    noise: float,
    top: int,
    rejected: BoolArray,
    scratch: FloatArray,
) -> bool:
    start, stop = max(0, top - _REACH), min(excess.size, top + _REACH + 1)
    event, top = scratch[: stop - start], top - start
    for i in range(event.size):
        event[i] = excess[start + i]
    base = median(event)
    base = base if abs(base) > noise else 0.0
    for i in range(event.size):
        event[i] = excess[start + i] - base
    first, last = _edges(event, top, noise)
    if not _is_significant(event, first, last, noise):
        return False
    between_runs = 0 < run < runs.shape[0] - 1
    if not _is_ray(event, model[start:stop], top, first, last, noise, base, between_runs):
        return False
    if _is_shift(event, model[start:stop], first, last, noise):
        return False
    if _is_brighter(event, model[start:stop], first, last, noise):
        return False
    if runs.shape[0] > 2 and _band_moves(runs, run, start + first, start + last, event[top], noise):
        return False
    for other in (run - 1, run + 1):
        if 0 <= other < runs.shape[0] and _recurs(
            event, runs[run, start:stop], runs[other, start:stop], first, last, noise
        ):
            return False
    # What the flanks show of a changing band is carried across.
    left, right = event[max(first - 1, 0)], event[min(last + 1, event.size - 1)]
    if first == 0 or last == event.size - 1 or max(abs(left), abs(right)) < 3 * noise:
        left = right = 0.0
    for i in range(first, last + 1):
        excess[start + i] = base + left + (right - left) * (i - first + 1) / (last - first + 2)
        rejected[start + i] = True
    return True


@strict_lean_kernel
def _edges(event: FloatArray, top: int, noise: float) -> tuple[int, int]:
    """The last point on each side that is high or still falling steeply."""
    first = edge = top
    for step in range(-1, 2, 2):
        first, edge = edge, top
        while 0 <= edge + step < event.size and event[edge + step] > _EDGE_SIGMAS * noise:
            beyond = event[edge + 2 * step] if 0 <= edge + 2 * step < event.size else 0.0
            value = event[edge + step]
            if value < _TAIL_SHARE * event[top] and abs(beyond / value - 1) < _LEVEL_CHANGE:
                break
            edge += step
    return first, edge


@strict_lean_kernel
def _is_significant(event: FloatArray, first: int, last: int, noise: float) -> bool:
    total = height = 0.0
    for i in range(first, last + 1):
        total += event[i]
        height = max(height, event[i])
    return bool(max(height, _AREA_WEIGHT * total / np.sqrt(last - first + 1)) > RAY_SIGMAS * noise)


@strict_lean_kernel
def _is_ray(
    event: FloatArray,
    model: FloatArray,
    top: int,
    first: int,
    last: int,
    noise: float,
    base: float,
    between_runs: bool,
) -> bool:
    """Whether the event is neither a change in a band that is there nor, in the latest run, a new band."""
    height, bend, model_bend, dip, width = event[top], 0.0, 0.0, 0.0, 0
    for i in range(first, last + 1):
        height = max(height, event[i])
    for i in range(first, last + 1):
        width += event[i] > height / 2
    for i in range(max(first - 1, 1), min(last + 2, event.size - 1)):
        bend = max(bend, abs(2 * event[i] - event[i - 1] - event[i + 1]))
        model_bend = max(model_bend, abs(2 * model[i] - model[i - 1] - model[i + 1]))
    low, band_top = model[top], top
    for i in range(max(first - 4, 0), min(last + 5, event.size)):
        dip, low = max(dip, -event[i]), min(low, model[i])
        band_top = i if model[i] > model[band_top] else band_top
    band_height = model[band_top] - low - 4 * noise
    moved = dip > max(_DIP_SHARE * height, 3 * noise) and band_height > _BAND_SHARE * height
    if moved or width > MAX_RAY_POINTS + 2:
        return False
    if model_bend > _FLICKER * height:
        return False
    if first == last or bend > _SHARP * height + 4 * noise:
        return True
    if abs(base) > max(3 * noise, _BROAD_SHARE * height):
        return False  # the top of a broad change
    on_a_band = event[band_top] > _ON_BAND_SHARE * height and model[top] - low > _ON_BAND_SHARE * height
    if (
        on_a_band
        and band_height > _BAND_SHARE * height
        and bend < 3 * model_bend * height / band_height + 5 * noise
    ):
        return False
    is_isolated = band_height < noise and abs(base) < 2 * noise
    least_step = max(_STEP_SHARE * height + 3 * noise, 6 * noise)
    if not is_isolated and _steepest_step(event, first, last) < least_step:
        return False  # bands change here, and this has no edge to tell it from them
    return (between_runs and height > 3 * band_height) or not _is_band(event, first, last, height, noise)


@strict_lean_kernel
def _steepest_step(event: FloatArray, first: int, last: int) -> float:
    step = 0.0
    for i in range(max(first, 1), min(last + 2, event.size)):
        step = max(step, abs(event[i] - event[i - 1]))
    return step


@strict_lean_kernel
def _is_band(event: FloatArray, first: int, last: int, height: float, noise: float) -> bool:
    """Whether a pseudo-Voigt on a constant, about 3 points wide or more, fits the event and its flanks."""
    total = moment = 0.0
    for i in range(first, last + 1):
        total += event[i] ** 2
        moment += i * event[i] ** 2
    start, stop = max(first - 4, 0), min(last + 5, event.size)
    least = np.inf
    for trial in range(5 * 12 * 3):
        centre = moment / total + 0.15 * (trial % 5 - 2)
        width, lorentzian = 2.8 * np.exp(0.14 * (trial // 5 % 12)), trial // 60 / 2
        weights = sum_p = sum_pp = sum_e = sum_ee = sum_pe = 0.0
        for i in range(start, stop):
            u2 = (2 * (i - centre) / width) ** 2
            profile = lorentzian / (1 + u2) + (1 - lorentzian) * np.exp(-np.log(2) * u2)
            weight = 1 / (noise**2 + _SHAPE_ERROR**2 * height * max(event[i], 0.15 * height))
            weights += weight
            sum_p += weight * profile
            sum_pp += weight * profile * profile
            sum_e += weight * event[i]
            sum_ee += weight * event[i] * event[i]
            sum_pe += weight * profile * event[i]
        explained = (sum_pe - sum_p * sum_e / weights) ** 2 / (sum_pp - sum_p * sum_p / weights)
        least = min(least, sum_ee - sum_e * sum_e / weights - explained)
    dof = max(stop - start - 4, 1)
    return bool(least < dof + 2 * np.sqrt(2 * dof))


@strict_lean_kernel
def _is_shift(event: FloatArray, model: FloatArray, first: int, last: int, noise: float) -> bool:
    """Whether nothing significant is left once the predicted bands have moved by up to a point."""
    product = norm = 0.0
    for i in range(1, event.size - 1):
        slope = (model[i + 1] - model[i - 1]) / 2
        product += slope * event[i]
        norm += slope * slope
    if abs(product) >= norm or norm < (RAY_SIGMAS * noise) ** 2 or first == 0 or last == event.size - 1:
        return False
    total = height = 0.0
    for i in range(first, last + 1):
        left = event[i] - product / norm * (model[i + 1] - model[i - 1]) / 2
        total, height = total + left, max(height, left)
    return bool(max(height, _AREA_WEIGHT * total / np.sqrt(last - first + 1)) < RAY_SIGMAS * noise)


@strict_lean_kernel
def _is_brighter(event: FloatArray, model: FloatArray, first: int, last: int, noise: float) -> bool:
    """Whether the event has the shape of a line that the prediction has there."""
    start, stop, product, norm = max(first - 2, 0), min(last + 2, event.size - 1), 0.0, 0.0
    for i in range(start + 1, stop):
        line = _above_chord(model, start, stop, i)
        product, norm = product + line * _above_chord(event, start, stop, i), norm + line * line
    if not (norm > (RAY_SIGMAS * noise) ** 2 and 0 < product < _MOST_BRIGHTENING * norm):
        return False
    gain, chi2 = product / norm, 0.0
    # The brighter line has more shot noise, and the prediction's own noise is scaled up with it.
    variance = noise * noise * (1 + gain + gain * gain / REFERENCE_RUNS)
    for i in range(start + 1, stop):
        line = gain * _above_chord(model, start, stop, i)
        chi2 += (_above_chord(event, start, stop, i) - line) ** 2 / (variance + (_SHAPE_ERROR * line) ** 2)
    return bool(chi2 < _GOOD_FIT * (stop - start))


@strict_lean_kernel
def _above_chord(y: FloatArray, start: int, stop: int, i: int) -> float:
    return float(y[i] - y[start] - (y[stop] - y[start]) * (i - start) / (stop - start))


@strict_lean_kernel
def _band_moves(runs: FloatArray, run: int, first: int, last: int, height: float, noise: float) -> bool:
    """Whether a band moves here between the two nearest other runs, which leaves a rise beside a dip."""
    earlier = 1 if run == 0 else min(run - 1, runs.shape[0] - 3)
    later = earlier + 1 + (earlier + 1 == run)
    start, stop = max(first - 4, 0), min(last + 5, runs.shape[1])
    base = (runs[later, start] - runs[earlier, start] + runs[later, stop - 1] - runs[earlier, stop - 1]) / 2
    rise = dip = 0.0
    for i in range(start, stop):
        change = runs[later, i] - runs[earlier, i] - base
        rise, dip = max(rise, change), max(dip, -change)
    return bool(min(rise, dip) > max(_MOVING_SHARE * height, 5 * noise, 0.5 * max(rise, dip)))


@strict_lean_kernel
def _recurs(event: FloatArray, y: FloatArray, other: FloatArray, first: int, last: int, noise: float) -> bool:
    """Whether the other run has much the same feature in the same place."""
    before, after = max(first - 1, 0), min(last + 1, y.size - 1)
    left, right = y[before] - other[before], y[after] - other[after]
    if before == first:
        left = right
    if after == last:
        right = left
    energy = difference = 0.0
    for i in range(first, last + 1):
        energy += event[i] ** 2
        difference += (y[i] - other[i] - left - (right - left) * (i - first + 1) / (last - first + 2)) ** 2
    return bool(difference < _RECURRING_SHARE * energy + _RECURRING_NOISE * (last - first + 2) * noise**2)
