"""Where the light falls across the rows of an image."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.cleaning.kernels import median
from ramand.analysis.core.arrays import BoolArray, FloatArray

from .kernels import BLOCK_COLUMNS, Plane, mean_excess, sum_along_tilt, sum_blocks

# Chosen on simulated images. Shares are of the brightest row.
_LIT_SIGMAS, _LIT_SHARE = 8.0, 0.15  # the least top of a stripe of light
_EDGE_SIGMAS, _EDGE_SHARE = 2.0, 0.02  # where it ends
_FULL_WEIGHT_SHARE = 0.3  # dimmer rows count in proportion to their light
_CORE_SHARE, _CORE_ROWS = 0.4, 9  # so many of the brighter rows predict the others
_USUAL_TILT = 0.01  # rows per column; the prior's width
_SAME_PROFILE = 0.97  # the least cosine between two profiles of the same light
_MARGIN_ROWS = 4  # between the lit rows and those that give the offset
_FEWEST_UNLIT_ROWS = 8
_STRAY_SHARE = 0.2  # rows that show more of the spectrum than this are not unlit
_FEWEST_BLOCKS = 4
_RAY_BLOCKS = 6  # the length of a long track


@dataclass(frozen=True)
class LitRows:
    """The light of each row at the middle column, with a top of 1, and how that moves along the columns."""

    profile: FloatArray
    columns: int
    tilt: float = 0.0  # rows per column
    signal_to_noise: float = 0.0  # of the profile as a whole
    may_be_a_ray: bool = False  # whether the light is in so few columns that a cosmic ray could pass for it

    @classmethod
    def evenly(cls, shape: tuple[int, ...], rows: tuple[int, int] | None) -> "LitRows":
        return cls(_chosen(shape[0], rows).astype(np.float64), shape[1])

    @cached_property
    def ends(self) -> tuple[int, int]:
        """The first and last row at the middle column."""
        lit = np.flatnonzero(self.profile)
        return int(lit[0]), int(lit[-1])

    @cached_property
    def span(self) -> slice:
        """The rows that hold light in any column."""
        reach = int(np.ceil(abs(self.tilt) * self.columns / 2))
        return slice(max(self.ends[0] - reach, 0), min(self.ends[1] + reach + 1, self.profile.size))

    @cached_property
    def shares(self) -> Plane:
        """The light of each pixel of `span`, relative to the brightest row."""
        rows = np.arange(self.profile.size)
        return np.interp(rows[self.span, None] - self._drift, rows, self.profile).astype(np.float32)

    @cached_property
    def weights(self) -> Plane:
        """Scaled so that a weighted sum estimates all the light. They never depend on the spectrum itself."""
        weights = np.minimum(self.shares / _FULL_WEIGHT_SHARE, 1)
        seen = np.maximum((weights * self.shares).sum(axis=0), 1e-9)
        return np.asarray(weights * (self.profile.sum() / seen), np.float32)

    @cached_property
    def core_rows(self) -> NDArray[np.intp]:
        """For each column, a few well-lit rows of `span`, spread out so that no ray hits most of them."""
        bright = np.flatnonzero(self.profile >= _CORE_SHARE)
        spread = bright[np.unique(np.linspace(0, bright.size - 1, _CORE_ROWS).round().astype(np.intp))]
        rows = np.rint(spread + self._drift[:, None]).astype(np.intp)
        return np.asarray(np.clip(rows, self.span.start, self.span.stop - 1) - self.span.start)

    @property
    def _drift(self) -> FloatArray:
        return self.tilt * (np.arange(self.columns) - (self.columns - 1) / 2)

    def is_outdated_by(self, new: "LitRows") -> bool:
        """Whether the light has moved, or is now seen much better. Otherwise steady weights are preferred."""
        cosine = self.profile @ new.profile / np.linalg.norm(self.profile) / np.linalg.norm(new.profile)
        noise = np.count_nonzero(new.profile) / new.signal_to_noise**2
        has_turned = abs(new.tilt - self.tilt) * self.columns / 2 > 1 + 0.05 * self.profile.sum()
        return bool(
            cosine < _SAME_PROFILE - noise or has_turned or new.signal_to_noise > 2 * self.signal_to_noise
        )


class RowSurvey:
    """One image, summed in blocks of columns, from which its lit rows and its offset follow."""

    def __init__(self, image: Plane, noise: float) -> None:
        self._image, self._noise = image, noise
        blocks = np.empty((len(image), max(image.shape[1] - 2, 0) // BLOCK_COLUMNS), np.float32)
        sum_blocks(image, blocks)
        self.blocks, self._block_noise = blocks, noise * BLOCK_COLUMNS**0.5
        self._stripes = np.zeros(len(image), dtype=bool)

    def lit_rows(
        self, rows: tuple[int, int] | None, usual_tilt: float, earlier: Plane | None = None
    ) -> LitRows | None:
        """The light within `rows`, or None if no rows stand out there.

        With the `blocks` of an earlier image, only light that both have counts.
        """
        blocks = self.blocks if earlier is None else np.minimum(self.blocks, earlier)
        count, columns = self._image.shape
        if count < _FEWEST_UNLIT_ROWS or blocks.shape[1] < _FEWEST_BLOCKS:
            return None
        detail = blocks - blocks.mean(axis=1, keepdims=True)
        contrast = np.sqrt(np.sort(np.einsum("rb,rb->r", detail, detail)) / detail.shape[1])
        if contrast[count // 6] > max(_STRAY_SHARE * contrast[-3], 2 * self._block_noise):  # no row is dark
            return replace(LitRows.evenly((count, columns), rows), signal_to_noise=_LIT_SIGMAS * count)
        light = blocks - blocks.mean(axis=0)
        # A block weighs as much as it varies across the rows, so that one band in a dark spectrum is enough.
        strength = np.sqrt(np.maximum(np.einsum("rb,rb->b", light, light) / count - self._block_noise**2, 0))
        if not strength.any():
            return None
        # A curved line passes from block to block.
        strength[1:-1] = np.maximum(strength[1:-1], np.maximum(strength[:-2], strength[2:]))
        noise = self._block_noise * float(np.linalg.norm(strength))
        self._stripes = _stripes(_above_floor(light @ strength), noise)
        wanted = self._stripes & _chosen(count, rows)
        if not wanted.any():
            return None
        places = BLOCK_COLUMNS * (np.arange(strength.size) + 0.5) - (columns - 1) / 2
        if not self._stripes.all():
            light -= light[~self._stripes].mean(axis=0)
        tilt = self._tilt(light[self._stripes], places, usual_tilt)
        profile = _above_floor(_along_tilt(light, strength, tilt * places))
        profile *= _stripes(profile, noise) & _chosen(count, rows)
        if not (profile > 0).any():
            return None
        profile = np.maximum(profile, 0)
        brightest = np.sort(light[profile.argmax()])[::-1]
        may_be_a_ray = brightest[:_RAY_BLOCKS][-1] < max(_LIT_SIGMAS * self._block_noise, 1e-3 * brightest[0])
        signal_to_noise = float(np.linalg.norm(profile)) / noise
        return LitRows(profile / profile.max(), columns, tilt, signal_to_noise, bool(may_be_a_ray))

    def offset(self, lit: LitRows) -> float | None:
        """The level of the unlit rows, or None if there are too few, or if they show the spectrum too."""
        used = self._stripes.copy()
        used[lit.span] = True
        unlit = np.flatnonzero(
            np.convolve(used, np.ones(2 * _MARGIN_ROWS + 1))[_MARGIN_ROWS:-_MARGIN_ROWS] == 0
        )
        if unlit.size < _FEWEST_UNLIT_ROWS or self.blocks.shape[1] < _FEWEST_BLOCKS:
            return None
        stray, light = (self.blocks[rows].mean(axis=0).std() for rows in (unlit, lit.profile >= _CORE_SHARE))
        if stray > max(_STRAY_SHARE * light, 4 * self._block_noise / np.sqrt(unlit.size)):
            return None
        pixels = self._image[unlit[:: max(1, unlit.size // 32)]]
        typical = median(pixels[:, ::32].astype(np.float64).ravel())
        return typical + mean_excess(pixels, typical, 5 * self._noise)

    def _tilt(self, light: Plane, places: FloatArray, usual_tilt: float) -> float:
        """The slope of the blocks' centres of light. One band alone leaves it as it was."""
        rows = np.flatnonzero(self._stripes)
        flux = light.sum(axis=0, dtype=np.float64)
        good = flux > _LIT_SIGMAS * self._block_noise * np.sqrt(rows.size)
        if not good.any():
            return usual_tilt
        centres = (rows @ light)[good] / flux[good]
        # Curved lines move light between neighbouring blocks, so a centre is never known very well.
        variances = (self._block_noise / flux[good]) ** 2 * rows.size * rows.var() + 0.01 * rows.var() + 0.01
        weights = 1 / variances
        places = places[good] - np.average(places[good], weights=weights)
        prior = _USUAL_TILT**-2
        return float((weights @ (places * centres) + prior * usual_tilt) / (weights @ places**2 + prior))


def _chosen(count: int, rows: tuple[int, int] | None) -> BoolArray:
    first, last = rows or (0, count)
    return (np.arange(count) >= first) & (np.arange(count) <= last)


def _above_floor(profile: FloatArray) -> FloatArray:
    """Less the typical value of the darkest third of the rows."""
    return np.asarray(profile - np.sort(profile)[profile.size // 6], np.float64)


def _stripes(profile: FloatArray, noise: float) -> BoolArray:
    """The rows of each stripe of light, such as one fibre of a bundle makes."""
    top = profile.max()
    is_lit = profile > max(_EDGE_SIGMAS * noise, _EDGE_SHARE * top)
    stripe = np.cumsum(~is_lit)
    is_bright = np.bincount(stripe, profile > max(_LIT_SIGMAS * noise, _LIT_SHARE * top)) > 0
    return np.asarray(is_lit & is_bright[stripe])


def _along_tilt(light: Plane, weights: Plane, drift_rows: FloatArray) -> FloatArray:
    profile = np.zeros(len(light))
    sum_along_tilt(light, weights, np.rint(drift_rows).astype(np.intp), profile)
    return profile
