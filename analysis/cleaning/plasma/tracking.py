"""Tracking a set of lines from spectrum to spectrum."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .catalogue import Catalogue
from .detection import MAX_OFFSET_CM1, FittedPeaks, detect_peaks, fit_peaks, match_lines
from .least_squares import HEIGHT, INV_SIGMA, LOWER, MAX_SKEW, MEAN, PARAMETERS, POSITION, SKEW, WIDTH, WINGS
from .line_shape import LineShape, fit_line_shape
from .pixel_spectrum import PixelSpectrum
from .windows import (
    BAND,
    BAND_PENALTY,
    LINE_PENALTY,
    FitContext,
    LineGroup,
    WindowFit,
    group_lines,
    still_empty,
)

# Silicon's band, on which an argon line falls at 514.5 nm.
_SILICON_CM1 = 520.5  # the 520.45 of Itoh and Shirono 2020, rounded
_SILICON_RANGE_CM1 = 3.0  # an allowance for strain and temperature
_NARROWEST_BAND_CM1 = 1.3  # what its natural width adds, at least, to the instrument's

# Chosen on simulated spectra.
_MAIN_BAND_RATIO = 4.0  # a line this much taller than every other one may be the sample's main band
_PROOF_CHI2 = 12.0  # by which such a line, or one on silicon, must fit better than a sharp band
_PRESENT_PENALTY = 8.0  # in chi-square, for a line that was in the previous spectrum
_CROWDED_BANDS, _FAINT_SHARE = 3, 0.05  # amid so many bands, a line below this share of the tallest stays
_BAND_WIDTHS = (0.8, 12)  # the bounds of a band's FWHM, in line widths
_MAX_REFERENCES = 12  # the best placed lines, which are refitted in each spectrum
_STEADY_ERRORS, _STEADY_WIDTHS = 4, 0.05  # the change in position or width that one of those may show
_STEADY_SHARE = 0.7  # of them must be steady, or the whole spectrum is searched again
_SEARCH_EVERY = 64  # spectra, after which it is searched in any case
_GAP_STEPS = 5  # an interval of so many usual steps was not measured


class Line(NamedTuple):
    """A fitted line; `listed` is its index in the catalogue."""

    listed: int
    curve: FloatArray
    covariance: FloatArray
    band_height: float  # of the lowest band that lies under it, or infinite


class Detection(NamedTuple):
    """The lines of one spectrum that are to be subtracted."""

    line_shape: LineShape
    lines: list[Line]
    ambiguous_positions: list[float]  # where a band may hide a line


class LineTracker:
    """Finds the lines in each spectrum of a stream, starting from the fits of the previous one.

    The clearly matched lines serve as references, which predict the position and shape of all others.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self._listed_cm1, self._learned, self._odds = catalogue.shift_cm1, catalogue.learned, catalogue.odds
        self._on_silicon = np.abs(self._listed_cm1 - _SILICON_CM1) < _SILICON_RANGE_CM1
        self._references: tuple[FittedPeaks, IndexArray] | None = None
        self._groups: list[LineGroup] = []
        self._in_view = np.empty(0, dtype=np.intp)
        self._present: list[int] = []
        self._drift_cm1 = 0.0
        self._spectra = 0

    def track(self, pixels: PixelSpectrum) -> Detection | None:
        """The lines in the next spectrum, or None if there is no set."""
        self._spectra += 1
        tracked = self._refit_references(pixels)
        self._references = tracked
        if tracked is None or self._spectra % _SEARCH_EVERY == 0:
            self._references = self._find_references(pixels) or tracked
        if tracked is None:
            self._groups, self._present = [], []
        if self._references is None:
            return None
        line_shape = fit_line_shape(pixels, *self._references, self._listed_cm1)
        moved = (line_shape.drift_cm1 - self._drift_cm1) * pixels.positions.size / np.ptp(pixels.shift_cm1)
        self._drift_cm1 = line_shape.drift_cm1
        detection = self._fit_groups(pixels, line_shape, moved, self._references[0].curves[:, HEIGHT])
        self._present = [line.listed for line in detection.lines]
        return detection if detection.lines else None

    def _find_references(self, pixels: PixelSpectrum) -> tuple[FittedPeaks, IndexArray] | None:
        if not self._listed_cm1.size:
            return None
        peaks, odds = detect_peaks(pixels), np.where(self._on_silicon, 0, self._odds)
        last_cm1s = {0.0, self._drift_cm1} if abs(self._drift_cm1) > MAX_OFFSET_CM1 / 2 else {0.0}
        for last_cm1 in sorted(last_cm1s, key=abs, reverse=True):
            if found := match_lines(pixels, peaks, self._listed_cm1, odds, last_cm1):
                lines, indices = found
                best = np.argsort(lines.errors[:, POSITION])[:_MAX_REFERENCES]
                return lines[best], indices[best]
        return None

    def _refit_references(self, pixels: PixelSpectrum) -> tuple[FittedPeaks, IndexArray] | None:
        """The reference lines refitted, if most are still there, as wide as before, and have moved as one."""
        if self._references is None:
            return None
        before, indices = self._references
        now = fit_peaks(pixels, before.curves, before.curves)
        if len(now) < 2:
            return None
        which = np.abs(now.curves[:, POSITION, None] - before.curves[:, POSITION]).argmin(axis=1)
        change = now.curves - before.curves[which]
        change[:, POSITION] -= np.median(change[:, POSITION])
        allowed = (
            _STEADY_ERRORS * np.hypot(now.errors, before.errors[which])
            + _STEADY_WIDTHS * now.curves[:, WIDTH, None]
        )
        steady = (np.abs(change) < allowed)[:, [POSITION, WIDTH]].all(axis=1)
        offsets_cm1 = pixels.shift_at(now.curves[:, POSITION]) - self._listed_cm1[indices[which]]
        steady &= np.abs(offsets_cm1 - self._drift_cm1) < MAX_OFFSET_CM1
        is_held = np.count_nonzero(steady) >= max(2, _STEADY_SHARE * len(before))
        return (now[steady], indices[which[steady]]) if is_held else None

    def _fit_groups(
        self, pixels: PixelSpectrum, line_shape: LineShape, moved: float, heights: FloatArray
    ) -> Detection:
        positions = line_shape.priors[:, MEAN, POSITION]
        inside = (positions > 0) & (positions < pixels.positions[-1])
        inside &= pixels.step_cm1(positions) < _GAP_STEPS * np.median(pixels.step_cm1(pixels.positions[::16]))
        if not self._groups or not np.array_equal(np.flatnonzero(inside), self._in_view):
            self._in_view = np.flatnonzero(inside)
            self._groups = group_lines(np.where(inside, positions, np.inf), self._in_view, line_shape.width)
        context = self._context(pixels, line_shape)
        detection = Detection(line_shape, [], [])
        tall, settled = np.sort(heights)[-2], still_empty(self._groups, context)
        for number, group in enumerate(self._groups):
            # One group in turn is searched anew, so that a marginal choice does not stand for ever.
            afresh = self._spectra % (2 * len(self._groups)) == 2 * number
            if (afresh or not settled[number]) and (best := group.fit(context, moved, afresh)) and best.kinds:
                self._collect(context, group, best, tall, detection)
        detection.lines.sort(key=lambda line: line.listed)
        return detection

    def _context(self, pixels: PixelSpectrum, line_shape: LineShape) -> FitContext:
        width, skew = line_shape.width, np.median(line_shape.priors[self._in_view, MEAN, SKEW])
        band = [
            [0, 0, 0, 0.5, skew],
            [0, 0, 0, 2, 30],
            [0, 0, _BAND_WIDTHS[0] * width, 0, -MAX_SKEW],
            [np.inf, 0, _BAND_WIDTHS[1] * width, 1, MAX_SKEW],
        ]
        penalties = np.append(LINE_PENALTY - 2 * np.log(self._odds), BAND_PENALTY)
        penalties[self._present] = _PRESENT_PENALTY
        priors = np.concatenate([line_shape.priors, [band]])
        return FitContext(pixels.with_shape_error(line_shape.shape_error, width), priors, penalties, width)

    def _collect(
        self, context: FitContext, group: LineGroup, best: WindowFit, tall: float, detection: Detection
    ) -> None:
        """Add the group's own lines to the detection, except those that could as well be a main band."""
        for index in group.own:
            if index in best.kinds:
                k = best.kinds.index(index)
                is_suspect = self._on_silicon[index] or best.curves[k, HEIGHT] > _MAIN_BAND_RATIO * tall
                if _is_faint_amid_bands(best, k) or (
                    is_suspect and not _beats_sharp_band(context, group, best, index)
                ):
                    detection.ambiguous_positions.append(best.curves[k, POSITION])
                else:
                    block = slice(PARAMETERS * k, PARAMETERS * (k + 1))
                    line = Line(index, best.curves[k], best.covariance[block, block], best.band_under(k))
                    detection.lines.append(line)
            elif self._on_silicon[index] or self._learned[index]:
                position = context.priors[index, MEAN, POSITION]
                if (np.abs(best.curves[:, POSITION] - position) < best.curves[:, WIDTH] / 2).any():
                    detection.ambiguous_positions.append(position)


