"""A cooled two-dimensional CCD behind a spectrograph that is not quite as its data sheet says."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.tables import InputError, unknown_name

from .bench import Bench
from .ccd import DARK_DOUBLING_C, ROOM_C, Cooler
from .optics import Array, Light, wavenumber_cm1
from .samples import Lamp

ROWS, COLUMNS = 256, 1024
NOMINAL_OPTICS = {"grooves_per_mm": 1200.0, "focal_length_mm": 500.0, "inclusion_deg": 20.0, "pixel_um": 26.0}

_FULL_SCALE, _BIAS, _READ_NOISE, _ELECTRONS_PER_COUNT = 65535, 600.0, 3.0, 2.0
_PEAK_COUNTS_PER_S = 1e5  # in the brightest row, from a band of height 1
_LAMP_SHARE = 0.5
_DARK_PER_S, _HOT_PER_S = 30.0, (3e3, 3e4)  # at room temperature
_HOT_PIXELS = 60
_LIT_CENTRE, _LIT_HALF_HEIGHT = 138.0, 32.0  # rows; the image of a line of fibres
_RESOLUTION_PIXELS = 3.0
_FINE = 4  # points of the computed spectrum in a pixel
_MARGIN = 40  # columns of it beyond the chip
_ETALON_NM = 1.1e5  # twice the optical thickness of 15 um of silicon
_MOST_TRACKS = 2000


@dataclass(frozen=True)
class Flaws:
    """How the simulated spectrograph departs from an ideal one."""

    bend: float = 8e-4  # columns per square row: the slit's curvature
    slant: float = 0.02  # columns per row
    tilt: float = 0.008  # rows per column
    etaloning: float = 0.08  # the fringes' amplitude from 900 nm on; there are none at 650
    tracks_per_s: float = 1.0
    focal_length_mm: float = 502.1
    inclusion_deg: float = 20.7
    chip_tilt_deg: float = 1.2
    offset_nm: float = 0.13
    screw_error_nm: float = 0.01  # repeats every 25 nm


class SimulatedCamera:
    """It follows the drivers' `Camera`. `centre_nm` gives the grating's position at a monotonic time.

    Set `is_plugged_in` or `hangs` from any thread to make it fail.
    """

    model, serial = "simulated CCD", "SIM00001"
    exposure_range_s = (1e-3, 3600.0)

    def __init__(
        self,
        bench: Bench,
        centre_nm: Callable[[float], float],
        is_lit: Callable[[float], bool] = lambda _: True,
        flaws: Flaws | None = None,
        seed: int = 0,
    ) -> None:
        self.is_plugged_in, self.hangs = True, False
        self.flaws = flaws or Flaws()
        self.tracks: list[tuple[NDArray[np.intp], NDArray[np.intp]]] = []  # the last image's rows and columns
        self._bench, self._centre_nm, self._is_lit = bench, centre_nm, is_lit
        self._rng = np.random.default_rng(seed)
        self.cooler = Cooler(bench.clock)
        self._dark_per_s = np.full((ROWS, COLUMNS), _DARK_PER_S)
        self.hot_pixels = (
            self._rng.integers(ROWS, size=_HOT_PIXELS),
            self._rng.integers(COLUMNS, size=_HOT_PIXELS),
        )
        self._dark_per_s[self.hot_pixels] += self._rng.uniform(*_HOT_PER_S, _HOT_PIXELS)
        self._counts_per_s = lru_cache(8)(self._image_of)
        self._binning, self._rows, self._gain = 1, range(ROWS), 1
        self._exposure_s, self._may_open = 0.1, True
        self._started_s: float | None = None

    def connect(self) -> None:
        self._answer()
        self._binning, self._rows, self._gain = 1, range(ROWS), 1

    def set_properties(self, properties: Mapping[str, str | float]) -> dict[str, str]:
        for name, value in properties.items():
            if name != "Gain":
                raise unknown_name("property of the simulated camera", name, ["Gain"])
            if value not in (1, 2, 4):
                raise InputError("the simulated camera's Gain is 1, 2 or 4")
            self._gain = int(value)
        return dict.fromkeys(properties, str(self._gain))

    def set_binning(self, binning: int | None) -> int:
        self._binning = binning if binning in (1, 2, 4) else self._binning
        return self._binning

    def set_rows(self, rows: tuple[int, int] | None) -> tuple[int, int, int]:
        count = ROWS // self._binning
        first, last = (min(row, count - 1) for row in rows or (0, count))
        self._rows = range(first, last + 1)
        return first, last + 1 - first, COLUMNS // self._binning

    def set_cooling(self, set_point_c: float) -> float:
        self.cooler.cool_to(taken_c := float(max(round(set_point_c), -90)))
        return taken_c

    def set_exposure(self, duration_s: float) -> float:
        self._answer()
        self._exposure_s = float(np.clip(duration_s, *self.exposure_range_s))
        return self._exposure_s

    def set_shutter(self, may_open: bool) -> bool:
        self._may_open = may_open
        return may_open

    def full_scale(self) -> int:
        return _FULL_SCALE

    def temperature_c(self) -> float:
        self._answer()
        return round(self.cooler.temperature_c, 2)

    def start(self) -> None:
        self._answer()
        self._started_s = self._bench.clock.monotonic()

    def image(self) -> NDArray[np.uint16] | None:
        self._answer()
        start_s, lasting_s = self._started_s, self._bench.fault.lasting_s(self._exposure_s)
        if self.hangs or start_s is None or self._bench.clock.monotonic() < start_s + lasting_s - 1e-6:
            return None
        self._started_s = None
        return self.read_out(start_s, self._exposure_s, self._may_open, (self._binning,) * 2, self._rows)

    def read_out(
        self, start_s: float, exposure_s: float, is_open: bool, binning: tuple[int, int], rows: range
    ) -> NDArray[np.uint16]:
        """These rows of an exposure that has ended, after so many rows and columns were joined."""
        fault = self._bench.fault
        exposure_s = fault.lasting_s(exposure_s)
        charge = self._dark_per_s * exposure_s * 2 ** ((self.cooler.temperature_c - ROOM_C) / DARK_DOUBLING_C)
        if fault.lets_light_in(is_open and self._is_lit(start_s)):
            place = self._centre_nm(start_s), isinstance(self._bench.sample, Lamp)
            for light, lit_s in self._bench.light(start_s, start_s + exposure_s):
                charge += lit_s * fault.oriented(self._counts_per_s(light, *place, self.flaws))
        counts = (
            self._rng.poisson(np.minimum(charge, 2 * _FULL_SCALE) * _ELECTRONS_PER_COUNT)
            / _ELECTRONS_PER_COUNT
        )
        self._add_tracks(counts, exposure_s)
        tall, wide = binning
        binned = counts.reshape(ROWS // tall, tall, COLUMNS // wide, wide).sum(axis=(1, 3))[rows]
        read = _BIAS + self._gain * (binned + self._rng.normal(0, _READ_NOISE, binned.shape))
        return fault.delivered(np.asarray(np.clip(np.rint(read), 0, _FULL_SCALE), np.uint16))

    def abort(self) -> None:
        self._started_s = None

    def is_busy(self) -> bool:
        return False

    def suspend(self) -> None:
        self.abort()

    def close(self) -> None:
        self.abort()

    def wavelength_nm(self, centre_nm: float, column: Array) -> Array:
        """The true wavelengths along the middle row, found by tracing each ray back to the grating."""
        flaws, period_nm = self.flaws, 1e6 / NOMINAL_OPTICS["grooves_per_mm"]
        true_nm = centre_nm + flaws.offset_nm + flaws.screw_error_nm * math.sin(2 * math.pi * centre_nm / 25)
        between = math.radians(flaws.inclusion_deg)
        incidence = math.asin(true_nm / period_nm / math.sqrt(2 + 2 * math.cos(between))) - between / 2
        along_mm = (column - (COLUMNS - 1) / 2) * NOMINAL_OPTICS["pixel_um"] / 1000
        ray = flaws.focal_length_mm + 1j * along_mm * np.exp(-1j * math.radians(flaws.chip_tilt_deg))
        return np.asarray(period_nm * (math.sin(incidence) + np.sin(incidence + between + np.angle(ray))))

    def _image_of(self, light: Light, centre_nm: float, fills_slit: bool, flaws: Flaws) -> Array:
        fine = np.arange(-_MARGIN, COLUMNS + _MARGIN, 1 / _FINE)
        air_nm = np.maximum(self.wavelength_nm(centre_nm, fine), 185.0 + 1e-3 * fine)
        shift_cm1 = wavenumber_cm1(self._bench.laser_nm) - wavenumber_cm1(air_nm)
        spectrum = light.seen(shift_cm1, _RESOLUTION_PIXELS * _FINE * np.gradient(shift_cm1))
        depth = flaws.etaloning * np.clip((air_nm - 650) / 250, 0, 1)
        spectrum *= _PEAK_COUNTS_PER_S * (1 + depth * np.cos(2 * np.pi * _ETALON_NM / air_nm))
        row, column = np.arange(ROWS)[:, None], np.arange(COLUMNS)
        distance = row - (ROWS - 1) / 2
        image = np.interp(column - flaws.slant * distance - flaws.bend * distance**2, fine, spectrum)
        if fills_slit:
            return np.asarray(_LAMP_SHARE * image * (1 - 0.2 * (2 * distance / ROWS) ** 2))
        across = (row - _LIT_CENTRE - flaws.tilt * (column - COLUMNS / 2)) / _LIT_HALF_HEIGHT
        return np.asarray(image * np.exp(-(np.minimum(np.abs(across), 2) ** 8)))

    def _add_tracks(self, counts: Array, exposure_s: float) -> None:
        """Most rays hit a pixel or two, but some run along the chip for dozens."""
        rng, self.tracks = self._rng, []
        for _ in range(rng.poisson(min(self.flaws.tracks_per_s * exposure_s, _MOST_TRACKS))):
            steps = np.arange(1 + int(rng.exponential(5))) * np.exp(1j * rng.uniform(0, np.pi))
            rows = np.rint(rng.uniform(0, ROWS) + steps.imag).astype(np.intp).clip(0, ROWS - 1)
            columns = np.rint(rng.uniform(0, COLUMNS) + steps.real).astype(np.intp).clip(0, COLUMNS - 1)
            counts[rows, columns] += 10 ** rng.uniform(2.3, 4.3) * rng.uniform(0.5, 1, rows.size)
            self.tracks.append((rows, columns))

    def _answer(self) -> None:
        if not self.is_plugged_in:
            raise OSError("the device is gone")
