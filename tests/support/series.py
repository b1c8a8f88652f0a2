"""How well the peaks reported for a series follow its frames. None of the measures needs labels."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal import find_peaks, savgol_coeffs, savgol_filter
from scipy.stats import median_abs_deviation

LOWEST_CM1 = 200  # below it lie the laser line and the filter's edge

# Each file, and the range that is judged. Beyond it lie a filter's edge or, on the cell, a detector's ripple.
REAL_SERIES = {
    "cartilage": ("cartilage_map_400frames.txt.xz", LOWEST_CM1, np.inf),
    "cell": ("cell_map_272frames.txt.xz", LOWEST_CM1, 3100),
    "neon": ("neon_77frames.txt.xz", LOWEST_CM1, np.inf),
    "blood": ("blood_250frames_cosmic.spe", 819, 930),
    "silicon": ("silicon_100frames_witec.txt", LOWEST_CM1, np.inf),
    "graphene": ("graphene_map_cosmic.wdf", LOWEST_CM1, np.inf),
    "acetaminophen": ("acetaminophen_20frames.json", 55, np.inf),
    "bacon": ("bacon_20frames_cosmic.json", 100, np.inf),
}

_LEAST_TRACK_STEPS = 10


class EvidentBand(NamedTuple):
    position: float
    reach: float  # half its width, and two points at least


def evident_bands(frames, low=-np.inf, high=np.inf):
    """For each frame, the bands that nobody could overlook.

    With a parabola removed and after Savitzky-Golay smoothing over 7 or 21 points, such a band has a
    prominence of 12 times the noise and 3 % of the span, and a neighbouring frame shows it too.
    """
    order = np.argsort(frames[0].x)
    x, index = frames[0].x[order], np.arange(order.size)
    rows = np.array([frame.y[order] for frame in frames])
    for y in rows:
        y[:] = np.interp(index, index[np.isfinite(y)], y[np.isfinite(y)])
        y -= np.polynomial.Polynomial.fit(x, y, 2)(x)
    found = [[] for _ in frames]
    changes = np.diff(rows, axis=0) / np.sqrt(2)
    for window in (7, 21):
        smooth, noise = savgol_filter(rows, window, 2), _smoothed_noise(changes, window)
        for bands, y in zip(found, smooth, strict=True):
            tops, shape = find_peaks(y, prominence=max(12 * noise, 0.03 * np.ptp(y)), width=0)
            for top, reach in zip(
                tops, np.maximum(shape["widths"] / 2, 2) * np.gradient(x)[tops], strict=True
            ):
                if low < x[top] < high and not any(
                    abs(x[top] - band.position) < band.reach for band in bands
                ):
                    bands.append(EvidentBand(x[top], reach))
    beside = [before + after for before, after in zip([[], *found], [*found[1:], []], strict=False)]
    return [
        [band for band in bands if nearest(others, band.position, band.reach)]
        for bands, others in zip(found, beside, strict=True)
    ]


def _smoothed_noise(changes, window):
    """The noise that smoothing leaves. A filter twice as long takes out the real changes between frames."""
    kernel = savgol_coeffs(window, 2)
    detail = np.pad(kernel, (window + 1) // 2) - savgol_coeffs(2 * window + 1, 2)
    spread = median_abs_deviation(correlate1d(changes, detail), None, scale="normal")
    return spread * np.linalg.norm(kernel) / np.linalg.norm(detail)


def peaks_by_spectrum(rows, spectra):
    """Stored peaks as the measures take them: a list for each spectrum."""
    found = [[] for _ in range(spectra)]
    for row in rows:
        found[row["seq"] - 1].append(SimpleNamespace(**row))
    return found


def nearest(peaks, position, reach):
    """The peak closest to a position, or None if none is within reach."""
    within = [peak for peak in peaks if abs(peak.position - position) <= reach]
    return min(within, key=lambda peak: abs(peak.position - position), default=None)


def presence(evident, reported):
    """The share of evident bands with a reported peak within their reach."""
    pairs = zip(evident, reported, strict=True)
    return np.mean([nearest(peaks, *band) is not None for bands, peaks in pairs for band in bands] or 1)


def sameness(one_pass, other_pass):
    """The share of all peaks that the other pass has too, with the same area to 2 % and one error."""

    def has_twin(peak, others):
        twin = nearest(others, peak.position, peak.fwhm / 4)
        return twin is not None and abs(twin.area - peak.area) <= 0.02 * peak.area + (peak.area_err or 0)

    pairs = zip(one_pass + other_pass, other_pass + one_pass, strict=True)
    return np.mean([has_twin(peak, others) for peaks, others in pairs for peak in peaks] or 1)


def faithfulness(reported, amounts, position, reach):
    """The share of frames in which a band's area follows its amount, to 3 % and three times its scatter."""
    peaks = [nearest(each, position, reach) for each in reported]
    ratios = np.array([peak.area if peak else np.nan for peak in peaks]) / amounts
    ratios /= np.nanmedian(ratios)
    scatter = median_abs_deviation(np.diff(ratios), scale="normal", nan_policy="omit") / np.sqrt(2)
    return np.mean(np.abs(ratios - 1) <= 0.03 + 3 * scatter)


def track_changes(evident, reported):
    """How often in a thousand frames an evident band is on another track than in the frame before."""
    changed = []
    for bands, (earlier_peaks, peaks) in zip(evident[1:], itertools.pairwise(reported), strict=True):
        for band in bands:
            now = nearest(peaks, *band)
            if before := now and nearest(earlier_peaks, now.position, band.reach):
                changed.append(before.track != now.track)
    return 1000 * np.mean(changed or 0)


def scatter_over_error(reported):
    """The median over tracks of the robust scatter of position from frame to frame, over its stated error."""
    steps, errors = defaultdict(list), defaultdict(list)
    for earlier_peaks, peaks in itertools.pairwise(reported):
        earlier = {peak.track: peak for peak in earlier_peaks}
        for peak in peaks:
            if peak.track in earlier and peak.position_err:
                steps[peak.track].append(peak.position - earlier[peak.track].position)
                errors[peak.track].append(peak.position_err)
    ratios = [
        median_abs_deviation(steps[track], scale="normal") / np.sqrt(2) / np.median(errors[track])
        for track in steps
        if len(steps[track]) >= _LEAST_TRACK_STEPS
    ]
    return np.median(ratios) if ratios else np.nan


@dataclass(frozen=True)
class Measures:
    presence: float
    track_changes: float
    scatter_over_error: float

    @classmethod
    def of(cls, evident, forwards, backwards):
        """From the tracked peaks of each frame in two passes, both listed in the order of the frames."""
        return cls(
            min(presence(evident, peaks) for peaks in (forwards, backwards)),
            max(track_changes(evident, peaks) for peaks in (forwards, backwards)),
            scatter_over_error(forwards),
        )

    @property
    def are_on_target(self):
        steady = self.presence >= 0.98 and self.track_changes <= 10
        return steady and self.scatter_over_error >= 0.75

    def __str__(self):
        return (
            f"presence {self.presence:.3f}, track changes {self.track_changes:.1f}, "
            f"scatter over error {self.scatter_over_error:.2f}"
        )
