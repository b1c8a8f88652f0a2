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

from .curves import (
    FANO,
    KEEP_CHI2,
    SHAPE_ERROR,
    SHAPE_SPREAD,
    SKEWED,
    VOIGT,
    are_alike,
    are_one_band,
    limits_of,
    reshaped,
    restraints,
    voigt,
)

_SKEW_CHI2 = 12.0  # what a profile other than the Voigt must gain
_SKEW_POINTS = 3.0  # the FWHM from which a band has enough points to show a shape
_FANO_SKEW = 0.15  # from which a Fano line is tried
_WINDOW_FWHM = 2.0  # how far a trial's points reach beyond its curves
_KNOWN_APART = 1.0  # in FWHM: how far from a known band another of like width must lie
_MAX_NEIGHBOURS = 3  # that are refitted with them


class Outcome(NamedTuple):
    """Fitted curves, and their chi-square over the clutter."""

    curves: Sequence[Curve]
    chi2: float

    @property
    def cost(self) -> float:
        return self.chi2 + _SKEW_CHI2 * sum(curve.profile != VOIGT for curve in self.curves)


class Trial:
    """A band, its nearest neighbours, and the data around them less all else in the model."""

    def __init__(
        self,
        points: Points,
        residual: FloatArray,
        host: Curve,
        peak: Curve,
        others: Sequence[Curve],
        clutter: float,
    ) -> None:
        """`peak` stands in the `residual`, which is in units of y."""
        self._host, self._peak, self._variance = host, peak, clutter**2
        self._spacing, (self._limits,) = points.spacing(host.position), limits_of([host], points)
        low = min(curve.position - _WINDOW_FWHM * curve.fwhm for curve in (host, peak))
        high = max(curve.position + _WINDOW_FWHM * curve.fwhm for curve in (host, peak))
        start, stop = points.x.searchsorted([low, high]).tolist()
        window = slice(max(start - 3, 0), stop + 3)
        near = [
            curve
            for curve in others
            if curve.height > 0 and low < curve.position < high and curve.fwhm < high - low
        ]
        self._others = sorted(near, key=lambda curve: abs(curve.position - peak.position))[:_MAX_NEIGHBOURS]
        self._points = Points(points.x[window], residual[window], points.weights[window], True)
        present = self._problem([host])
        own = sum_curves(self._points.x, present.kinds, present.offsets, present.values)
        self._points = self._points._replace(y=residual[window] + own)

    def best(self, narrowest_points: float, is_known: bool) -> Sequence[Curve] | None:
        """The band's new curve, followed by a neighbour's if it has one. None if it stays as it is."""
        host, peak = self._host, self._peak
        present = single = self._fitted([host])
        is_alike = host.fwhm / 8 < peak.fwhm < 2 * host.fwhm
        if not is_known and is_alike and host.profile == VOIGT and host.fwhm > _SKEW_POINTS * self._spacing:
            single = min(single, self._fitted([reshaped(host, SKEWED)]), key=lambda each: each.cost)
        curve = single.curves[0]
        if not is_known and curve.profile == SKEWED and abs(curve.shape[1]) > _FANO_SKEW:
            fano = Curve(FANO, curve.position, curve.height, curve.fwhm, (curve.shape[1] / 2,))
            tried = self._fitted([fano])
            single = tried if tried.cost + KEEP_CHI2 < single.cost / 2 else single
        halves = [
            voigt(host.position + side * host.fwhm, 0.7 * host.height, 0.7 * host.fwhm)
            for side in (-0.25, 0.25)
        ]
        starts = (
            [[host, peak]]
            + [halves] * is_alike
            + [[host, voigt(host.position, host.height / 10, 5 * host.fwhm)]]
            * (not is_alike or peak.fwhm > host.fwhm / 2)
            + [[reshaped(host, VOIGT), peak]] * (not is_known and host.profile != VOIGT)
        )
        if single.chi2 > KEEP_CHI2 or single is not present:
            pairs = [
                pair for pair in map(self._fitted, starts) if self._is_better(pair, single, narrowest_points)
            ]
            if is_known:  # a change of its shape is no reason to split it
                pairs = [pair for pair in pairs if not are_alike(*pair.curves[:2], _KNOWN_APART)]
            if pairs:
                curves = min(pairs, key=lambda each: each.cost).curves[:2]
                return sorted(curves, key=lambda curve: -curve.height)
        return None if single is present else single.curves[:1]

    def _is_better(self, pair: Outcome, single: Outcome, narrowest_points: float) -> bool:
        """A neighbour must leave only noise, or explain more than the shape of a real band could."""
        (a, b, *others), points = pair.curves, self._points
        if single.cost - pair.cost < KEEP_CHI2 or any(
            are_one_band(b, c) or are_one_band(a, c) for c in others
        ):
            return False
        if are_one_band(a, b) or not min(a.height, b.height) > 0:
            return False
        is_too_narrow = max(a.fwhm, b.fwhm) < 0.75 * narrowest_points * self._spacing
        if (
            pair.chi2 < points.x.size + 3 * math.sqrt(2 * points.x.size)
            and self._variance < 1.5
            and not is_too_narrow
        ):
            return True
        lower, taller = sorted((a, b), key=lambda curve: curve.height)
        reach = taller.height / (1 + ((lower.position - taller.position) / taller.fwhm) ** 2)
        is_inside = abs(lower.position - single.curves[0].position) < single.curves[0].fwhm / 2
        shape_error = (
            (1 + (is_too_narrow or is_inside))
            * SHAPE_ERROR
            * reach
            * points.weights
            * (np.abs(points.x - lower.position) < lower.fwhm / 2)
        )
        return bool(single.chi2 - pair.chi2 > shape_error @ shape_error / self._variance)

    def _problem(self, curves: Sequence[Curve]) -> Problem:
        level = Polynomial(self._points.x.item(0), self._points.x.item(-1) + 1e-300, (0.0,))
        model = Model((*curves, *self._others), (level,))
        problem = build_problem(self._points, model, [self._limits] * len(model.peaks))
        spreads = np.full(len(model.peaks), self._variance**-0.5)
        return problem._replace(restraints=restraints(problem, spreads, spreads, SHAPE_SPREAD * spreads))

    def _fitted(self, curves: Sequence[Curve]) -> Outcome:
        solution = marquardt(self._problem(curves), 0.3, 12, damping=0.03)
        return Outcome(solution.model.peaks, float(solution.residual @ solution.residual) / self._variance)
