"""Tracking a set of lines from spectrum to spectrum."""

import math
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import strict_lean_kernel

from .catalogue import Catalogue
from .detection import MAX_OFFSET_CM1, detect_peaks, match_lines
from .groups import LineGroups
from .least_squares import BAND
from .line_shape import LineShape, fit_line_shape
from .peak_fits import FittedPeaks, fit_peaks
from .pixel_spectrum import PixelSpectrum, shift_and_step
from .profile import HEIGHT, INV_SIGMA, LOWER, MAX_SKEW, MEAN, POSITION, SKEW, WIDTH, WINGS
from .trend import median
from .windows import BAND_PENALTY, LINE_PENALTY, Curve, FitContext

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
_BAND_REACH = 2  # line widths, by which a band's top may lie outside its window
_MAX_REFERENCES = 12  # the best placed lines, which are refitted in each spectrum
_STEADY_ERRORS, _STEADY_WIDTHS = 4, 0.05  # the change in position or width that one of those may show
_STEADY_SHARE = 0.7  # of them must be steady, or the whole spectrum is searched again
_SEARCH_EVERY = 64  # spectra, after which it is searched in any case
_GAP_STEPS = 5  # an interval of so many usual steps was not measured


class Detection(NamedTuple):
    """The lines of one spectrum that are to be subtracted. `listed` are their indices in the catalogue."""

    line_shape: LineShape
    listed: list[int]
    curves: FloatArray
    covariances: FloatArray
    band_heights: FloatArray  # of the lowest band that lies under each, or infinite
    ambiguous_positions: list[float]  # where a band may hide a line


class LineTracker:
    """Finds the lines in each spectrum of a stream, starting from the fits of the previous one.

    The clearly matched lines serve as references, which predict the position and shape of all others.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self._listed_cm1, self._odds = catalogue.shift_cm1, catalogue.odds
        self._penalties = np.append(LINE_PENALTY - 2 * np.log(self._odds), BAND_PENALTY)
        self._on_silicon = np.abs(self._listed_cm1 - _SILICON_CM1) < _SILICON_RANGE_CM1
        self._expected: list[int] = np.flatnonzero(self._on_silicon | catalogue.learned).tolist()
        self._references: tuple[FittedPeaks, IndexArray] | None = None
        self._groups: LineGroups | None = None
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
            self._groups, self._present = None, []
        if self._references is None:
            return None
        line_shape = fit_line_shape(pixels, *self._references, self._listed_cm1)
        step_cm1 = (pixels.shift_cm1.item(-1) - pixels.shift_cm1.item(0)) / pixels.y.size
        moved, self._drift_cm1 = (line_shape.drift_cm1 - self._drift_cm1) / step_cm1, line_shape.drift_cm1
        self._groups = groups = self._groups_in_view(pixels, line_shape)
        if not groups.in_view.size:
            return None
        context = self._context(pixels, line_shape, groups.in_view)
        groups.fit(context, moved)
        tall = sorted(self._references[0].curves[:, HEIGHT].tolist())[-2]
        detection = self._collect(context, groups, line_shape, tall)
        self._present = detection.listed
        return detection if detection.listed else None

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
        now = fit_peaks(pixels, before.curves)
        if len(now) < 2:
            return None
        which, steady = np.empty(len(now), np.intp), np.empty(len(now), bool)
        fits = before.curves, before.errors, now.curves, now.errors
        expected_cm1 = self._listed_cm1[indices] + self._drift_cm1
        count = mark_steady(*fits, expected_cm1, pixels.shift_cm1, np.empty(len(now)), which, steady)
        if count < max(2, _STEADY_SHARE * len(before)):
            return None
        return (now, indices[which]) if count == len(now) else (now[steady], indices[which[steady]])

    def _groups_in_view(self, pixels: PixelSpectrum, line_shape: LineShape) -> LineGroups:
        """The groups of the last spectrum, unless other lines are in view now."""
        steps_cm1 = pixels.shift_cm1[1::16] - pixels.shift_cm1[:-1:16]
        steps_cm1.sort()
        in_view, gap_cm1 = (
            np.empty(self._listed_cm1.size, np.intp),
            _GAP_STEPS * steps_cm1[steps_cm1.size // 2],
        )
        in_view = in_view[: list_in_view(line_shape.priors, pixels.shift_cm1, gap_cm1, in_view)]
        if self._groups and in_view.tobytes() == self._groups.in_view.tobytes():
            return self._groups
        return LineGroups(line_shape.priors[:, MEAN, POSITION], in_view, line_shape.width)

    def _context(self, pixels: PixelSpectrum, line_shape: LineShape, in_view: IndexArray) -> FitContext:
        width, skew = line_shape.width, line_shape.priors.item(in_view.item(in_view.size // 2), MEAN, SKEW)
        band = [
            [0, 0, 0, 0.5, skew],
            [0, 0, 0, 2, 30],
            [0, -_BAND_REACH * width, _BAND_WIDTHS[0] * width, 0, -MAX_SKEW],
            [np.inf, _BAND_REACH * width, _BAND_WIDTHS[1] * width, 1, MAX_SKEW],
        ]
        penalties = self._penalties.copy()
        penalties[self._present] = _PRESENT_PENALTY
        priors = np.concatenate([line_shape.priors, [band]])
        return FitContext(pixels.with_shape_error(line_shape.shape_error, width), priors, penalties, width)

    def _collect(
        self, context: FitContext, groups: LineGroups, line_shape: LineShape, tall: float
    ) -> Detection:
        """Each group's own lines, except those that could as well be a band."""
        kinds, firsts = groups.models.kinds.tolist(), groups.models.firsts.tolist()
        curves, chi2 = groups.models.curves.tolist(), groups.chi2.tolist()
        listed, rows, band_heights, ambiguous_positions = [], [], [], []
        for index in sorted({*kinds, *self._expected}):
            if (number := groups.owners.get(index)) is None or math.isnan(chi2[number]):
                continue
            first, stop = firsts[number], firsts[number + 1]
            if index in kinds[first:stop]:
                line = curves[row := kinds.index(index, first)]
                bands = [curves[k] for k in range(first, stop) if kinds[k] == BAND]
                is_suspect = self._on_silicon[index] or line[HEIGHT] > _MAIN_BAND_RATIO * tall
                if _is_faint_amid(bands, line) or (
                    is_suspect and not _beats_sharp_band(context, groups, index)
                ):
                    ambiguous_positions.append(line[POSITION])
                else:
                    listed.append(index)
                    rows.append(row)
                    band_heights.append(_lowest_under(bands, line))
            elif index in self._expected:
                position = context.priors.item(index, MEAN, POSITION)
                if any(abs(curve[POSITION] - position) < curve[WIDTH] / 2 for curve in curves[first:stop]):
                    ambiguous_positions.append(position)
        lines = groups.models.curves.take(rows, axis=0), groups.covariances.take(rows, axis=0)
        return Detection(line_shape, listed, *lines, np.array(band_heights), ambiguous_positions)


