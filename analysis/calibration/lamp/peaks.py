"""The emission lines of a lamp spectrum, and the error of each position."""

from dataclasses import dataclass, fields

import numpy as np
import scipy  # its parts load on first use

from ramand.analysis.core.arrays import BoolArray, FloatArray, IndexArray
from ramand.analysis.core.point_arrays import UNUSABLE, PointFlag
from ramand.analysis.core.spectrum import Spectrum

_GAUSS = 4 * np.log(2)  # exp(-_GAUSS * z**2) has an FWHM of 1

# All below were chosen on simulated spectrographs and real neon spectra.
# Detection:
_FEWEST_POINTS = 32  # of a spectrum
_MOST_PEAKS = 48  # the most prominent are fitted
_DETECTION_SIGMAS = 5.0  # the least height and prominence
_DYNAMIC_RANGE = 1e5  # the noise is taken as at least the range of y over this
_STRONG_SHARE, _MOST_STRONG = 0.02, 20  # a strong peak's height over the third tallest, and the most of them
_CEILING, _BELOW_CEILING = 0.97, 0.8  # of the maximum: where a clipped top begins, and the layer under it
_SPIKE_WIDTH = 0.5  # of the usual width: a narrower peak is a spike

# The error of a position:
_SATURATED_ERROR = 0.03  # of a saturated line's width
_BLEND_WIDTH, _BLEND_ERROR = 1.1, 0.3  # beyond this multiple of the usual width, this share of the excess
_FLOOR_WIDTHS, _FLOOR_POINTS = 0.01, 0.03  # the least that the optics and the pixels add


@dataclass(frozen=True)
class LampPeaks:
    """The peaks of a lamp, strongest first. Positions, errors and widths are in the spectrum's own unit."""

    x: FloatArray
    x_err: FloatArray  # from noise, misfit, and the excess width of a blend
    x_floor: FloatArray  # the least that optics and pixels add to any position
    fwhm: FloatArray  # NaN if saturated
    usual_fwhm: FloatArray  # of the peaks nearby
    height: FloatArray

    def __len__(self) -> int:
        return self.x.size

    @property
    def strong(self) -> int:
        """How many stand out. Fainter ones are often of lines that no table lists."""
        return min(int(np.count_nonzero(self.height > _STRONG_SHARE * self.height[:3].min())), _MOST_STRONG)


def find_lamp_peaks(spectrum: Spectrum) -> LampPeaks:
    """The strongest lines, without hot pixels. There may be none."""
    nothing = LampPeaks(*(np.empty(0) for _ in fields(LampPeaks)))
    measured = np.isfinite(spectrum.y) & (spectrum.flags & (UNUSABLE - PointFlag.SATURATED) == 0)
    x, rows = np.unique(spectrum.x, return_index=True)
    kept = measured[rows]
    if np.count_nonzero(kept) < _FEWEST_POINTS or np.ptp(spectrum.y[rows][kept]) == 0:
        return nothing
    y = np.interp(x, x[kept], spectrum.y[rows][kept])
    y_unit = np.ptp(y)
    y = (y - y.min()) / y_unit
    noise = np.clip(np.nan_to_num(spectrum.sigma[rows]) / y_unit, 1 / _DYNAMIC_RANGE, _most_noise(y))
    y = _without_hot_pixels(y, noise)
    y_net, tops, widths = _detect(y, noise)
    if not tops.size:
        return nothing
    clipped = (spectrum.flags[rows] & PointFlag.SATURATED != 0) | _flat_tops(y)
    saturated = scipy.ndimage.maximum_filter1d(clipped, 3)[np.rint(tops).astype(np.intp)]
    height, centre, fwhm, error = _fit_gaussians(y_net, noise, tops, widths)
    usual = _usual_widths(centre, fwhm, saturated)
    blend_error = _BLEND_ERROR * np.maximum(fwhm - _BLEND_WIDTH * usual, 0)
    error = np.hypot(error, np.where(saturated, _SATURATED_ERROR * fwhm, blend_error))
    lines = np.flatnonzero(
        (fwhm > _SPIKE_WIDTH * usual) & (error < usual) & (centre > 1) & (centre < x.size - 2)
    )
    lines = lines[np.argsort(-height[lines])]
    step = np.interp(centre, np.arange(x.size), np.gradient(x))
    return LampPeaks(
        x=np.interp(centre, np.arange(x.size), x)[lines],
        x_err=(error * step)[lines],
        x_floor=(np.hypot(_FLOOR_WIDTHS * usual, _FLOOR_POINTS) * step)[lines],
        fwhm=np.where(saturated, np.nan, fwhm * step)[lines],
        usual_fwhm=(usual * step)[lines],
        height=height[lines] * y_unit,
    )


def _most_noise(y: FloatArray) -> float:
    """An upper limit on the noise, from the quietest points, since crowded sharp lines pass for noise."""
    quiet = np.quantile(np.abs(np.diff(y, 2)), 0.2) / 0.62  # that quantile is 0.62 sigma in white noise
    return max(2 * float(quiet), 0.004)


