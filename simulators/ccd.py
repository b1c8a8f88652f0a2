"""A linear CCD behind a grating: light in, raw counts out, and a record of what was done to them."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from ramand.analysis.tables import InputError

from .clock import Clock
from .faults import QuietFault
from .optics import Array, Light, broadened_fwhm, wavenumber_cm1
from .samples import Band, require_amounts

_FULL_SCALES_PER_S = 10 / 3  # from a band of height 1
_HOT_FULL_SCALES_PER_S = (0.15, 0.6)
_RAY_FULL_SCALES = (0.05, 0.6)
_RAY_SHAPES = ((1.0,), (1.0,), (1.0, 0.4), (0.3, 1.0, 0.2))
_RESPONSE = (0.97, 0.10, -0.16, 0.02)  # measured over true counts, in the measured share of full scale
_MAX_HOT_PIXELS = 500
_MAX_RAYS_PER_FRAME = 1000
_FRAMES_REMEMBERED = 10_000
ROOM_C = 25.0
_COOLER_TIME_CONSTANT_S = 2.0
DARK_DOUBLING_C = 6.3


@dataclass(frozen=True, kw_only=True)
class Chip:
    """The properties of a simulated detector. Counts are those after scaling to `full_scale`, unless raw.

    Attributes:
        pixels: The length of a frame.
        lit: The pixels that see light.
        full_scale: The highest count.
        saturation: The raw count at which it saturates.
        offset: The raw count without any charge.
        electrons_per_count: The gain, which sets the shot noise.
        read_noise_counts: The standard deviation of the read noise.
        dark_counts_per_s: The dark current at room temperature.
        response: Measured over true counts, as a polynomial in the measured share of full scale.
    """

    pixels: int
    lit: range
    full_scale: int
    saturation: int
    offset: float
    electrons_per_count: float
    read_noise_counts: float
    dark_counts_per_s: float
    response: tuple[float, ...] = _RESPONSE


@dataclass(frozen=True)
class Defects:
    hot_pixels: int
    cosmic_rays_per_s: float
    cosmic_ray_every: int | None

    def __post_init__(self) -> None:
        require_amounts(cosmic_rays_per_s=self.cosmic_rays_per_s)
        if not 0 <= self.hot_pixels <= _MAX_HOT_PIXELS:
            raise InputError(f"hot_pixels must be 0 to {_MAX_HOT_PIXELS}, not {self.hot_pixels}")
        if self.cosmic_ray_every is not None and self.cosmic_ray_every < 1:
            raise InputError(f"cosmic_ray_every must be 1 or more, not {self.cosmic_ray_every}")


@dataclass(frozen=True)
class CosmicRay:
    pixels: tuple[int, ...]
    counts: tuple[float, ...]


@dataclass(frozen=True)
class FrameTruth:
    number: int  # from 1
    exposure_s: float
    cosmic_rays: tuple[CosmicRay, ...]


class Cooler:
    """Takes the detector exponentially to its set point, or back to the room's temperature."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._course = (clock.monotonic(), ROOM_C, ROOM_C)  # since when, from where, to where

    def cool_to(self, set_point_c: float | None) -> None:
        """None switches it off."""
        target_c = ROOM_C if set_point_c is None else set_point_c
        self._course = (self._clock.monotonic(), self.temperature_c, target_c)

    @property
    def temperature_c(self) -> float:
        since_s, start_c, target_c = self._course
        left = math.exp((since_s - self._clock.monotonic()) / _COOLER_TIME_CONSTANT_S)
        return target_c + (start_c - target_c) * left


