"""Finding the peaks of a spectrum, and deciding whether the sharpest of them are listed lines.

The tables hold every line that a tube may emit, so many bands lie near one by chance. Lines count only as a
set: peaks of one width, the narrowest, which match the list at one offset far better than chance would.
"""

import numpy as np
import scipy  # its parts load on first use

from ramand.analysis.core.arrays import FloatArray, IndexArray

from .peak_fits import WIDTH_SPREAD, FittedPeaks, fit_peaks
from .pixel_spectrum import PixelSpectrum
from .profile import HEIGHT, PARAMETERS, POSITION, WIDTH, WINGS

# All were chosen on simulated spectra.
# Finding peaks:
_DETECTION_SIGMAS = 4.5  # the least prominence of a peak or shoulder
_BEND = np.array([-1.0, -2, 1, 4, 1, -2, -1])  # a smoothed second difference
_MAX_PEAKS = 150  # the most significant are fitted, which bounds the time
_MAX_WIDTH = 40.0  # in points: no instrument is wider

# Matching them to the list:
MAX_OFFSET_CM1 = 8.0  # by which the axis may be off
_BAND_SIGMAS = 3  # a peak so much wider than all of the narrowest is a band
_AXIS_ERRORS = np.array([0.008, 0.03, 0.1])  # in line widths: from a perfect calibration to a poor one
_LISTED_SHARE = 0.85  # of the sharp peaks, if there is a set
_NEIGHBOURHOOD_CM1 = 100.0  # on each side, over which the density of listed lines is taken
# The odds by which a set must beat chance, at these Lorentzian shares: a band has wings, and a line none.
_ODDS, _ODDS_WINGS = (10.0, 1000.0), (0.05, 0.6)
_MEMBER_ODDS = 4  # by which a peak must be likelier a line than not, to join the set


def detect_peaks(pixels: PixelSpectrum) -> FittedPeaks:
    """Every significant local maximum and sharp shoulder, each fitted together with its neighbours."""
    smooth = scipy.ndimage.convolve1d(pixels.y, [0.25, 0.5, 0.25], mode="nearest")
    sigma = 1 / np.maximum(scipy.ndimage.maximum_filter1d(pixels.weights, 5), 1e-9)
    tops, shape = scipy.signal.find_peaks(
        smooth, prominence=_DETECTION_SIGMAS * sigma, wlen=81, width=(0, _MAX_WIDTH)
    )
    starts = np.zeros((tops.size, PARAMETERS))
    starts[:, HEIGHT], starts[:, POSITION], starts[:, WIDTH] = shape["prominences"], tops, shape["widths"]
    starts = np.concatenate([starts, _shoulders(pixels, sigma, starts)])
    starts = starts[np.argsort(-starts[:, HEIGHT] / sigma[starts[:, POSITION].astype(int)])[:_MAX_PEAKS]]
    return fit_peaks(pixels, starts)


def _shoulders(pixels: PixelSpectrum, sigma: FloatArray, tops: FloatArray) -> FloatArray:
    """Starting curves for the sharp bends that have no maximum of their own."""
    bends = scipy.ndimage.convolve1d(pixels.y, _BEND / np.linalg.norm(_BEND), mode="nearest")
    positions, _ = scipy.signal.find_peaks(
        bends, height=_DETECTION_SIGMAS * sigma, prominence=_DETECTION_SIGMAS * sigma, wlen=9
    )
    positions = positions[
        (np.abs(positions[:, None] - tops[:, POSITION]) > 1 + tops[:, WIDTH] / 8).all(axis=1)
    ]
    starts = np.zeros((positions.size, PARAMETERS))
    starts[:, HEIGHT], starts[:, POSITION], starts[:, WIDTH] = bends[positions], positions, 3
    return starts


def match_lines(
    pixels: PixelSpectrum,
    peaks: FittedPeaks,
    listed_cm1: FloatArray,
    odds: FloatArray,
    last_offset_cm1: float,
) -> tuple[FittedPeaks, IndexArray] | None:
    """The peaks that are lines and their indices in the sorted list, or None if they match only by chance.

    `odds` weighs the evidence of each listed line; at 0 the line is not counted.
    """
    usual_cm1 = np.ptp(pixels.shift_cm1) / (pixels.y.size - 1)

    def stretch(some: FittedPeaks) -> FloatArray:
        return np.asarray(pixels.step_cm1(some.curves[:, POSITION]) / usual_cm1)

    found = _match_equal_widths(pixels, peaks, listed_cm1, odds, last_offset_cm1)
    if len(peaks) and np.ptp(stretch(peaks)) > 2 * WIDTH_SPREAD:  # they may be equal in cm-1, not in points
        other = _match_equal_widths(pixels, peaks.widened(stretch(peaks)), listed_cm1, odds, last_offset_cm1)
        if other and (found is None or len(other[0]) > len(found[0])):
            return other[0].widened(1 / stretch(other[0])), other[1]
    return found


