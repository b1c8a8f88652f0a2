"""Deciding on the narrow features of one spectrum, with all that is known of the instrument's lines."""

from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.maxima import find_maxima

from .discontinuities import Discontinuity
from .kernels import interpolate_gaps
from .line_or_ray import CLEAR_SIGMAS, SHORT_POINTS, TELLING_LINES, Feature, Surroundings, Verdict
from .spike_shapes import NARROWEST_LINE

# Chosen on real spectra with model-labelled and planted rays. Widths are FWHM in points.
_NARROWEST_SAMPLED = 1.14  # that is allowed for, unless a lamp's lines are wide
_WIDE = 2.2  # from which lines are
_WIDEST_TRACK = 2.0  # a longer feature with gentler edges is no ray
_NARROWER = 0.7  # the share of the known width below which a feature is not one of the lines
_LEAST_SIGMAS = 5.0  # a lower feature may be noise
_LINE_SIGMAS = 12.0  # the least height of a line whose width counts
_FREE_STANDING = 0.7  # its least prominence, over its rise from the baseline
_BAND_POINTS = 4  # to each side of a spike
_SHARE_OF_BAND = 0.2  # of the range there: a lower spike may be the uneven response of the pixels
_NEAR = np.arange(-7, 8)  # the points around a top, of which the lowest is on that baseline


@dataclass
class KnownLines:
    """What is known beyond the spectrum in hand.

    Attributes:
        expected: In the order of x, where the user has named a peak or an earlier spectrum had a line.
        lamp_points: The FWHM of a lamp's lines on this axis, or 0 if none was measured.
    """

    expected: BoolArray
    lamp_points: float = 0.0

    @classmethod
    def none_for(cls, points: Sized) -> Self:
        """Nothing, for a spectrum of so many points."""
        return cls(np.zeros(len(points), dtype=bool))


