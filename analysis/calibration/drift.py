"""The drift of an axis, measured by a lamp now and then and interpolated between.

Each lamp's lines are compared with those of a calibration, so what the lines and the dispersion have wrong
cancels. Between two lamps the axis is taken to wander as a random walk tied down at both, whose pace shows in
how well each lamp is foretold by its neighbours.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from ramand.analysis.core.arrays import FloatArray

from .calibration import Calibration

# Chosen on simulated spectrographs and real neon spectra.
_PLACES = 33  # along the axis, at which the drift is kept
_BEND_SHARE = 0.1  # the expected quadratic term of a displacement, over its offset and stretch
_OUTLIER_SIGMAS = 4.0  # a line that is further off was hit by a ray, or is another line
_FEWEST_LINES = 3  # that are kept in any case
_LIKE_GAPS = 3.0  # gaps between lamps are alike if their lengths differ by less than this factor
_SHORTEST_GAP = 1e-3  # in the unit of the moments; lamps may share a time stamp


def displacement_nm(
    reference: Calibration, lamp: Calibration, x: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By how much the wavelengths of `reference` were too long at `x` when `lamp` was measured, with errors.

    It is an offset and a stretch, and a slight bend as far as the lines show one.
    """
    line_x, x_err, air_nm = np.transpose([(line.x, line.x_err, line.air_nm) for line in lamp.lines])
    own_nm = {line.air_nm: line.residual_nm for line in reference.lines}
    moved_nm = reference.wavelength_nm(line_x) - air_nm - [own_nm.get(each, 0.0) for each in air_nm]
    errors_nm = np.hypot(
        x_err * reference.dispersion.slope_nm(line_x),
        reference.wavelength_err_nm(line_x) * [each not in own_nm for each in air_nm],
    )
    powers, at_x = (polynomial.polyvander(2 * (v - x.mean()) / np.ptp(x), 2) for v in (line_x, x))
    design, values = powers / errors_nm[:, None], moved_nm / errors_nm
    terms, covariance, scatter = _solved(design, values)
    while values.size > _FEWEST_LINES:
        # A line at an end draws the fit to itself, so each is judged by the freedom that it has left.
        freedom = np.maximum(1 - np.sum(design @ covariance * design, axis=1), 1e-9)
        misfits = np.abs(values - design @ terms) / np.sqrt(freedom)
        others = np.arange(values.size) != misfits.argmax()
        without = _solved(design[others], values[others])
        if misfits.max() < _OUTLIER_SIGMAS * without[2]:
            break
        design, values, (terms, covariance, scatter) = design[others], values[others], without
    return at_x @ terms, scatter * np.sqrt(np.sum(at_x @ covariance * at_x, axis=1))


