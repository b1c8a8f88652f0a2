"""Whether a band that misses its curve has another shape or a neighbour, tried on the points around it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.kernels.normal import sum_curves
from ramand.analysis.fitting.methods.problem import Problem, build_problem, marquardt
from ramand.analysis.fitting.model.backgrounds import Polynomial
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

from . import curves as rules
from .curves import KEEP_CHI2, SHAPE_ERROR, SKEWED, VOIGT, reshaped, voigt

FEWEST_POINTS = 3.0  # in the FWHM of a band that shows a shape, and between two bands that are told apart
_WINDOW_FWHM = 2.0  # how far a trial's points reach beyond its curves
_MAX_NEIGHBOURS = 3  # that are refitted with them
_BROAD_BAND = 5.0  # times the instrument's line: the shape of a broader band is the sample's own


class _Outcome(NamedTuple):
    curves: Sequence[Curve]
    chi2: float  # over the clutter

    @property
    def cost(self) -> float:
        return self.chi2 + KEEP_CHI2 * sum(curve.profile != VOIGT for curve in self.curves)


class Trial:
    """A band with a peak in its residual, its nearest neighbours, and the data less all else in the model."""

    def __init__(self, residual: Points, host: Curve, peak: Curve, others: Sequence[Curve]) -> None:
        """The weights of the `residual` include the clutter."""
        self._host, self._peak, self._spacing = host, peak, residual.spacing(host.position)
        (self._limits,) = rules.limits_of([host], residual)
        low = min(curve.position - _WINDOW_FWHM * curve.fwhm for curve in (host, peak))
        high = max(curve.position + _WINDOW_FWHM * curve.fwhm for curve in (host, peak))
        start, stop = residual.x.searchsorted([low, high]).tolist()
        x, y, weights = (column[max(start - 3, 0) : stop + 3] for column in residual[:3])
        near = [each for each in others if low < each.position < high and each.fwhm < high - low]
        self._others = sorted(near, key=lambda curve: abs(curve.position - peak.position))[:_MAX_NEIGHBOURS]
        self._points = Points(x, y, weights, True)
        present = self._problem([host])
        own: FloatArray = sum_curves(x, present.kinds, present.offsets, present.values)
        self._points = Points(x, y + own, weights, True)

    def best(self, instrument_fwhm: float, *, is_known: bool, is_clean: bool) -> Sequence[Curve]:
        """The band's new curve, followed by a neighbour's if it has one. Empty if it stays as it is.

        A known band keeps its shape, and a change of that is no reason to split it. Only where the fit is
        clean can a neighbour prove itself by leaving nothing but noise.
        """
        host, peak = self._host, self._peak
        present = single = self._fitted([host])
        is_shape = host.fwhm / 8 < peak.fwhm < 2 * host.fwhm
        if is_shape and not is_known and host.profile == VOIGT and host.fwhm > FEWEST_POINTS * self._spacing:
            single = min(single, self._fitted([reshaped(host, SKEWED)]), key=lambda each: each.cost)
        starts = [[host, peak], [host, voigt(host.position, host.height / 10, 5 * host.fwhm)]]
        if is_shape and not is_known:
            half = voigt(host.position, 0.7 * host.height, 0.7 * host.fwhm)
            starts += [[voigt(half.position + k * host.fwhm / 4, half.height, half.fwhm) for k in (-1, 1)]]
            starts += [[reshaped(host, VOIGT), peak]] * (host.profile != VOIGT)
        for pair in sorted(map(self._fitted, starts), key=lambda each: each.cost):
            is_split = is_known and rules.are_alike(pair.curves[0], pair.curves[1], 1.0)
            if not is_split and self._is_better(pair, single, instrument_fwhm, is_clean):
                return sorted(pair.curves[:2], key=lambda curve: -curve.height)
        return [] if single is present else single.curves[:1]

    def _is_better(self, pair: _Outcome, single: _Outcome, instrument_fwhm: float, is_clean: bool) -> bool:
        """A neighbour must leave only noise, or explain more than the shape of a real band could."""
        (x, _, weights, _), (a, b, *others), whole = self._points, pair.curves, single.curves[0]
        lower, taller = sorted((a, b), key=lambda curve: curve.height)
        distance = abs(a.position - b.position)
        if single.cost - pair.cost < KEEP_CHI2 or not lower.height > 0 or rules.are_one_band(a, b):
            return False
        if distance < FEWEST_POINTS * self._spacing and not rules.are_distinct_widths(a, b):
            return False
        if 2 * min(a.fwhm, b.fwhm) < FEWEST_POINTS * self._spacing:  # a pixel of its own
            return False
        if any(rules.are_one_band(new, other) for new in (a, b) for other in others):
            return False
        is_too_narrow = max(a.fwhm, b.fwhm) < 0.75 * instrument_fwhm
        is_exact = is_clean and a.profile == b.profile == VOIGT
        if is_exact and not is_too_narrow and pair.chi2 < x.size + 3 * math.sqrt(2 * x.size):
            return True
        is_tail = 1 < lower.fwhm / taller.fwhm < _BROAD_BAND and distance < 1.5 * taller.fwhm
        if rules.is_hidden(lower, taller, (a, b)) or (is_tail and rules.are_distinct_widths(a, b)):
            return False
        is_inside = is_too_narrow or abs(lower.position - whole.position) < whole.fwhm / 2
        share = SHAPE_ERROR * (0.5 if 0 < _BROAD_BAND * instrument_fwhm < lower.fwhm else 1 + is_inside)
        reach = taller.height / (1 + (distance / taller.fwhm) ** 2)
        shape_error = share * reach * weights[np.abs(x - lower.position) < lower.fwhm / 2]
        return bool(single.chi2 - pair.chi2 > shape_error @ shape_error)

    def _problem(self, curves: Sequence[Curve]) -> Problem:
        level = Polynomial(self._limits.lower[0], self._limits.upper[0], (0.0,))
        model = Model((*curves, *self._others), (level,))
        problem = build_problem(self._points, model, [self._limits] * len(model.peaks))
        loose = np.ones(len(model.peaks))
        return problem._replace(restraints=rules.restraints(problem, loose, rules.SHAPE_SPREAD * loose))

    def _fitted(self, curves: Sequence[Curve]) -> _Outcome:
        solution = marquardt(self._problem(curves), 0.3, 12, damping=0.03)
        return _Outcome(solution.model.peaks, float(solution.residual @ solution.residual))
