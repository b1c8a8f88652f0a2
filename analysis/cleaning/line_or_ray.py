"""Whether one narrow feature could be a line, by fitting it both as a line and as a ray.

A ray may put any signal into its own points, but none beside them. A line must have the shoulders that its
width implies. Only a feature that clearly lacks them is a ray; one that the data leave open is doubtful.
"""

import enum
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.compiler import lean_kernel

from .spike_shapes import NARROWEST_LINE

# Chosen on simulated lines and rays. Widths are FWHM in points.
SHORT_POINTS = 3  # up to which a feature cannot be a blend of lines
_DECISIVE_CHI2 = 12.0  # noise favours the wrong fit by so much in at most 3 of 10,000 cases
TELLING_LINES = 4  # so many wide lines make a narrow one unlikely, and halve what a ray must gain
CLEAR_SIGMAS = 20.0  # the height from which they do; a lower feature may be the tip of a wide line
_SHOULDER_CHI2 = 4.0  # a line that gains more has shown shoulders, however wide the others are
_FLANK_POINTS = 6  # on each side, which carry the baseline
_DEGREES = np.array([1, 2, 4, 6])  # of the baseline
_TERM_CHI2 = 5.0  # that each further term of it must gain
_SHAPE_ERROR = 0.04  # of its signal, by which a point of a real line may miss the profile
_GOOD_FIT = 2.5  # reduced chi-square
_ABRUPT_SHARE = 0.35  # of its height, from which a first or last point is an edge
_TIP_RATIOS = np.array([2, 4, 4])  # of the lowest of one, two or three points to the next, in no usual line
_LEVEL_FIT = 1.2  # reduced chi-square of the flanks, up to which no curved baseline is tried
_WIDEST_LINE = 6.0  # that is tried; the baseline takes wider ones
_ZOOMS, _ZOOM = 5, 0.4  # grids that close in on the best line, and the size of each over the last


class Verdict(enum.Enum):
    """What a feature is."""

    RAY = enum.auto()  # no line could have made it
    LIKELY_RAY = enum.auto()  # it shows no shoulders, and the other lines are all much wider
    LINE = enum.auto()  # it has shoulders or wings
    BLEND = enum.auto()  # it has wings but is not one line: several, a skewed one, or a band with a ray
    EITHER = enum.auto()  # one line fits it, and so does a ray
    UNCLEAR = enum.auto()  # neither fits it, as on the side of a narrow band

    @property
    def is_ray(self) -> bool:
        """Whether it is one for sure, or most likely."""
        return self in (Verdict.RAY, Verdict.LIKELY_RAY)


class Feature(NamedTuple):
    """Some points in a row, and the noise of the baseline around them."""

    points: slice
    noise: float