def _without_hot_pixels(y: FloatArray, noise: FloatArray) -> FloatArray:
    """Interpolate single high points. Even the sharpest line lifts a neighbour by an eighth of its height."""
    padded = np.pad(y, 2, mode="reflect")
    left, right = padded[1:-3], padded[3:-1]
    lift = np.maximum(left - padded[:-4], 0) + np.maximum(right - padded[4:], 0)
    hot = y - np.maximum(left, right) > np.maximum(4 * lift, 3 * noise)
    return np.where(hot, (left + right) / 2, y)


def _flat_tops(y: FloatArray) -> BoolArray:
    """The points at the ceiling, if more lie there than just below it, which no rounded top allows."""
    top = y > _CEILING * y.max()
    just_below = int(np.count_nonzero(~top & (y > _BELOW_CEILING * y.max())))
    return top if np.count_nonzero(top) > max(2, just_below) else np.zeros(y.size, dtype=bool)


def _detect(y: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The signal above the background, and the rough centres and widths of its peaks, in points."""
    tops, widths = _maxima(y, 2 * _DETECTION_SIGMAS * noise, 12)
    width = float(np.median(widths)) if tops.size else 3.0
    smooth = scipy.ndimage.gaussian_filter1d(y, width / 6)
    reach = int(min(16 * width + 16, y.size))
    background = scipy.ndimage.uniform_filter1d(scipy.ndimage.grey_opening(smooth, reach), reach)
    background += np.quantile(smooth - background, 0.25)
    least = _DETECTION_SIGMAS * noise * np.clip(1.3 / np.sqrt(width), 0.5, 1)
    # The second term keeps a ragged or clipped top in one piece.
    tops, widths = _maxima(smooth - background, least + 0.04 * np.abs(smooth - background), _MOST_PEAKS)
    return y - background, tops, widths


def _maxima(y: FloatArray, least: FloatArray, most: int) -> tuple[FloatArray, FloatArray]:
    y = y + np.linspace(0, 1e-9, y.size)  # two equal maxima of one line would both count in full
    _, found = scipy.signal.find_peaks(y, height=least, prominence=least, width=0)
    best = np.argsort(-found["prominences"])[:most]
    return (found["left_ips"] + found["right_ips"])[best] / 2, found["widths"][best]


def _fit_gaussians(
    y: FloatArray, noise: FloatArray, tops: FloatArray, widths: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Height, centre, FWHM and the centre's error, in points.

    Each peak is fitted on a level of its own, less its neighbours. Any symmetric line has its centre where
    the Gaussian has, so the shape matters little.
    """
    widths = np.clip(widths, 1.2, 8 * np.median(widths))
    reach = int(2 * widths.max()) + 3
    points: IndexArray = np.rint(tops).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
    inside = (points >= 0) & (points < y.size)
    points = points.clip(0, y.size - 1)
    height, centre, fwhm = np.maximum(y[points[:, reach]], 1e-9), tops, widths
    level = np.zeros(tops.size)
    for _ in range(14):
        z = (points - centre[:, None]) / fwhm[:, None]
        shape = np.exp(-_GAUSS * z**2) * inside
        weight = inside * np.clip((1.1 - np.abs(z)) * fwhm[:, None] + 1, 0, 1)
        model = np.bincount(points.ravel(), (height[:, None] * shape).ravel(), y.size)
        misfit = ((y - model)[points] - level[:, None]) / height[:, None]
        slopes = np.stack((shape, 2 * _GAUSS * z * shape, 2 * _GAUSS * z**2 * shape, np.ones_like(z)), axis=1)
        weighted = slopes * weight[:, None]
        inverse = np.linalg.inv(weighted @ slopes.transpose(0, 2, 1) + 1e-3 * np.eye(4))
        move = 0.7 * np.clip(inverse @ (weighted @ misfit[..., None]), -0.3, 0.3)[..., 0]
        level = np.clip(level + move[:, 3] * height, -0.2 * height, np.inf)
        height = height * (1 + move[:, 0])
        centre = np.clip(centre + move[:, 1] * fwhm, tops - widths / 2, tops + widths / 2)
        fwhm = np.clip(fwhm * (1 + move[:, 2]), 0.6 * widths, 2 * widths)
    variance = np.maximum(misfit**2, (noise[points] / height[:, None]) ** 2)
    mean_variance = (variance * weight).sum(axis=1) / weight.sum(axis=1)
    return height, centre, fwhm, fwhm * np.sqrt(inverse[:, 1, 1] * mean_variance)


def _usual_widths(centre: FloatArray, fwhm: FloatArray, saturated: BoolArray) -> FloatArray:
    """The width of a single line near each peak; the peaks come strongest first."""
    valid = np.flatnonzero(~saturated if np.count_nonzero(~saturated) >= 3 else np.isfinite(fwhm))
    valid = valid[fwhm[valid] > _SPIKE_WIDTH * np.median(fwhm[valid[:12]])][:24]
    nearest = np.argsort(np.abs(centre[:, None] - centre[valid]), axis=1)[:, :7]
    return np.asarray(np.quantile(fwhm[valid][nearest], 0.4, axis=1))
