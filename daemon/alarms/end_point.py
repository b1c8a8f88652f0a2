"""When a value that has been changing levels off. No time scale need be known beforehand."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray

_MOST_POINTS = 512  # then neighbours are averaged, so that a long run costs no more
_FEWEST_LEVEL = 8
_LEVEL_SHARE = 1 / 3  # of the time since the change began
_ONSET_SHARE = 0.1  # of the whole change
_NEXT_STAGE_SHARE = 0.25  # of the last change; less is the tail of that one
_CLEAR_CHANGE = 8  # times the scatter; noise alone spans about five
_TICK_S = 1e-3


class Plateau(NamedTuple):
    start: float
    level: float
    level_s: float  # how long it has been level


class _Trend(NamedTuple):
    """The mean slope of a stretch, and the slope at its end by a parabola, which shows a turning point."""

    slope: float
    slope_err: float
    last_slope: float
    last_slope_err: float
    scatter: float

    @classmethod
    def of(cls, times_s: FloatArray, values: FloatArray) -> "_Trend":
        span_s = times_s[-1] - times_s[0]
        powers = np.vander((times_s - times_s[-1]) / span_s, 3, increasing=True)
        slopes = []
        for basis in (powers[:, :2], powers):
            inverse = np.linalg.pinv(basis)
            scatter = np.linalg.norm(values - basis @ (inverse @ values)) / np.sqrt(len(basis) - len(inverse))
            slopes += [inverse[1] @ values / span_s, scatter * np.linalg.norm(inverse[1]) / span_s]
        slope, slope_err, last_slope, last_slope_err = slopes
        return cls(slope, slope_err, last_slope, last_slope_err, float(scatter))

    def is_level(self, most_slope: float) -> bool:
        return abs(self.slope) + 2 * self.slope_err <= most_slope

    def turns(self, most_slope: float) -> bool:
        return abs(self.last_slope) - 2 * self.last_slope_err > most_slope


class EndPoint:
    """A value is level when, with two standard errors added, it drifts by `within` of its whole change."""

    def __init__(self, within: float) -> None:
        self._within = within
        self._points: list[tuple[float, float]] = []
        self._pending: list[tuple[float, float]] = []
        self._per_point = 1
        self._least_change = 0.0
        self._last: tuple[float, float, int] | None = None
        self._offset = 0.0

    def add(self, time_s: float, value: float, recipe: int) -> bool:
        """Take in the next independent value. Returns whether there is anything new to judge."""
        if self._last:
            last_s, last_value, last_recipe = self._last
            time_s = max(time_s, last_s + _TICK_S)  # files that were copied may share their time
            if recipe != last_recipe:  # the step from another exposure, say, is not the sample's
                self._offset += last_value - value
        self._last = time_s, value, recipe
        self._pending.append((time_s, value + self._offset))
        if len(self._pending) < self._per_point:
            return False
        self._points.append(tuple(np.mean(self._pending, axis=0)))
        self._pending.clear()
        if len(self._points) == _MOST_POINTS:
            self._points = list(map(tuple, np.reshape(self._points, (-1, 2, 2)).mean(axis=1)))
            self._per_point *= 2
        return True

    def reached(self) -> Plateau | None:
        """The plateau, if there is one now. The search then begins anew, for a further stage."""
        if len(self._points) <= _FEWEST_LEVEL + 1:
            return None
        times, values = np.transpose(self._points)
        smooth = np.median([values[:-2], values[1:-1], values[2:]], axis=0)  # one stray value is no change
        change = float(np.ptp(smooth))
        if change <= self._least_change:
            return None
        onset_s = times[np.argmax(np.abs(smooth - smooth[0]) >= _ONSET_SHARE * change)]
        since_s = min(times[-1] - _LEVEL_SHARE * (times[-1] - onset_s), times[-_FEWEST_LEVEL])
        level_s, late = times[-1] - since_s, times >= since_s
        most_slope = self._within * change / level_s
        near = _Trend.of(times[late], values[late])
        if near.turns(most_slope):
            return None
        if not near.is_level(most_slope):
            # Noise may hide that. A change that slows down is no faster now than over twice the time.
            longer = times >= since_s - level_s
            far = _Trend.of(times[longer], values[longer])
            if change < _CLEAR_CHANGE * far.scatter or not far.is_level(most_slope) or far.turns(most_slope):
                return None
        plateau = Plateau(float(values[0]), float(values[late].mean() - self._offset), level_s)
        self._points, self._per_point, self._least_change = self._points[-2:], 1, _NEXT_STAGE_SHARE * change
        return plateau
