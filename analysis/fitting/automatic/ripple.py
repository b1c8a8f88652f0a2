"""Etalon ripple: the fringes that a detector or a filter lays over a bright background.

It is told from bands by its regularity: one wave, whose period and amplitude change only slowly along the
axis, accounts for most of what the spectrum does on that scale.
"""

from collections.abc import Sequence

import msgspec
import numpy as np
from scipy import fft, ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.fitting.model.backgrounds import Spline
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

# All were chosen on simulated ripple.

# What counts as ripple.
_MIN_FRINGES = 7  # a slower wave is left to the background
_MIN_POINTS_PER_FRINGE = 4  # a faster wave is left to the noise
_BANDWIDTH = 0.3  # of the frequency, to each side: how far the period may change along the axis
_MIN_POWER = 0.45  # the share of the detail's power, beyond the noise, that must lie in that band
_MAX_REMAINDER = 0.45  # of the typical detail on the wave's scale, once the wave is taken out
_MIN_SCORE = 1.5  # of one fringe, in standard errors: fainter ones are never taken for peaks
_MAX_DEPTH = 0.06  # of the light, to each side
_MIN_SHALLOW_SHARE = 0.8  # of the points, at which the wave must be no deeper than that

# How it is fitted.
_FRINGES_PER_SEGMENT, _MAX_SEGMENTS = 5, 16  # of the splines for the wave's amplitude and phase
_FRINGES_PER_LEVEL_SEGMENT, _MAX_LEVEL_SEGMENTS = 1.5, 24  # of the spline for the light under it
_PASSBAND = 1.3 * _BANDWIDTH  # of the filter that isolates the wave
_DETAIL_CLIP = 2.5  # times the median detail: bands are cut down to this
_OUTLIER_RESIDUAL = 3  # times the median residual: a point so far above the fit has half its weight
_ROUNDS = 6  # of reweighting


class Ripple(msgspec.Struct, frozen=True):
    """An etalon ripple, sampled evenly from `low` to `high`."""

    low: float
    high: float
    gain: tuple[float, ...]  # the light with the ripple, over that without
    depth: tuple[float, ...]  # from a fringe's trough to its crest, as a share of the light

    def removed_from(self, points: Points) -> Points:
        """The points, and their errors, divided by the ripple."""
        gain = 1 + self.wave_at(points.x)
        return points._replace(y=points.y / gain, weights=points.weights * gain)

    def wave_at(self, x: FloatArray) -> FloatArray:
        """What it adds at these places, as a share of the light."""
        return self._at(x, self.gain) - 1

    def depth_at(self, x: FloatArray) -> FloatArray:
        """The depth of the fringes at these places."""
        return self._at(x, self.depth)

    def _at(self, x: FloatArray, values: tuple[float, ...]) -> FloatArray:
        return np.interp(x, np.linspace(self.low, self.high, len(values)), values)


def find_ripple(points: Points) -> Ripple | None:
    """The ripple of a spectrum, or None if it has none that could pass for peaks."""
    size = points.x.size
    if size < 4 * _MIN_FRINGES * _MIN_POINTS_PER_FRINGE:
        return None
    x = np.linspace(points.x[0], points.x[-1], size)
    y, weights = np.interp(x, points.x, points.y), np.interp(x, points.x, points.weights)
    phase = _phase(_detail(y, weights))
    if phase is None:
        return None
    fringes = (phase[-1] - phase[0]) / (2 * np.pi)
    if fringes < _MIN_FRINGES:
        return None
    smooth = _splines(x, min(int(fringes / _FRINGES_PER_LEVEL_SEGMENT), _MAX_LEVEL_SEGMENTS))
    envelope = _splines(x, min(int(fringes / _FRINGES_PER_SEGMENT), _MAX_SEGMENTS))
    rows = np.vstack([envelope * np.cos(phase), envelope * np.sin(phase), smooth])
    window = max(int(size / fringes / 3), 1)
    (coefficients, after), (_, before) = (_robust_fit(part, y, weights, window) for part in (rows, smooth))
    cosines, sines, levels = np.split(coefficients, [len(envelope), 2 * len(envelope)])
    level, amplitude = levels @ smooth, np.hypot(cosines @ envelope, sines @ envelope)
    score = np.median(amplitude * weights) * np.sqrt(size / fringes / 2)
    is_shallow = amplitude < _MAX_DEPTH * level
    if after > _MAX_REMAINDER * before or score < _MIN_SCORE or is_shallow.mean() < _MIN_SHALLOW_SHARE:
        return None
    wave = coefficients[: -len(smooth)] @ rows[: -len(smooth)]
    gain, depth = np.divide([wave, 2 * amplitude], level, out=np.zeros((2, size)), where=is_shallow)
    return Ripple(x.item(0), x.item(-1), tuple((1 + gain).tolist()), tuple(depth.tolist()))


