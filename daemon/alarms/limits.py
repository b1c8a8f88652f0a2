"""Whether a noisy value has passed a limit, by Page's cumulative sums (Biometrika 41, 100, 1954)."""

import math
import statistics
from collections import deque
from typing import NamedTuple

_SCATTER_SPECTRA, _FEWEST_BENDS = 50, 5
_BEND_PER_SIGMA = 0.6745 * math.sqrt(6)  # the median size of a second difference of noise


class _Test(NamedTuple):
    """In standard errors: each value counts as far as it exceeds `slack`, until the sum is `enough`."""

    slack: float
    enough: float


# A return needs far more evidence, so that no level of the value makes both happen often.
_PASSING, _RETURNING = _Test(0.5, 3.0), _Test(1.0, 12.0)


class Limit:
    """An upper or a lower limit of one value."""

    def __init__(self, level: float, *, is_upper: bool) -> None:
        self.level, self.is_upper = level, is_upper
        self.is_passed = False
        self._evidence = 0.0
        self._recent: deque[float] = deque(maxlen=2)
        self._bends: deque[float] = deque(maxlen=_SCATTER_SPECTRA)

    def add(self, value: float, error: float | None, new_share: float = 1.0) -> bool:
        """Whether this value changes `is_passed`. `new_share` of its runs were in no earlier value."""
        is_scatter_known = len(self._bends) >= _FEWEST_BENDS
        scatter = statistics.median(self._bends) / _BEND_PER_SIGMA if is_scatter_known else 0.0
        self._note(value)
        excess = value - self.level if self.is_upper != self.is_passed else self.level - value
        if sigma := max(error or 0.0, scatter):
            test = _RETURNING if self.is_passed else _PASSING
            weight = excess / sigma - test.slack
            self._evidence = max(0.0, self._evidence + new_share * weight)
            has_changed = max(self._evidence, weight) > test.enough
        else:
            has_changed = excess > 0 and (is_scatter_known or not self.is_passed)
        if has_changed:
            self.is_passed, self._evidence = not self.is_passed, 0.0
        return has_changed

    def _note(self, value: float) -> None:
        """Second differences show the scatter that a stated error lacks, and ignore a steady trend."""
        if len(self._recent) == 2:
            self._bends.append(abs(self._recent[0] - 2 * self._recent[1] + value))
        self._recent.append(value)
