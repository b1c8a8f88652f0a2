"""Start values read off the spectrum."""

import math

import numpy as np

from ..errors import InputError, unknown_name
from .model import Curve, PeakGuess
from .points import Points
from .profiles import shape_of


def floor_level(points: Points) -> float:
    """A level that the background is near."""
    rank = points.y.size // 10
    return float(np.partition(points.y, rank)[rank])


def start_curve(guess: PeakGuess, points: Points, floor: float) -> Curve:
    """Check a guess, and fill in what it leaves open."""
    position, height, fwhm = guess.position, guess.height, guess.fwhm
    try:
        shape = _start_shape(guess)
        sound = math.isfinite(position + (height or 0) + sum(shape)) and (fwhm is None or 0 < fwhm < math.inf)
    except TypeError:
        sound = False
    if not sound:
        raise InputError(f"{guess} must hold finite numbers, and a FWHM above 0")
    if not height or fwhm is None:
        seen_height, seen_fwhm = _read_peak(points, position, floor)
        height, fwhm = height or seen_height, fwhm or seen_fwhm
    return Curve(guess.profile, position, height, fwhm, shape)


def _start_shape(guess: PeakGuess) -> tuple[float, ...]:
    starts = {parameter.name: parameter.start for parameter in shape_of(guess.profile)}
    for name, value in (guess.shape or {}).items():
        if not starts:
            raise InputError(f"a {guess.profile} has no shape parameters; leave out {name!r}")
        if name not in starts:
            raise unknown_name(f"parameter of a {guess.profile}:", name, starts)
        starts[name] = value
    return tuple(starts.values())


def _read_peak(points: Points, position: float, floor: float) -> tuple[float, float]:
    """The height near a position and the width at half of it, above the lowest points around."""
    x, y = points.x, points.y
    centre = min(int(x.searchsorted(position)), x.size - 1)
    reach = max(x.size // 8, 8)
    sides = y[max(centre - reach, 0) : centre + 1], y[centre : centre + reach]
    base = max(floor, (sides[0].min() + sides[1].min()) / 2)
    height = float(y[max(centre - 1, 0) : centre + 2].max() - base)
    low = np.flatnonzero(y < base + height / 2)
    split = int(low.searchsorted(centre))
    left = x[low[split - 1]] if split > 0 else x[0]
    right = x[low[split]] if split < low.size else x[-1]
    nearer = min(position - left, right - position)  # the farther side may run into a neighbour
    return height, max(float(min(right - left, 3 * nearer)), 2 * points.spacing(position))