class Surroundings:
    """A feature with its flanks. The points marked in `others` belong to other features, and are left out."""

    def __init__(self, y: FloatArray, feature: Feature, others: BoolArray) -> None:
        first, stop = feature.points.start, feature.points.stop
        points = np.arange(max(first - _FLANK_POINTS, 0), min(stop + _FLANK_POINTS, y.size))
        is_own = (points >= first) & (points < stop)
        is_kept, self.count = is_own | ~others[points], stop - first
        self._points, self._is_own = points[is_kept], is_own[is_kept]
        own_y, left, right = y[self._points], y.item(max(first - 1, 0)), y.item(min(stop, y.size - 1))
        self._y = (own_y - own_y.min()) / feature.noise
        chord = left + (self._points - (first - 1)) * ((right - left) / (self.count + 1))
        self._excess = np.where(self._is_own, (own_y - chord) / feature.noise, 0)
        self._weights = 1 / np.hypot(1, _SHAPE_ERROR * self._excess)
        self._top = int(self._points[self._excess.argmax()])
        x = (self._points - self._points.mean()) / _FLANK_POINTS
        self._powers = x[:, None] ** np.arange(_DEGREES[-1] + 1) * self._weights[:, None]
        self._degrees = _DEGREES
        self._as_ray = self._ray_chi2(self._is_own)
        if self._as_ray[0] < _LEVEL_FIT * np.count_nonzero(~self._is_own):
            self._degrees, self._as_ray = _DEGREES[:1], self._as_ray[:1]

    @property
    def height_sigmas(self) -> float:
        """That of its top, over the chord between its neighbours."""
        return float(self._excess.max())

    @property
    def ends_abruptly(self) -> bool:
        """Whether it has an edge within the spectrum, which even a skewed or blended line has not."""
        ends = self._excess[self._is_own][[0, -1]] * ~self._is_own[[0, -1]]
        return bool(ends.max() > _ABRUPT_SHARE * self._excess.max())

    @property
    def cap(self) -> slice:
        """Its top, and the point on each side of that."""
        return slice(max(self._top - 1, 0), min(self._top + 1, self._points[-1]) + 1)

    @property
    def tip(self) -> slice | None:
        """Up to three points in a row that tower over all others, as where a ray has hit a band."""
        order = np.argsort(-self._excess)[: SHORT_POINTS + 1]
        heights = self._excess[order]
        ratios = heights[:-1] / np.maximum(heights[1:], 1) / _TIP_RATIOS[: order.size - 1]
        tip = self._points[order[: ratios.argmax() + 1]]
        return slice(tip.min(), tip.max() + 1) if ratios.max() > 1 and np.ptp(tip) < tip.size else None

    def verdict(self, narrowest: float, wide_lines: int) -> Verdict:
        """What the feature is, if no line is narrower than `narrowest` and so many are known to be wide."""
        no_ray = np.zeros(self._y.size, dtype=bool)
        rays, lines = self._as_ray, self._line_chi2(no_ray, narrowest)
        best = int(np.argmin(np.minimum(rays, lines) + _TERM_CHI2 * self._degrees))
        ray, line, dof = rays[best], lines[best], np.count_nonzero(~self._is_own) - self._degrees[best] - 1
        # Where neither fits, the noise or the baseline is not what it was taken for.
        decisive = _DECISIVE_CHI2 * max(1, min(ray, line) / max(dof + (2 * max(dof, 0)) ** 0.5, 1))
        if line > ray + decisive:
            return Verdict.RAY
        if wide_lines and line > ray - _SHOULDER_CHI2:
            lenience = min(wide_lines / TELLING_LINES, 1) / 2 * (self.height_sigmas > CLEAR_SIGMAS)
            is_wider = self.count <= 2 and narrowest < NARROWEST_LINE
            usual_lines = self._line_chi2(no_ray, NARROWEST_LINE) if is_wider else lines
            # A band's top fits as a ray on a steeply bent baseline, but as a line on a plainer one.
            usual_line = (usual_lines + _TERM_CHI2 * (self._degrees - self._degrees[best])).min()
            if usual_line > ray + (1 - lenience) * decisive:
                return Verdict.LIKELY_RAY
        if line > _GOOD_FIT * self._y.size:
            return Verdict.BLEND if ray > line + decisive else Verdict.UNCLEAR
        is_strongest = self._is_own & (np.argsort(np.argsort(-self._excess)) < SHORT_POINTS)
        return Verdict.LINE if self._ray_chi2(is_strongest)[best] > line + decisive else Verdict.EITHER

    def ray_on_a_line(self, narrowest: float, fewest_left: int) -> slice | None:
        """The fewest points at the top without which one line remains, of at least `fewest_left` points."""
        good = np.minimum(_GOOD_FIT * self._y.size, self._as_ray + _DECISIVE_CHI2)
        for width in range(1, SHORT_POINTS + 1):
            for first in range(self._top - width + 1, self._top + 1):
                is_ray = (self._points >= first) & (self._points < first + width)
                left = self._points[self._is_own & ~is_ray]
                if np.count_nonzero(is_ray & self._is_own) < width or left.size < fewest_left:
                    continue
                is_under = left.size >= SHORT_POINTS or left[0] < first < left[-1]
                if is_under and (self._line_chi2(is_ray, narrowest) < good)[:2].any():
                    return slice(first, first + width)
        return None

    def _ray_chi2(self, is_ray: BoolArray) -> FloatArray:
        """For each degree of the baseline, if these points may have any value."""
        terms = (self._y * self._weights)[~is_ray] @ self._basis(~is_ray)
        return np.asarray((np.arange(terms.size) > self._degrees[:, None]) @ terms**2)

    def _line_chi2(self, is_ray: BoolArray, narrowest: float) -> FloatArray:
        """For each degree, that of the best line. The points of a ray may lie any way above it."""
        used, own, has_ray = ~is_ray, self._points[self._is_own], is_ray.any()
        basis = np.zeros((np.count_nonzero(used), used.size))
        basis[:, used] = self._basis(used).T * self._weights[used]
        first, last = (own[0] - 0.5, own[-1] + 0.5) if has_ray else (self._top - 0.75, self._top + 0.75)
        low, high = np.array([[first, np.log(narrowest), 0], [last, np.log(max(_WIDEST_LINE, narrowest)), 1]])
        start = (low + high) / 2 if has_ray else np.array([*self._gaussian(), 0.5]).clip(low, high)
        points = np.array([self._points, np.where(is_ray, self._excess, np.inf), self._y, self._y])
        rests = (basis[degree + 1 :] for degree in self._degrees)  # what each baseline leaves of the points
        pairs, search = [(rest, rest @ self._y) for rest in rests], np.array([low, high, start, start])
        return np.array([y @ y - best_line_gain(points, rest, y, search) for rest, y in pairs])

    def _gaussian(self) -> tuple[float, float]:
        """The centre and the logarithm of the width of the Gaussian through the top three points."""
        left, top, right = np.log(np.interp(self._top + np.arange(-1, 2), self._points, self._excess).clip(1))
        bend = max(2 * top - left - right, 1e-3)
        return self._top + (right - left) / (2 * bend), np.log(8 * np.log(2) / bend) / 2

    def _basis(self, used: BoolArray) -> FloatArray:
        """Orthogonal columns over these points, of which the first are the weighted polynomials in turn."""
        if not (count := np.count_nonzero(used)):
            return np.empty((0, 0))
        square = np.zeros((count, count))
        square[:, : _DEGREES[-1] + 1] = self._powers[used, :count]
        return np.asarray(dorgqr(*dgeqrf(square)[:2])[0])  # `np.linalg.qr` takes five times as long