def _solved(design: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """The terms of a weighted fit, their covariance, and the scatter over the errors, or else 1."""
    straight = np.linalg.lstsq(design[:, :2], values)[0]
    bend_nm = _BEND_SHARE * np.hypot(np.linalg.norm(straight), 1 / design[:, 0].max())
    covariance = np.linalg.inv(design.T @ design + np.diag([0, 0, bend_nm**-2]))
    terms = covariance @ design.T @ values
    return (
        terms,
        covariance,
        max(1.0, float(np.linalg.norm(values - design @ terms)) / max(values.size - 2, 1) ** 0.5),
    )


class Drift:
    """The displacement of an axis at the places `x`, known at some rising moments on one scale of time."""

    def __init__(
        self, x: FloatArray, moments: FloatArray, moved_nm: FloatArray, errors_nm: FloatArray
    ) -> None:
        self.x = x
        self._moments, self._moved_nm, self._errors_nm = moments, moved_nm, errors_nm
        self._gaps = np.maximum(np.diff(moments), _SHORTEST_GAP)

    @classmethod
    def of_lamps(cls, reference: Calibration, lamps: Sequence[tuple[float, Calibration]]) -> Self:
        """From the calibration that a lamp gave at each of some rising moments."""
        ends = [end for _, lamp in lamps for end in lamp.x_range]
        x = np.linspace(min(ends), max(ends), _PLACES)
        moved_nm, errors_nm = np.stack([displacement_nm(reference, lamp, x) for _, lamp in lamps], axis=1)
        return cls(x, np.array([moment for moment, _ in lamps]), moved_nm, errors_nm)

    def since(self, moved_nm: FloatArray, errors_nm: FloatArray) -> Self:
        """The same drift, counted from when the axis had this displacement."""
        errors_nm = np.hypot(self._errors_nm, errors_nm)
        return type(self)(self.x, self._moments, self._moved_nm - moved_nm, errors_nm)

    def covers(self, moment: float) -> bool:
        """Whether there is a lamp on either side."""
        return bool(self._moments[0] <= moment <= self._moments[-1])

    def at(self, moment: float) -> tuple[FloatArray, FloatArray]:
        """The displacement at `x` and its error. Beyond the lamps it is that of the nearest.

        One lamp alone does not show how fast the axis moves, so the error is then NaN.
        """
        if not self._gaps.size:
            return self._moved_nm[0], np.full(self.x.size, np.nan)
        if not self.covers(moment):
            return self._beyond(moment)
        k = min(int(np.searchsorted(self._moments, moment, "right")), self._gaps.size) - 1
        share = (moment - self._moments[k]) / self._gaps[k]
        weights = np.array([1 - share, share])
        # The lamps' errors are partly those of the same lines, so they are not taken to average out.
        of_lamps_nm = weights @ self._errors_nm[k : k + 2]
        between_nm2 = self._pace(k) * self._gaps[k] * weights.prod()
        return weights @ self._moved_nm[k : k + 2], np.sqrt(of_lamps_nm**2 + between_nm2)

    def _beyond(self, moment: float) -> tuple[FloatArray, FloatArray]:
        """The axis may have gone on as it last did, and wandered besides."""
        end = 0 if moment < self._moments[0] else -1
        elapsed = abs(moment - self._moments[end])
        other = self._neighbour(end, elapsed)
        rate = (self._moved_nm[other] - self._moved_nm[end]) / max(
            abs(self._moments[other] - self._moments[end]), _SHORTEST_GAP
        )
        pace = np.sum(np.diff(self._moved_nm, axis=0) ** 2, axis=0) / self._gaps.sum()
        return self._moved_nm[end], np.sqrt(
            self._errors_nm[end] ** 2 + (rate * elapsed) ** 2 + pace * elapsed
        )

    def _neighbour(self, lamp: int, distance: float) -> int:
        """The other lamp whose distance from this one is nearest to `distance`."""
        misses = np.abs(np.abs(self._moments - self._moments[lamp]) - distance)
        misses[lamp] = np.inf
        return int(misses.argmin())

    def _pace(self, k: int) -> FloatArray:
        """The variance that the walk gains in a unit of time within gap k.

        It is that of all like gaps, widened as Student's t is if they are few, or its own if that is more.
        """
        like = self._paces[np.abs(np.log(self._gaps / self._gaps[k])) < np.log(_LIKE_GAPS)]
        return np.asarray(np.maximum(self._paces[k], like.sum(axis=0) / max(len(like) - 2, len(like) / 2)))

    @cached_property
    def _paces(self) -> FloatArray:
        return np.array([self._own_pace(k) for k in range(self._gaps.size)])

    def _own_pace(self, k: int) -> FloatArray:
        """From how the slope in gap k differs from those beside it, so that a steady drift adds nothing."""
        moments, gap = self._moments, self._gaps[k]
        slope, paces = (self._moved_nm[k + 1] - self._moved_nm[k]) / gap, []
        for near, beside in ((k, np.arange(k)), (k + 1, np.arange(k + 2, moments.size))):
            spans = np.maximum(np.abs(moments[beside] - moments[near]), _SHORTEST_GAP)
            unlikeness = np.abs(np.log(spans / gap))
            if beside.size and unlikeness.min() < np.log(_LIKE_GAPS):
                far, span = beside[unlikeness.argmin()], spans[unlikeness.argmin()]
                other = (self._moved_nm[far] - self._moved_nm[near]) / (span * np.sign(far - near))
                paces.append((slope - other) ** 2 / (1 / gap + 1 / span))
        # With none beside it, the error in the middle of the gap comes to half of its step.
        return np.asarray(np.mean(paces, axis=0) if paces else slope**2 * gap / 2)