def _match_equal_widths(
    pixels: PixelSpectrum,
    peaks: FittedPeaks,
    listed_cm1: FloatArray,
    odds: FloatArray,
    last_offset_cm1: float,
) -> tuple[FittedPeaks, IndexArray] | None:
    if len(peaks):
        peaks = peaks[peaks.excess_width(peaks.narrowest().curves[:, WIDTH].max()) < _BAND_SIGMAS]
    if not len(peaks):
        return None
    models = peaks.narrowest()
    widths, (positions, position_errors) = models.curves[:, WIDTH], peaks.centres.T
    steps_cm1 = pixels.step_cm1(positions)
    width_cm1 = float(np.median(widths) * np.median(steps_cm1))
    offsets_cm1, prior = _offsets(width_cm1, last_offset_cm1)
    # An axis may be off by so many wavenumbers or by so many pixels.
    moves_cm1 = np.concatenate(
        [np.outer(offsets_cm1, law) for law in (steps_cm1**0, steps_cm1 / steps_cm1.mean())]
    )
    true_cm1 = pixels.shift_at(positions) - moves_cm1
    nearest = np.searchsorted((listed_cm1[1:] + listed_cm1[:-1]) / 2, true_cm1)
    sigmas_cm1 = np.hypot(position_errors * steps_cm1, _AXIS_ERRORS[:, None, None] * width_cm1)
    ratios = np.exp(-0.5 * np.minimum(((true_cm1 - listed_cm1[nearest]) / sigmas_cm1) ** 2, 60))
    ratios /= np.sqrt(2 * np.pi) * sigmas_cm1 * _density(listed_cm1, pixels.shift_at(positions))
    ratios = np.where(odds[nearest] > 0, ratios * odds[nearest], 1)
    excess = peaks.excess_width(widths[:, None])[:, None, None]
    wings = peaks.excess_wings(models)[:, None, None]
    sharp = _LISTED_SHARE * np.exp(-0.5 * (np.maximum(excess, 0) ** 2 + np.maximum(wings, 0) ** 2))
    as_lines = sharp * np.exp(-0.5 * np.minimum(excess, 0) ** 2) * ratios
    evidence = np.log(1 - sharp + as_lines).sum(axis=-1) + np.log(np.tile(prior, 2) / 2)
    most_wings = models.curves[:, WINGS] + models.errors[:, WINGS]
    evidence -= np.interp(most_wings, _ODDS_WINGS, np.log(_ODDS))[:, None, None]
    if scipy.special.logsumexp(evidence) < np.log(widths.size * _AXIS_ERRORS.size):
        return None
    width, error, move = np.unravel_index(evidence.argmax(), evidence.shape)
    lines = as_lines[width, error, move] > _MEMBER_ODDS * (1 - sharp[width, 0, 0])
    return (peaks[lines], nearest[move, lines]) if np.count_nonzero(lines) > 1 else None


def _offsets(width_cm1: float, last_cm1: float) -> tuple[FloatArray, FloatArray]:
    """The offsets to try, and their prior: half of it says that the axis is where it last was."""
    reach_cm1 = max(MAX_OFFSET_CM1, width_cm1)
    steps = min(int(reach_cm1 / (0.025 * width_cm1)), 120)
    offsets_cm1 = np.linspace(-reach_cm1, reach_cm1, 2 * steps + 1)
    prior = 1 / (1 + (3 * offsets_cm1 / reach_cm1) ** 2)
    prior /= 2 * prior.sum()
    prior[steps] += 0.5
    return last_cm1 + offsets_cm1, prior


def _density(listed_cm1: FloatArray, shifts_cm1: FloatArray) -> FloatArray:
    """Listed lines per cm-1 about each shift."""
    first, last = np.searchsorted(listed_cm1, shifts_cm1 + _NEIGHBOURHOOD_CM1 * np.array([[-1], [1]]))
    return np.asarray(np.maximum(last - first, 1) / (2 * _NEIGHBOURHOOD_CM1))