@lean_kernel
def best_line_gain(points: FloatArray, rest: FloatArray, y: FloatArray, search: FloatArray) -> float:
    """The fall of chi-square with the best centre, logarithm of the width and Lorentzian share.

    The rows of `search` are the least, the greatest and the first values of those, and one to work in.
    Those of `points` are their places, the most that the line may reach at each, and two to work in.
    """
    places, ceilings, wings, core = points[0], points[1], points[2], points[3]
    low, high, best, zoom, gain = search[0], search[1], search[3], 1.0, 0.0
    best[0], best[1], best[2] = search[2, 0], search[2, 1], search[2, 2]
    for _ in range(_ZOOMS):
        gain, middle = -math.inf, (best[0], best[1], best[2])
        for step in range(49):
            centre = min(max(middle[0] + zoom * (high[0] - low[0]) * (step // 7 - 3) / 6, low[0]), high[0])
            log_width = min(max(middle[1] + zoom * (high[1] - low[1]) * (step % 7 - 3) / 6, low[1]), high[1])
            scale = 2 * math.exp(-log_width)
            for i in range(places.size):
                u = (places[i] - centre) * scale
                wings[i], core[i] = 1 / (1 + u * u), math.exp(-math.log(2) * u * u)
            ww = wc = cc = wy = cy = 0.0
            for k in range(y.size):
                w = c = 0.0
                for i in range(places.size):
                    w, c = w + rest[k, i] * wings[i], c + rest[k, i] * core[i]
                ww, wc, cc, wy, cy = ww + w * w, wc + w * c, cc + c * c, wy + w * y[k], cy + c * y[k]
            for side in range(-1, 2):
                s = min(max(middle[2] + zoom * side / 2, 0.0), 1.0)
                product, norm = s * wy + (1 - s) * cy, s * s * ww + (1 - s) * (2 * s * wc + (1 - s) * cc)
                height = max(product, 0.0) / (norm + 1e-30)
                for i in range(places.size):
                    if ceilings[i] < math.inf:
                        height = min(height, ceilings[i] / (s * wings[i] + (1 - s) * core[i] + 1e-30))
                fall = height * (2 * product - height * norm)
                if fall > gain:
                    gain, best[0], best[1], best[2] = fall, centre, log_width, s
        zoom *= _ZOOM
    return gain
