"""What darks and lamps tell about a camera's images: its dark signal, hot pixels and curved lines."""

import zlib
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
import scipy  # its parts load on first use
from numpy.typing import NDArray

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.noise import MAD_TO_SIGMA

Pixels = NDArray[Any]  # rows by columns, of the camera's own type

# Chosen by judgement.
_SMOOTHING_PIXELS = 15  # the side of the square over which a dark is averaged
_WARM_SIGMAS = 4  # of the mean dark: a pixel further from its surroundings keeps its own value
_HOT_SIGMAS = 10  # of one image: a pixel further above is too unsteady to be of use
_MOST_HOT_SHARE = 0.01  # of all pixels
_DARK_STEPS_PER_COUNT = 32
_LEAST_NOISE_COUNTS = 0.3  # that of rounding to whole counts
_LIT_SHARE = 0.2  # of the brightest row's contrast, from which a row shows a lamp's lines
_LINE_SIGMAS = 20  # the least height of the tallest line, in the mean of the lit rows
_FEWEST_ROWS = 5  # that give a curve
_LARGEST_SHIFT_PIXELS = 60


class DarkImage(msgspec.Struct, frozen=True):
    """The counts of each pixel without light, as compressed single-precision numbers."""

    rows: int
    packed: bytes

    def counts(self) -> NDArray[np.float32]:
        return np.frombuffer(zlib.decompress(self.packed), "<f4").reshape(self.rows, -1).copy()


class LineShape(msgspec.Struct, frozen=True):
    """A line that meets the middle row at column 0 lies at `slant * d + bend * d**2`, d rows from it."""

    slant: float = 0.0
    bend: float = 0.0

    def shifts(self, rows: int) -> FloatArray:
        distance = np.arange(rows) - (rows - 1) / 2
        return np.asarray(self.slant * distance + self.bend * distance**2)


class ImageCorrections(msgspec.Struct, frozen=True, kw_only=True):
    """All that is known. `line_shapes` pairs the central wavelength in nm, rising, with the shape there."""

    dark: DarkImage | None = None
    hot_pixels: tuple[tuple[int, int], ...] = ()  # row and column
    line_shapes: tuple[tuple[float, LineShape], ...] = ()

    def line_shape_at(self, centre_nm: float) -> LineShape:
        if not self.line_shapes:
            return LineShape()
        known = np.array([(at_nm, shape.slant, shape.bend) for at_nm, shape in self.line_shapes])
        return LineShape(*(float(np.interp(centre_nm, known[:, 0], values)) for values in known.T[1:]))


def read_noise(image: Pixels) -> float:
    """From the differences of neighbours in some 2000 places, most of which hold no band."""
    step = max(1, image.size // 2000) | 1
    flat = image.reshape(-1)
    differences = np.abs(flat[1::step][: flat[:-1:step].size].astype(np.float64) - flat[:-1:step])
    if not differences.size:
        return _LEAST_NOISE_COUNTS
    clipped = np.minimum(differences, 4 * MAD_TO_SIGMA * np.sort(differences)[differences.size // 2] + 1)
    return max(float(clipped.mean()) * np.sqrt(np.pi) / 2, _LEAST_NOISE_COUNTS)


def measure_dark(images: Sequence[Pixels]) -> tuple[DarkImage, tuple[tuple[int, int], ...]]:
    """The dark and its hot pixels. It is smoothed where that is within its noise, so that it adds none."""
    median, noise = np.median(images, axis=0), read_noise(images[0])
    size = _SMOOTHING_PIXELS
    error = 1.25 * noise / np.sqrt(len(images))
    rough = scipy.ndimage.median_filter(median, (1, size))
    is_usual = np.abs(median - rough) < _WARM_SIGMAS * error
    smooth = scipy.ndimage.uniform_filter(np.where(is_usual, median, rough), size)
    dark = np.where(np.abs(median - smooth) < _WARM_SIGMAS * error, smooth, median)
    excess = median - smooth
    hot = np.argwhere(excess > max(_HOT_SIGMAS * noise, np.quantile(excess, 1 - _MOST_HOT_SHARE)))
    rounded = (np.rint(dark * _DARK_STEPS_PER_COUNT) / _DARK_STEPS_PER_COUNT).astype("<f4")
    return DarkImage(len(dark), zlib.compress(rounded.tobytes())), tuple(
        (row, column) for row, column in hot.tolist()
    )


def measure_line_shape(images: Sequence[Pixels]) -> LineShape | None:
    """The slant and bend of a lamp's lines, or None if too few rows show lines."""
    image = np.median(images, axis=0)
    if len(image) < _FEWEST_ROWS:
        return None
    image = scipy.ndimage.median_filter(
        image, (3, 1), mode="mirror"
    )  # hot pixels would pass for straight lines
    slopes = scipy.ndimage.gaussian_filter1d(image, 1.0, axis=1, order=1)  # which have no background
    noise = MAD_TO_SIGMA * np.median(np.abs(slopes)) + 1e-3 * _LEAST_NOISE_COUNTS
    contrast = np.sqrt(np.maximum(np.mean(slopes**2, axis=1) - noise**2, 0))
    rows = np.flatnonzero(contrast > _LIT_SHARE * contrast.max())
    rows = rows[(rows > 0) & (rows < len(image) - 1)]
    if rows.size < _FEWEST_ROWS or np.median(np.abs(slopes[rows]).max(axis=1)) < _LINE_SIGMAS * noise:
        return None
    lit, distance = slopes[rows], rows - (len(image) - 1) / 2
    spectra = np.fft.rfft(lit, 2 * lit.shape[1])
    lags = np.arange(-_LARGEST_SHIFT_PIXELS, _LARGEST_SHIFT_PIXELS + 1)
    # Padded eightfold, so that the top of each correlation is nearly a parabola.
    fine = np.fft.irfft(spectra * spectra[contrast[rows].argmax()].conj(), 16 * lit.shape[1])
    fine_lags = np.arange(8 * lags[0], 8 * lags[-1] + 1)
    best = fine_lags[fine[:, fine_lags].argmax(axis=1)]
    left, top, right = (fine[np.arange(rows.size), best + step] for step in (-1, 0, 1))
    shifts = (best + 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-30)) / 8
    weights = contrast[rows]
    for _ in range(2):  # the second fit leaves out rows that were matched to the wrong line
        terms = np.polynomial.polynomial.polyfit(distance, shifts, 2, w=weights)
        misfit = np.abs(shifts - np.polynomial.polynomial.polyval(distance, terms))
        weights = contrast[rows] * (misfit <= 5 * np.median(misfit))
    return LineShape(float(terms[1]), float(terms[2]))
