"""Whether one narrow feature could be a line, by fitting it both as a line and as a ray.

A ray may put any signal into its own points, but none beside them. A line must have the shoulders that its
width implies. Only a feature that clearly lacks them is a ray; one that the data leave open is doubtful.
"""

import enum
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ramand.analysis.core.arrays import BoolArray, FloatArray

# Chosen on simulated lines and rays. Widths are FWHM in points.
SHORT_POINTS = 3  # up to which a feature cannot be a blend of lines
_DECISIVE_CHI2 = 12.0  # noise favours the wrong fit by so much in at most 3 of 10,000 cases
_FLANK_POINTS = 6  # on each side, which carry the baseline
_DEGREES = np.array([1, 2, 4, 6])  # of the baseline
_TERM_CHI2 = 5.0  # that each further term of it must gain
_SHAPE_ERROR = 0.04  # of its signal, by which a point of a real line may miss the profile
_GOOD_FIT = 2.5  # reduced chi-square
_ABRUPT_SHARE = 0.35  # of its height, from which a first or last point is an edge
_LEVEL_FIT = 1.2  # reduced chi-square of the flanks, up to which no curved baseline is tried
_WIDEST_LINE = 6.0  # that is tried; the baseline takes wider ones
_STEPS = np.array(list(product(np.linspace(-0.5, 0.5, 7), np.linspace(-0.5, 0.5, 7), (-0.5, 0, 0.5))))
_ZOOMS = 0.4 ** np.arange(5)


class Verdict(enum.Enum):
    """What a feature is."""

    RAY = enum.auto()  # no line could have made it
    LINE = enum.auto()  # it has shoulders or wings
    BLEND = enum.auto()  # it has wings but is not one line: several, a skewed one, or a band with a ray
    EITHER = enum.auto()  # one line fits it, and so does a ray
    UNCLEAR = enum.auto()  # neither fits it, as on the side of a narrow band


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
        self._points, self._is_own = points[is_own | ~others[points]], is_own[is_own | ~others[points]]
        self._y = (y[self._points] - y[self._points].min()) / feature.noise
        chord = np.interp(self._points, [first - 1, stop], y[[max(first - 1, 0), min(stop, y.size - 1)]])
        self._excess = np.where(self._is_own, (y[self._points] - chord) / feature.noise, 0)
        self._weights = 1 / np.hypot(1, _SHAPE_ERROR * self._excess)
        self._top = int(self._points[self._excess.argmax()])
        self._is_strongest = self._is_own & (np.argsort(np.argsort(-self._excess)) < SHORT_POINTS)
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
    def is_pointed(self) -> bool:
        """Whether its top is twice as high as any other point, as where a ray has hit a band."""
        second, first = np.sort(self._excess)[-2:]
        return bool(first > 2 * second)

    def verdict(self, narrowest: float) -> Verdict:
        """What the feature is, if no line is narrower than `narrowest`."""
        no_ray = np.zeros(self._y.size, dtype=bool)
        rays, lines = self._as_ray, self._line_chi2(no_ray, narrowest)
        best = int(np.argmin(np.minimum(rays, lines) + _TERM_CHI2 * self._degrees))
        ray, line, dof = rays[best], lines[best], np.count_nonzero(~self._is_own) - self._degrees[best] - 1
        # Where neither fits, the noise or the baseline is not what it was taken for.
        decisive = _DECISIVE_CHI2 * max(1, min(ray, line) / max(dof + (2 * max(dof, 0)) ** 0.5, 1))
        if line > ray + decisive:
            return Verdict.RAY
        if line > _GOOD_FIT * self._y.size:
            return Verdict.BLEND if ray > line + decisive else Verdict.UNCLEAR
        return Verdict.LINE if self._ray_chi2(self._is_strongest)[best] > line + decisive else Verdict.EITHER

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
        used, own = ~is_ray, self._points[self._is_own]
        basis = self._basis(used) * self._weights[used, None]
        # For each degree, what such a baseline leaves of the points.
        rests = basis * (np.arange(basis.shape[1]) > self._degrees[:, None])[:, None]
        y = (self._y[used] @ rests)[:, None]
        first, last = (own[0] - 0.5, own[-1] + 0.5) if is_ray.any() else (self._top - 0.75, self._top + 0.75)
        # The centre, the logarithm of the width and the Lorentzian share, on grids that close in.
        low, high = np.array([[first, np.log(narrowest), 0], [last, np.log(max(_WIDEST_LINE, narrowest)), 1]])
        start = (low + high) / 2 if is_ray.any() else np.clip([*self._gaussian(), 0.5], low, high)
        middles, each = np.tile(start, (self._degrees.size, 1)), np.arange(self._degrees.size)
        for zoom in _ZOOMS:
            trials = (middles[:, None] + zoom * (high - low) * _STEPS).clip(low, high)
            centres, log_widths, lorentzian = trials.transpose(2, 0, 1)[..., None]
            squares = (2 * (self._points - centres) / np.exp(log_widths)) ** 2
            profiles = lorentzian / (1 + squares) + (1 - lorentzian) * np.exp2(-squares)
            shapes = profiles[..., used] @ rests
            products, norms = np.vecdot(shapes, y), np.vecdot(shapes, shapes) + 1e-30
            heights = np.maximum(products, 0) / norms
            if is_ray.any():
                heights = np.minimum(
                    heights, (self._excess[is_ray] / (profiles[..., is_ray] + 1e-30)).min(-1)
                )
            chi2 = np.vecdot(y, y) - 2 * heights * products + heights**2 * norms
            middles = trials[each, chi2.argmin(axis=1)]
        return np.asarray(chi2.min(axis=1))

    def _gaussian(self) -> tuple[float, float]:
        """The centre and the logarithm of the width of the Gaussian through the top three points."""
        left, top, right = np.log(np.interp(self._top + np.arange(-1, 2), self._points, self._excess).clip(1))
        bend = max(2 * top - left - right, 1e-3)
        return self._top + (right - left) / (2 * bend), np.log(8 * np.log(2) / bend) / 2

    def _basis(self, used: BoolArray) -> FloatArray:
        """Orthogonal columns over these points, of which the first are the weighted polynomials in turn."""
        x = (self._points[used] - self._points.mean()) / _FLANK_POINTS
        return np.linalg.qr(legvander(x, self._degrees[-1]) * self._weights[used, None], mode="complete").Q
