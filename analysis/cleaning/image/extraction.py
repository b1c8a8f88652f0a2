"""The spectrum of an image: the weighted sum of its lit rows, straightened and without cosmic rays.

Predicting each pixel from the light's profile follows Horne, PASP 98, 609 (1986). Unlike there, the weights
do not depend on the signal, so that an imperfect profile cannot change the shape of a band.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use

from ramand.analysis.cleaning.kernels import median
from ramand.analysis.core.arrays import FlagArray, FloatArray
from ramand.analysis.core.point_arrays import PointFlag

from .corrections import ImageCorrections, Pixels, read_noise
from .kernels import Plane, find_rays, replace_rays, robust_spectrum, straighten
from .lit_rows import LitRows, RowSurvey

_FEWEST_ROWS = 3  # that can outvote a ray
_BAND_COLUMNS = 9
_MOST_POSITIONS = 64
_MEDIAN_OF_SQUARES = 0.455  # of a normal variable


@dataclass(frozen=True)
class Extracted:
    """A spectrum, with how it was taken from its image."""

    counts: FloatArray
    flags: FlagArray
    lit: LitRows
    offset: float
    fill: float  # the tallest band's pixels, as a share of what the offset leaves of the full scale


class Extractor:
    """Turns a camera's images into spectra. It keeps the rows and the offset while an image shows neither.

    `rows` are the first and last row that may be summed.
    """

    def __init__(self, full_scale: float, rows: tuple[int, int] | None = None) -> None:
        self._full_scale, self._rows = full_scale, rows
        self._lit: LitRows | None = None
        self.correct(ImageCorrections())

    def correct(self, corrections: ImageCorrections) -> None:
        """Use these from now on."""
        self._corrections, self._offset = corrections, 0.0
        self._last_blocks: dict[float, Plane] = {}  # by the position of the grating
        self._dark = corrections.dark.counts() if corrections.dark else None
        self._hot = tuple(np.array(corrections.hot_pixels, np.intp).reshape(-1, 2).T)

    def extract(self, image: Pixels, centre_nm: float = 0.0) -> Extracted:
        """`centre_nm` is the grating's position, on which the shape of the lines depends."""
        plane = image.astype(np.float32)
        if self._dark is not None:
            plane -= self._dark
        noise = read_noise(plane)
        survey = RowSurvey(plane, noise)
        lit = self._follow(survey, centre_nm) or LitRows.evenly(image.shape, self._rows)
        if (offset := survey.offset(lit)) is not None:
            self._offset = offset
        can_outvote = lit.core_rows.shape[1] >= _FEWEST_ROWS
        if can_outvote:
            plane[self._hot] = np.nan
        shifts = self._corrections.line_shape_at(centre_nm).shifts(len(image))[lit.span]
        straight = np.empty_like(lit.shares)
        straighten(plane[lit.span], shifts, self._offset, straight)
        level, flags = np.empty(image.shape[1]), np.zeros(image.shape[1], np.uint8)
        robust_spectrum(straight, lit.shares, lit.core_rows, level, np.empty(lit.core_rows.shape[1]))
        if can_outvote:
            _remove_rays(straight, lit, level, noise, flags)
        counts = np.einsum("rc,rc->c", straight, lit.weights).astype(np.float64)
        clipped = _clipped_columns(image, lit, shifts, self._full_scale)
        flags[clipped] |= np.uint8(PointFlag.SATURATED)
        floor = self._offset + (0 if self._dark is None else float(self._dark[lit.ends[0]].mean()))
        fill = 1.0 if clipped else float(np.nanmax(level)) / max(self._full_scale - floor, 1)
        return Extracted(counts, flags, lit, self._offset, fill)

    def _follow(self, survey: RowSurvey, centre_nm: float) -> LitRows | None:
        """The rows to sum. Light that may be a cosmic ray moves them only if the last image had it too."""
        held, earlier = self._lit, self._last_blocks.pop(centre_nm, None)
        self._last_blocks = dict([*self._last_blocks.items()][-_MOST_POSITIONS:]) | {centre_nm: survey.blocks}
        tilt = held.tilt if held else 0.0
        found = sure = survey.lit_rows(self._rows, tilt)
        if not found or (held and not held.is_outdated_by(found)):
            return held
        if found.may_be_a_ray:
            sure = None if earlier is None else survey.lit_rows(self._rows, tilt, earlier)
        if sure and (held is None or held.is_outdated_by(sure)):
            self._lit = sure
        # Summed as if all rows were lit, a band in a few of them would be taken for a ray.
        return found if not sure and (held is None or held.profile.all()) else self._lit


def _remove_rays(straight: Plane, lit: LitRows, level: FloatArray, noise: float, flags: FlagArray) -> None:
    if not (known := np.isfinite(level)).all():  # a whole column is hot
        level[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), level[known])
        flags[~known] |= np.uint8(PointFlag.BAD_PIXEL)
    band_range = scipy.ndimage.maximum_filter1d(level, _BAND_COLUMNS) - scipy.ndimage.minimum_filter1d(
        level, _BAND_COLUMNS
    )
    found = np.empty(straight.size, np.intp)
    count = find_rays(
        straight, lit.shares, level, band_range, noise**2, _gain(straight, lit, level, noise), found
    )
    replace_rays(straight, lit.shares, level, found[:count], flags)


def _gain(straight: Plane, lit: LitRows, level: FloatArray, noise: float) -> float:
    """The variance that one count of light adds, from how one bright row scatters about its prediction."""
    pixels = lit.core_rows[:, lit.core_rows.shape[1] // 2], np.arange(level.size)
    expected = lit.shares[pixels] * level
    scatter = (
        np.diff(straight[pixels] - expected) ** 2 / 2
    )  # a difference, which a wrong profile does not raise
    bright = (expected[1:] > 5 * noise) & np.isfinite(scatter)
    if not bright.any():
        return 1.0
    return max(float(median((scatter[bright] / _MEDIAN_OF_SQUARES - noise**2) / expected[1:][bright])), 0.0)


def _clipped_columns(image: Pixels, lit: LitRows, shifts: FloatArray, full_scale: float) -> list[int]:
    """Those where a band has clipped the bright rows. A pixel that a ray has clipped is replaced instead."""
    if (band := image[lit.span]).max() < full_scale:
        return []
    rows, columns = np.nonzero(band >= full_scale)
    straightened = np.clip(np.rint(columns - shifts[rows]).astype(np.intp), 0, lit.columns - 1)
    least = 2 if lit.core_rows.shape[1] >= _FEWEST_ROWS else 1
    return list(np.flatnonzero(np.bincount(straightened) >= least))


def compile_kernels() -> None:
    """Compile, or load from the cache, all that `Extractor` needs."""
    Extractor(2**16).extract(np.random.default_rng(0).integers(90, 110, (16, 64)))