def _is_faint_amid_bands(best: WindowFit, k: int) -> bool:
    """Whether this line is so small, amid several bands, that it may only be fitting their shape errors."""
    heights = [best.curves[j, HEIGHT] for j, kind in enumerate(best.kinds) if kind == BAND]
    return len(heights) >= _CROWDED_BANDS and bool(best.curves[k, HEIGHT] < _FAINT_SHARE * max(heights))


def _beats_sharp_band(context: FitContext, group: LineGroup, best: WindowFit, index: int) -> bool:
    """Whether the data need this line even though a band, as sharp as a crystal's, is offered instead."""
    priors = context.priors.copy()
    step_cm1 = context.pixels.step_cm1(priors[index, MEAN, POSITION, None])[0]
    least, natural = (
        priors[index, MEAN] - 2 / np.maximum(priors[index, INV_SIGMA], 1e-9),
        _NARROWEST_BAND_CM1 / step_cm1,
    )
    priors[BAND, LOWER, WIDTH] = least[WIDTH] + natural
    priors[BAND, LOWER, WINGS] = np.clip(least[WINGS] + 1.5 * natural / (context.width + natural), 0, 0.5)
    alternative = group.refit(
        context._replace(priors=priors), best, [BAND if kind == index else kind for kind in best.kinds]
    )
    return alternative.chi2 > best.chi2 + _PROOF_CHI2