def _is_faint_amid(bands: list[Curve], line: Curve) -> bool:
    """Whether this line is so small, amid several bands, that it may only be fitting their shape errors."""
    return len(bands) >= _CROWDED_BANDS and line[HEIGHT] < _FAINT_SHARE * max(band[HEIGHT] for band in bands)


def _lowest_under(bands: list[Curve], line: Curve) -> float:
    """The height of the lowest band that this line overlaps, or infinity."""
    under = [band[HEIGHT] for band in bands if abs(band[POSITION] - line[POSITION]) < 2 * line[WIDTH]]
    return min(under) if under else math.inf


def _beats_sharp_band(context: FitContext, groups: LineGroups, index: int) -> bool:
    """Whether the data need this line even though a band, as sharp as a crystal's, is offered instead."""
    priors, number = context.priors.copy(), groups.owners[index]
    mean, inv_sigma = priors[index, MEAN].tolist(), priors[index, INV_SIGMA].tolist()
    natural = _NARROWEST_BAND_CM1 / shift_and_step(context.pixels.shift_cm1, mean[POSITION])[1]
    least_width, least_wings = (mean[p] - 2 / max(inv_sigma[p], 1e-9) for p in (WIDTH, WINGS))
    priors[BAND, LOWER, WIDTH] = least_width + natural
    priors[BAND, LOWER, WINGS] = min(max(least_wings + 1.5 * natural / (context.width + natural), 0), 0.5)
    kinds, curves = groups.model(number)
    start = [BAND if kind == index else kind for kind in kinds], curves
    alternative = groups.search(context._replace(priors=priors), number).cheapest([start])
    return bool(alternative.chi2 > groups.chi2[number] + _PROOF_CHI2)


@strict_lean_kernel
def mark_steady(
    before: FloatArray,
    errors_before: FloatArray,
    now: FloatArray,
    errors: FloatArray,
    expected_cm1: FloatArray,
    axis_cm1: FloatArray,
    moves: FloatArray,
    which: IndexArray,
    steady: BoolArray,
) -> int:
    """Find which line each was before, and if it has kept its width and moved with the rest. Counts those."""
    for k in range(len(now)):
        moves[k], which[k] = math.inf, 0
        for j in range(len(before)):
            if abs(now[k, POSITION] - before[j, POSITION]) < abs(moves[k]):
                moves[k], which[k] = now[k, POSITION] - before[j, POSITION], j
    common_move, count = median(moves), 0
    for k in range(len(now)):
        j = which[k]
        steady[k] = abs(shift_and_step(axis_cm1, now[k, POSITION])[0] - expected_cm1[j]) < MAX_OFFSET_CM1
        for p in range(POSITION, WIDTH + 1):
            change = now[k, p] - before[j, p] - (common_move if p == POSITION else 0.0)
            error = math.hypot(errors[k, p], errors_before[j, p])
            steady[k] &= abs(change) < _STEADY_ERRORS * error + _STEADY_WIDTHS * now[k, WIDTH]
        count += steady[k]
    return count


@strict_lean_kernel
def list_in_view(priors: FloatArray, axis_cm1: FloatArray, gap_cm1: float, indices: IndexArray) -> int:
    """Fill in the indices of the lines that lie among measured points. Returns how many do."""
    count = 0
    for index in range(len(priors)):
        position = priors[index, MEAN, POSITION]
        if 0 < position < axis_cm1.size - 1 and shift_and_step(axis_cm1, position)[1] < gap_cm1:
            indices[count], count = index, count + 1
    return count