class Judge:
    """Sorts the features of a spectrum into `rays`, `doubtful` ones and narrow `lines`.

    Some rays are only `presumed`: on weaker evidence, such as the width of the other lines.
    `suspects` marks the points of all that may be rays. They say nothing about the width of the lines.
    """

    def __init__(self, y: FloatArray, sigma: FloatArray, suspects: BoolArray, known: KnownLines) -> None:
        self.rays, self.presumed, self.doubtful, self.lines = np.zeros((4, y.size), dtype=bool)
        self._y, self._sigma, self._suspects, self._known = y, sigma, suspects, known

    def verdict(self, y: FloatArray, feature: Feature) -> Verdict:
        """What a feature of y is, by its shape."""
        return self._verdict(Surroundings(y, feature, self._suspects), feature.points)

    def decide(self, y: FloatArray, feature: Feature, bound: float) -> None:
        """Mark a feature of y. `bound` is the widest line whose edges could be as steep."""
        points, narrowest = feature.points, self._narrowest(feature.points)
        around, are_wide = Surroundings(y, feature, self._suspects), self._are_lines_wide(points)
        is_steep, is_like_the_lines = _is_steep(around, bound, are_wide), self._is_like_lines(points, bound)
        if not _is_odd(around, bound, is_steep, is_like_the_lines):
            if not is_like_the_lines and around.height_sigmas >= _LINE_SIGMAS:  # a ray may cap a band
                verdict = self._verdict_on(y, around.cap, feature)
                self.doubtful[around.cap] |= verdict.is_ray or verdict is Verdict.EITHER
            return
        is_expected = self._known.expected[points].any()
        match verdict := self._verdict(around, points):
            # The shoulders of a very steep feature may be those of a band under a ray.
            case Verdict.LINE if bound > NARROWEST_LINE or is_expected:
                self.lines[points] = True
            case Verdict.BLEND if is_like_the_lines:
                self.lines[points] = True
            case Verdict.RAY | Verdict.LIKELY_RAY if is_steep:
                ray = around.ray_on_a_line(narrowest, fewest_left=SHORT_POINTS if are_wide else 2) or points
                self.doubtful[points] = self.rays[ray] = True
                self.presumed[ray] = verdict is Verdict.LIKELY_RAY
            case Verdict.RAY | Verdict.UNCLEAR if (tip := around.tip) and self._verdict_on(
                y, tip, feature
            ).is_ray:
                self.rays[tip] = self.presumed[tip] = True
            case Verdict.EITHER if is_like_the_lines or (is_expected and around.count > 1):
                pass
            case _:
                self.doubtful[points] = True

    def decide_on_band(self, y: FloatArray, feature: Feature, spike: Discontinuity) -> None:
        """Mark a tall spike among wide lines. A band under it has made its edges seem gentle."""
        points = feature.points
        band = np.ptp(y[points.start - _BAND_POINTS : points.stop + _BAND_POINTS])
        is_tall = spike.heights.max() > max(CLEAR_SIGMAS * feature.noise, _SHARE_OF_BAND * band)
        if is_tall and self._are_lines_wide(points):
            verdict, is_narrow = self.verdict(y, feature), not self._is_like_lines(points, spike.fwhm_points)
            self.rays[points] = self.presumed[points] = verdict.is_ray and is_narrow
            has_wings = verdict in (Verdict.LINE, Verdict.BLEND)
            self.doubtful[points] |= is_narrow if verdict is Verdict.EITHER else not has_wings

    def _verdict_on(self, y: FloatArray, tip: slice, whole: Feature) -> Verdict:
        """What the tip of a feature is, if the rest is only an uneven baseline."""
        others = self._suspects.copy()
        others[whole.points] = False
        return self._verdict(Surroundings(y, Feature(tip, whole.noise), others), tip)

    def _verdict(self, around: Surroundings, points: slice) -> Verdict:
        """Where a line is expected, the width of the others can only raise a doubt."""
        wide_lines = max(self._own_lines[1].size, 1) * (self._line_points >= _WIDE)
        verdict = around.verdict(self._narrowest(points), wide_lines)
        is_spared = verdict is Verdict.LIKELY_RAY and self._known.expected[points].any()
        return Verdict.UNCLEAR if is_spared else verdict

    @cached_property
    def _own_lines(self) -> tuple[IndexArray, FloatArray]:
        """The top and the FWHM, in points, of each strong line that cannot be a ray."""
        y, suspects = self._y.copy(), self._suspects
        interpolate_gaps(y, suspects)
        tops, prominences, lefts, rights = find_maxima(y, _LINE_SIGMAS * self._sigma)
        # A peak that is small beside the band it stands on looks narrower than it is.
        rise = y[tops] - y.take(tops[:, None] + _NEAR, mode="clip").min(axis=1)
        widths = rights - lefts  # those under the narrowest line's are weak hot pixels
        counts = (prominences > _FREE_STANDING * rise) & ~suspects[tops] & (widths > NARROWEST_LINE)
        return tops[counts], widths[counts]

    @property
    def _line_points(self) -> float:
        widths = np.sort(self._own_lines[1]).tolist()
        odd = len(widths) > TELLING_LINES  # among so many, a single narrow one may be a ray on a band
        return min(filter(None, (*widths[odd:], self._known.lamp_points)), default=0.0)

    def _is_like_lines(self, points: slice, bound: float) -> bool:
        tops, widths = self._own_lines
        others = widths[(tops < points.start) | (tops >= points.stop)]
        return bool(bound > max(NARROWEST_LINE, _NARROWER * others.min(initial=np.inf)))

    def _are_lines_wide(self, points: slice) -> bool:
        return self._line_points >= _WIDE and not self._known.expected[points].any()

    def _narrowest(self, points: slice) -> float:
        """The least width that a line could have there."""
        # A sample's own bands may be far wider than the instrument's line, so only a lamp's set a limit.
        is_known = self._known.lamp_points and self._are_lines_wide(points)
        return _NARROWER * self._line_points if is_known else _NARROWEST_SAMPLED


def _is_steep(around: Surroundings, bound: float, are_lines_wide: bool) -> bool:
    """A blend fits no single line, so only its edges can tell a longer feature from a ray."""
    steepest = NARROWEST_LINE if are_lines_wide and around.ends_abruptly else _NARROWEST_SAMPLED
    return around.count <= SHORT_POINTS or bound < steepest


def _is_odd(around: Surroundings, bound: float, is_steep: bool, is_like_the_lines: bool) -> bool:
    """Whether a feature is high enough, and unlike a line enough, to be worth a fit."""
    if is_steep:
        return around.height_sigmas >= _LEAST_SIGMAS
    is_sharp = bound < NARROWEST_LINE or (around.tip is not None and not is_like_the_lines)
    is_track = around.ends_abruptly and bound < _WIDEST_TRACK
    return (is_sharp or is_track) and around.height_sigmas >= _LINE_SIGMAS


def feature_at(points: slice, sigma: FloatArray) -> Feature:
    """The feature of these points. A ray's own sigma is raised by its height, so the flanks' is taken."""
    near = sigma[max(points.start - 2, 0) : points.stop + 2]
    return Feature(points, float(min(near[0], near[-1])))