class Ccd:
    """A simulated detector, with the truth about it. Pixels count from 0 at the first word of the frame.

    Attributes:
        cooler: Its cooler, which gives its temperature.
        chip: Its size, full scale and noise.
        axis: The true air wavelength in nm, as a polynomial in the pixel, before any `displace`.
        wavelength_nm: The true air wavelength at each pixel.
        shift_cm1: The true Raman shift at each pixel.
        resolution_cm1: The FWHM of the instrument function at each pixel.
        nonlinearity: Measured over true counts, as a polynomial in the measured ones.
        hot_pixels: The indices of its hot pixels.
        frames: The number, exposure time and cosmic rays of each of the latest frames.
    """

    def __init__(
        self,
        chip: Chip,
        axis: Polynomial,
        laser_cm1: float,
        resolution_pixels: float,
        defects: Defects,
        rng: np.random.Generator,
        cooler: Cooler,
        fault: QuietFault,
    ) -> None:
        self.cooler = cooler
        self._fault = fault
        self.chip = chip
        self.axis = axis  # air wavelength in nm
        self._laser_cm1, self._resolution_pixels = laser_cm1, resolution_pixels
        self.displace(0.0)
        self.nonlinearity = tuple(k / chip.full_scale**power for power, k in enumerate(chip.response))
        self.hot_pixels = tuple(sorted(rng.choice(chip.lit, defects.hot_pixels, replace=False).tolist()))
        self.frames: deque[FrameTruth] = deque(maxlen=_FRAMES_REMEMBERED)
        self._defects = defects
        self._rng = rng
        self._dark_per_s = np.full(chip.pixels, float(chip.dark_counts_per_s))
        heat = rng.uniform(*_HOT_FULL_SCALES_PER_S, defects.hot_pixels)
        self._dark_per_s[list(self.hot_pixels)] += heat * chip.full_scale
        self._measured = np.linspace(0, 1.1 * chip.full_scale, 512)
        self._true = self._measured / Polynomial(self.nonlinearity)(self._measured)

    def displace(self, pixels: float, stretch: float = 0.0) -> None:
        """Let the axis drift: move the spectrum across the detector, as a change of temperature does.

        Args:
            pixels: How far it lies towards higher pixels than when the detector was mounted.
            stretch: By what share it is longer, about the detector's middle.
        """
        middle = (self.chip.pixels - 1) / 2
        self.wavelength_nm: Array = self.axis(
            middle + (np.arange(self.chip.pixels) - middle - pixels) / (1 + stretch)
        )
        self.shift_cm1: Array = self._laser_cm1 - wavenumber_cm1(self.wavelength_nm)
        self.resolution_cm1: Array = self._resolution_pixels * np.gradient(self.shift_cm1)
        self._last_light = (Light(), np.zeros(self.chip.pixels))

    def expose(self, light: Iterable[tuple[Light, float]], exposure_s: float) -> NDArray[np.uint32]:
        """Take one frame, with its noise and cosmic rays, and add it to `frames`.

        Args:
            light: Each light with its duration in seconds, as from `Bench.light`.
            exposure_s: The whole exposure time, which sets the dark counts.

        Returns:
            The raw count of each pixel.
        """
        chip = self.chip
        warmth = 2 ** ((self.cooler.temperature_c - ROOM_C) / DARK_DOUBLING_C)
        expected = self._dark_per_s * warmth * exposure_s
        for each, duration_s in light:
            expected += self._counts_per_s(each) * duration_s
        electrons = self._rng.poisson(np.minimum(expected, 2 * chip.full_scale) * chip.electrons_per_count)
        counts = electrons / chip.electrons_per_count
        number = self.frames[-1].number + 1 if self.frames else 1
        rays = tuple(self._cosmic_ray() for _ in range(self._ray_count(number, exposure_s)))
        for ray in rays:
            counts[list(ray.pixels)] += ray.counts
        self.frames.append(FrameTruth(number, exposure_s, rays))
        measured = np.interp(counts, self._true, self._measured)
        measured += self._rng.normal(0, chip.read_noise_counts, chip.pixels)
        raw = np.rint(chip.offset + measured * (chip.saturation / chip.full_scale))
        return self._fault.delivered(np.asarray(np.clip(raw, 0, chip.saturation), dtype=np.uint32))

    def apparent(self, bands: Iterable[Band]) -> tuple[Band, ...]:
        """Give bands as this detector shows them.

        Args:
            bands: Bands with their natural widths.

        Returns:
            Those in range, with the instrument's width added and heights in counts per second.
        """
        first_cm1, last_cm1 = self.shift_cm1[[self.chip.lit[0], self.chip.lit[-1]]]
        return tuple(
            Band(
                band.position_cm1,
                band.height * _FULL_SCALES_PER_S * self.chip.full_scale,
                broadened_fwhm(
                    band.fwhm_cm1, float(np.interp(band.position_cm1, self.shift_cm1, self.resolution_cm1))
                ),
            )
            for band in bands
            if band.height > 0 and first_cm1 <= band.position_cm1 <= last_cm1
        )

    def _counts_per_s(self, light: Light) -> Array:
        if light != self._last_light[0]:
            lit = slice(self.chip.lit.start, self.chip.lit.stop)
            rate = np.zeros(self.chip.pixels)
            rate[lit] = self._fault.oriented(light.seen(self.shift_cm1[lit], self.resolution_cm1[lit]))
            self._last_light = (light, rate * _FULL_SCALES_PER_S * self.chip.full_scale)
        return self._last_light[1]

    def _ray_count(self, frame_number: int, exposure_s: float) -> int:
        if self._defects.cosmic_ray_every is not None:
            return int(frame_number % self._defects.cosmic_ray_every == 0)
        return int(self._rng.poisson(min(self._defects.cosmic_rays_per_s * exposure_s, _MAX_RAYS_PER_FRAME)))

    def _cosmic_ray(self) -> CosmicRay:
        shape = _RAY_SHAPES[self._rng.integers(len(_RAY_SHAPES))]
        first = int(self._rng.integers(self.chip.lit.start, self.chip.lit.stop - len(shape) + 1))
        counts = self.chip.full_scale * float(np.exp(self._rng.uniform(*np.log(_RAY_FULL_SCALES))))
        return CosmicRay(tuple(range(first, first + len(shape))), tuple(counts * share for share in shape))