def ripple_among(curves: Sequence[Curve], points: Points) -> Ripple | None:
    """The ripple that tall bands have hidden, so that most of the curves found are only its fringes."""
    if len(curves) < _MIN_FRINGES:
        return None
    usual = np.median([curve.height for curve in curves])
    tall = Model(tuple(curve for curve in curves if curve.height > _DETAIL_CLIP * usual))
    return find_ripple(points._replace(y=points.y - tall.evaluate(points.x)))


def _detail(y: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted data without their background, and with their bands cut down to the size of the rest."""
    window = y.size // _MIN_FRINGES
    for _ in range(3):
        smooth = ndimage.uniform_filter1d(np.pad(y, window, "reflect", reflect_type="odd"), window)
        smooth = (2 * smooth - ndimage.uniform_filter1d(smooth, window))[window:-window]
        detail = (y - smooth) * weights
        limit = _DETAIL_CLIP * np.median(np.abs(detail))
        detail = detail.clip(-limit, limit)
        y = smooth + detail / weights
    return np.asarray(detail)


def _phase(detail: FloatArray) -> FloatArray | None:
    """The strongest wave's phase in radians at each point; None if no narrow band holds much power."""
    size = detail.size
    spectrum = fft.rfft(detail, 2 * size)
    power, fringes = np.abs(spectrum) ** 2, np.arange(size + 1) / 2
    power -= np.median(power[size // 2 :]) / np.log(2)  # the mean of white noise
    totals = np.concatenate(([0.0], np.cumsum(power)))
    centres = np.arange(2 * _MIN_FRINGES, 2 * size // _MIN_POINTS_PER_FRINGE)
    sums = totals[(centres * (1 + _BANDWIDTH)).astype(int)] - totals[(centres * (1 - _BANDWIDTH)).astype(int)]
    if not sums.max() > _MIN_POWER * totals[-1] > 0:
        return None
    is_near = np.abs(fringes / fringes[centres[sums.argmax()]] - 1) < _BANDWIDTH
    centre = np.average(fringes[is_near], weights=np.square(power[is_near]))
    wave = fft.ifft(spectrum * np.exp(-(((fringes / centre - 1) / _PASSBAND) ** 4)), 2 * size)[:size]
    turns, t = wave[1:] * wave[:-1].conj(), np.linspace(-1, 1, size - 1)
    robust_weights = np.sqrt(np.abs(turns))
    for _ in range(3):  # a band upsets the phase around it
        frequency = np.polynomial.Polynomial.fit(t, np.angle(turns), 2, w=robust_weights)(t)
        misses = np.abs(np.angle(turns) - frequency)
        robust_weights = np.sqrt(np.abs(turns)) / np.hypot(1, misses / (np.median(misses) or 1))
    return np.concatenate(([0.0], np.cumsum(frequency)))


def _splines(x: FloatArray, segments: int) -> FloatArray:
    return Spline(float(x[0]), float(x[-1]), (0.0,) * (segments + 3), 1.0).basis(x).rows


def _robust_fit(
    rows: FloatArray, y: FloatArray, weights: FloatArray, window: int
) -> tuple[FloatArray, float]:
    """The coefficients of a fit that passes under the bands, and the usual size of its smoothed residual."""
    robust_weights, weights = np.ones(y.size), weights / np.median(weights)
    for _ in range(_ROUNDS):
        weighted = rows * (robust_weights * weights**2)
        normal = weighted @ rows.T
        coefficients = np.linalg.solve(
            normal + 1e-9 * np.trace(normal) / len(rows) * np.eye(len(rows)), weighted @ y
        )
        residual = ndimage.uniform_filter1d((y - coefficients @ rows) * weights, window)
        typical = float(np.median(np.abs(residual))) or 1e-300
        robust_weights = 1 / (
            1 + np.minimum(np.maximum(residual, 0) / (_OUTLIER_RESIDUAL * typical), 1e3) ** 4
        )
    return coefficients, typical
