"""The laser and the sample: the light that every simulated instrument looks at."""

import math
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ramand.analysis.tables import InputError, gas_laser_nm, plasma_lines

from .ccd import Ccd, Chip, Cooler, Defects
from .clock import Clock
from .faults import QuietFault
from .laser import Laser
from .optics import Light, air_nm, grating_axis, wavenumber_cm1
from .samples import Band, BlackBody, Lamp, Sample, Surroundings, Wafer, as_sample, require_amounts

_LASER_RANGE_NM = (200, 1000)
_FIRST_SHIFT_CM1, _LAST_SHIFT_CM1 = 100.0, 3400.0
_SILICON_EDGE_NM = 1080.0
_PLASMA_LINES = 12
_GLOW_HEIGHT = 0.4
_SAMPLES_REMEMBERED = 256


class Bench:
    """A simulated laser and sample, with seeded noise, for simulated instruments to look at.

    Args:
        sample: A `Sample`; "silicon", "polystyrene", "diamond", "cyclohexane", "reaction", "wafer",
            "fermentation", "blank" or "none"; a lamp such as "ne lamp"; or a broth such as "broth 40 15",
            which holds so many g/L of glucose and of ethanol.
        laser_nm: The laser's wavelength in air, from 200 to 1000.
        plasma: The name of a gas laser whose plasma lines are to show. `laser_nm` moves to its exact line if
            one is near.
        seed: The seed of the noise, the defects and the choice of plasma lines.
        clock: A `SimulatedClock`, or None for real time.
        brightness: A factor on all light.
        fluorescence: A height of the background that replaces the sample's own.
        hot_pixels: The number of hot pixels on a detector, up to 500.
        cosmic_rays_per_s: The mean rate of cosmic rays.
        cosmic_ray_every: If n, every n-th frame sent gets one ray, and the others none.
        resolution_pixels: The FWHM of the instrument function.

    Attributes:
        laser_nm: The laser's true wavelength in air.
        clock: The clock that the bench runs on.
        laser: The record of when the laser shone.
        fault: Assign its `name` to give the instruments a fault for `ramand check` to find.
        plasma_lines: The plasma lines that this tube shows, as bands without width.

    Raises:
        InputError: If a name is unknown or a number is out of range.
    """

    def __init__(
        self,
        sample: str | Sample = "polystyrene",
        *,
        laser_nm: float = 532.0,
        plasma: str | None = None,
        seed: int = 0,
        clock: Clock | None = None,
        brightness: float = 1.0,
        fluorescence: float | None = None,
        hot_pixels: int = 4,
        cosmic_rays_per_s: float = 0.1,
        cosmic_ray_every: int | None = None,
        resolution_pixels: float = 3.5,
    ) -> None:
        require_amounts(brightness=brightness, fluorescence=fluorescence or 0, seed=seed)
        if not _LASER_RANGE_NM[0] <= laser_nm <= _LASER_RANGE_NM[1]:
            raise InputError(
                "a simulated laser_nm must be {} to {}, not {}".format(*_LASER_RANGE_NM, laser_nm)
            )
        if not 0 < resolution_pixels < math.inf:
            raise InputError(f"resolution_pixels must be above 0, not {resolution_pixels}")
        if plasma is not None:
            with suppress(InputError):
                laser_nm = gas_laser_nm(plasma, laser_nm)
        self.laser_nm = laser_nm
        self.clock: Clock = clock or time
        self.laser = Laser()
        self.fault = QuietFault()
        self._brightness = brightness
        self._fluorescence = fluorescence
        self._resolution_pixels = resolution_pixels
        self._defects = Defects(hot_pixels, cosmic_rays_per_s, cosmic_ray_every)
        plasma_rng, self._detector_rng = np.random.default_rng(seed).spawn(2)
        self.plasma_lines = _tube_lines(plasma, laser_nm, plasma_rng) if plasma is not None else ()
        self._ccd: Ccd | None = None
        self._lock = threading.Lock()
        self._placed: deque[tuple[float, Sample]] = deque(maxlen=_SAMPLES_REMEMBERED)
        self._surroundings = Surroundings()
        self.sample = sample

    @property
    def sample(self) -> Sample:
        """The sample in the beam. A `Sample` or a name may be assigned to it from any thread.

        An exposure under way sees each sample for its share of the time.
        """
        return self._sample

    @sample.setter
    def sample(self, sample: str | Sample) -> None:
        self._sample = as_sample(sample, wavenumber_cm1(self.laser_nm))
        self._put_in_beam()

    def set_surroundings(self, **changes: float) -> None:
        """Move the sample or change its temperature. Only the sample "wafer" responds.

        Args:
            **changes: Any of `x_um`, `y_um`, `z_um` and `temperature_k`.
        """
        before, self._surroundings = self._surroundings, replace(self._surroundings, **changes)
        if isinstance(self._sample, Wafer) and self._surroundings != before:
            self._put_in_beam()

    def _put_in_beam(self) -> None:
        sample = self._sample.in_beam(self._surroundings) if isinstance(self._sample, Wafer) else self._sample
        with self._lock:
            self._placed.append((self.clock.monotonic(), sample))

    @property
    def laser_on(self) -> bool:
        """Whether the laser shines now; it may be assigned.

        It shines from the start, unless an instrument that controls it is mounted.
        """
        return self.laser.power(self.clock.monotonic()) > 0

    @laser_on.setter
    def laser_on(self, on: bool) -> None:
        self.laser.drive.change((self.clock.monotonic(), float(on)))

    @property
    def interlock_open(self) -> bool:
        """Whether the interlock is open, which keeps the laser dark; it may be assigned."""
        return not self.laser.interlock_closed.at(self.clock.monotonic())

    @interlock_open.setter
    def interlock_open(self, is_open: bool) -> None:
        self.laser.interlock_closed.change((self.clock.monotonic(), float(not is_open)))

    @property
    def ccd(self) -> Ccd:
        """The detector last mounted, which knows the true axis, the hot pixels and the cosmic rays.

        Raises:
            InputError: If no detector has been mounted.
        """
        if self._ccd is None:
            raise InputError("no detector is on this bench; pass the bench to usb_backend() first")
        return self._ccd

    def mount(self, chip: Chip) -> Ccd:
        """Put a detector behind a grating that suits the laser. Simulated spectrometers call this.

        Args:
            chip: The detector's size, full scale and noise.

        Returns:
            The detector, which `ccd` gives from then on.
        """
        laser_cm1 = wavenumber_cm1(self.laser_nm)
        last_nm = min(air_nm(laser_cm1 - _LAST_SHIFT_CM1), _SILICON_EDGE_NM)
        axis = grating_axis(air_nm(laser_cm1 - _FIRST_SHIFT_CM1), last_nm, chip.lit)
        rng = self._detector_rng.spawn(1)[0]
        self._ccd = Ccd(
            chip, axis, laser_cm1, self._resolution_pixels, self._defects, rng, Cooler(self.clock), self.fault
        )
        return self._ccd

    def bands(self, at: float | None = None) -> tuple[Band, ...]:
        """Give the true bands as the detector shows them, to compare a fit with.

        Args:
            at: A time of `clock.time()`, in seconds; by default now.

        Returns:
            The bands in the detector's range. Their widths include the instrument's, and their heights are
                corrected counts per second.

        Raises:
            InputError: If no detector has been mounted.
        """
        moment_s = self.clock.monotonic() + (0.0 if at is None else at - self.clock.time())
        _, since_s, sample = next(period for period in self._sample_periods() if moment_s < period[0])
        return self.ccd.apparent(self._dimmed(sample.bands_at(moment_s - since_s)))

    def light(self, start_s: float, end_s: float) -> list[tuple[Light, float]]:
        """Give the light that reached the instrument during an exposure.

        Args:
            start_s: The start, as a time of `clock.monotonic()`.
            end_s: The end, likewise.

        Returns:
            The light of each sample that was in the beam, with its duration in seconds at full laser power.
        """
        pieces = []
        for until_s, since_s, sample in self._sample_periods():
            last_s = min(end_s, until_s)
            if last_s > start_s:
                is_lamp = isinstance(sample, Lamp)
                lit_s = last_s - start_s if is_lamp else self.laser.full_power_s(start_s, last_s)
                pieces.append((self._scattered(sample, (start_s + last_s) / 2 - since_s), lit_s))
                start_s = last_s
        return pieces

    def _sample_periods(self) -> list[tuple[float, float, Sample]]:
        """(until, since, sample) for each sample that has been in the beam, oldest first."""
        with self._lock:
            placed = list(self._placed)
        ends_s = [since_s for since_s, _ in placed[1:]] + [math.inf]
        return [(until_s, *entry) for until_s, entry in zip(ends_s, placed, strict=True)]

    def _scattered(self, sample: Sample, elapsed_s: float) -> Light:
        if isinstance(sample, BlackBody):
            return Light(glow=(self._brightness * _GLOW_HEIGHT, sample.kelvin, wavenumber_cm1(self.laser_nm)))
        if isinstance(sample, Lamp):
            return Light(self._dimmed(sample.bands_at(elapsed_s)))
        fluorescence = sample.fluorescence if self._fluorescence is None else self._fluorescence
        lines = self._dimmed(sample.bands_at(elapsed_s) + self.plasma_lines)
        return Light(lines, self._brightness * fluorescence)

    def _dimmed(self, bands: tuple[Band, ...]) -> tuple[Band, ...]:
        return tuple(replace(band, height=self._brightness * band.height) for band in bands)


def _tube_lines(plasma: str, laser_nm: float, rng: np.random.Generator) -> tuple[Band, ...]:
    """Any one tube shows only some of the tabulated lines, and not with the tabulated intensities."""
    shifts_cm1 = wavenumber_cm1(laser_nm) - np.array([line.wavenumber_cm1 for line in plasma_lines(plasma)])
    in_range = shifts_cm1[(shifts_cm1 > _FIRST_SHIFT_CM1) & (shifts_cm1 < _LAST_SHIFT_CM1)]
    chosen = np.sort(rng.permutation(in_range)[:_PLASMA_LINES])
    return tuple(Band(float(shift), float(10 ** rng.uniform(-1.4, -0.3)), 0.0) for shift in chosen)
