"""When a value that has been changing levels off. No time scale need be known beforehand."""

from typing import NamedTuple

import numpy as np

_MOST_POINTS = 512  # then neighbours are averaged, so that a long run costs no more
_FEWEST_LEVEL = 8
_LEVEL_SHARE = 1 / 3  # of the time since the change began
_ONSET_SHARE = 0.1  # of the whole change
_NEXT_STAGE_SHARE = 0.25  # of the last change; less is the tail of that one
_TICK_S = 1e-3


class Plateau(NamedTuple):
    start: float
    level: float
    level_s: float  # how long it has been level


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
        late = times >= since_s
        t, y = times[late] - times[late].mean(), values[late] - values[late].mean()
        slope = t @ y / (t @ t)
        slope_err = np.sqrt(np.sum((y - slope * t) ** 2) / (t.size - 2) / (t @ t))
        if (abs(slope) + 2 * slope_err) * (times[-1] - since_s) > self._within * change:
            return None
        plateau = Plateau(float(values[0]), float(values[late].mean() - self._offset), times[-1] - since_s)
        self._points, self._per_point, self._least_change = self._points[-2:], 1, _NEXT_STAGE_SHARE * change
        return plateau
