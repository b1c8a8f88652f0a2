"""What a unit stores about itself. Each field is checked; what is unusable is left out, with a warning."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.errors import InputError
from ramand.drivers.run import Instrument
from ramand.drivers.stored import NO_WAVELENGTHS, rises, stored_text, within

PAGES = 7  # the later ones hold nothing that we use
PAGE_BYTES = 64
_MAX_DAC = 4095
PLAUSIBLE_C = (-100, 80)
_PLAUSIBLE_NM = (100, 3000)
PLAUSIBLE_PIXELS = range(16, 8193)
_UNPROGRAMMED = 0xFF
_DEFAULT_EXPOSURE_S = (0.001, 60.0)
_DEFAULT_WATCHDOG_S = 10
_SINGLE_MODE_BELOW_MW = 150  # how the maker's driver tells the two kinds of laser apart
_LASER_COOLER_DACS = range(700, 1001)  # the set points that it believes
_MASKED_IMX_PIXELS = 4
_IMX392_JUNK_PIXELS = (3, 17)  # the first and the last that are read
_SPLINE_LAYOUT = 2
_INTENSITY_LAYOUTS = (1, 5)  # the second is for two lasers, and has the first one's correction in that place
_PLAUSIBLE_LOG10_FACTOR = (-3, 3)


class Feature(IntFlag):
    REVERSED = 1 << 0
    BINNED = 1 << 1
    EVEN_ODD_IN_HARDWARE = 1 << 4
    LASER_COOLER = 1 << 5
    INTERLOCK_FEEDBACK = 1 << 6
    NO_INTERLOCK = 1 << 10


@dataclass(frozen=True)
class Cooler:
    limits_c: tuple[int, int]
    start_up_c: int
    dac_from_c: tuple[float, ...]

    def dac(self, set_point_c: float) -> int:
        if not self.limits_c[0] <= set_point_c <= self.limits_c[1]:
            raise InputError(
                "this detector cannot be held at {:g} °C; set instrument.detector_c to {} to {}".format(
                    set_point_c, *self.limits_c
                )
            )
        return round(float(np.clip(polyval(set_point_c, self.dac_from_c), 0, _MAX_DAC)))


class Eeprom:
    """Pixels count in the delivered frame, whose wavelength rises."""

    def __init__(self, pages: Sequence[bytes]) -> None:
        self._pages = pages
        self.format = pages[0][63]
        self.model, self.serial = stored_text(pages[0][:16]), stored_text(pages[0][16:32])
        self._detector = stored_text(pages[2][:16]).lower()
        self._is_imx = "imx" in self._detector
        self.is_xs = self._is_imx or any(word in self.model.lower() for word in ("xs", "sig", "micro"))
        self.has_cooler, self.has_laser = pages[0][36] == 1, pages[0][38] != 0
        self.features = Feature(self._field(0, 39, "H", since=10))
        self.warm_up_s: int = self._field(2, 18, "B", since=10) % _UNPROGRAMMED
        self.c_from_adc: tuple[float, ...] = self._fields(1, 32, "3f")
        self.averages_neighbours = Feature.BINNED in self.features and not self._binning_mode

    @property
    def pixels(self) -> int | None:
        count: int = self._field(2, 16, "H")
        return count if count in PLAUSIBLE_PIXELS else None

    @property
    def laser_nm(self) -> float | None:
        stored = self._field(3, 36, "f", since=4) or (self._field(0, 39, "H") if self.format < 10 else 0)
        return round(float(stored), 4) if _PLAUSIBLE_NM[0] <= stored <= _PLAUSIBLE_NM[1] else None

    @property
    def may_fire(self) -> bool:
        """Whether the contents are sound enough to trust what they say of the laser and its interlock."""
        flags_are_sound = self.format != _UNPROGRAMMED and max(self._pages[0][36:39]) <= 1
        return flags_are_sound and bool(self.model and self.pixels and self.laser_nm)

    @property
    def watchdog_s(self) -> int:
        """0 is none, which an uncooled single-mode laser must not go without. Blank memory is no choice."""
        stored: int = self._field(3, 52, "H", since=15)
        is_multimode = self._field(3, 28, "f") >= _SINGLE_MODE_BELOW_MW
        may_be_off = is_multimode or Feature.LASER_COOLER in self.features
        return stored if stored != 0xFFFF and (stored or may_be_off) else _DEFAULT_WATCHDOG_S

    @property
    def _has_laser_cooler(self) -> bool:
        """One that the host sets. Those of other units than the XS are set at the factory."""
        return self.is_xs and self.has_laser and Feature.LASER_COOLER in self.features

    @property
    def laser_cooler_dac(self) -> int | None:
        """Older formats keep it in the place of the detector's set point."""
        stored: int = self._field(0, 60, "H", since=16) & _MAX_DAC or self._field(0, 45, "h")
        return stored if self._has_laser_cooler and stored in _LASER_COOLER_DACS else None

    @property
    def rows(self) -> tuple[int, int] | None:
        first, last = self._fields(2, 31, "2H")
        return (first, last) if first < last <= self._field(2, 19, "H") < 0xFFFF else None

    def gain_and_offset(self, *, odd: bool = False) -> tuple[float, int] | None:
        gain, offset = self._fields(0, 54 if odd else 48, "fh", since=4)
        return (gain, offset) if 1 / 256 <= gain < 256 else None

    @property
    def cooler(self) -> Cooler | None:
        """None also if it is not calibrated."""
        lowest_c, highest_c = sorted(self._fields(1, 28, "2h"))
        dac_from_c = self._fields(1, 16, "3f")
        is_calibrated = np.isfinite(dac_from_c).all() and any(dac_from_c[1:])
        if not (self.has_cooler and is_calibrated and within(np.array([lowest_c, highest_c]), PLAUSIBLE_C)):
            return None
        start_up_c = self._field(0, 45, "h") if self.format >= 3 else lowest_c
        return Cooler((lowest_c, highest_c), min(max(start_up_c, lowest_c), highest_c), dac_from_c)

    def laser_percent(self, power_mw: float) -> float:
        percent_from_mw, limits_mw = self._fields(3, 12, "4f"), self._fields(3, 28, "2f")
        lowest_mw, highest_mw = sorted(limits_mw)
        uncalibrated = (
            "this laser has no usable calibration in mW; set instrument.laser_power_percent instead"
        )
        if not (
            np.isfinite(percent_from_mw + limits_mw).all() and highest_mw > 0 and any(percent_from_mw[1:])
        ):
            raise InputError(uncalibrated)
        if not lowest_mw <= power_mw <= highest_mw:
            raise InputError(
                f"this laser cannot give {power_mw:g} mW; "
                f"set instrument.laser_power_mw to {lowest_mw:g} to {highest_mw:g}"
            )
        percent = float(polyval(power_mw, percent_from_mw))
        if not 0 < percent <= 110:  # a fit may overshoot a little at full power
            raise InputError(uncalibrated)
        return min(percent, 100.0)

    def instrument(self, pixels: int) -> Instrument:
        dark_pixels, active_pixels = self._dark_and_active_pixels(pixels)
        wavelength_nm = self._wavelength_nm(active_pixels)
        intensity_correction = self._intensity_correction(active_pixels)
        warnings = {
            NO_WAVELENGTHS: not wavelength_nm,
            "the device's spline calibration is not used, only its polynomial; calibrate with a lamp": (
                self._layout == _SPLINE_LAYOUT
            ),
            "the device's intensity correction is blank or damaged, so it is left off": (
                self._layout in _INTENSITY_LAYOUTS and not intensity_correction
            ),
            "neighbouring pixels are averaged, as the device asks, so stated errors may be too small": (
                self.averages_neighbours
            ),
            "the device asks for a colour-filter correction that is not applied": (
                Feature.BINNED in self.features and not self.averages_neighbours
            ),
            "the detector's cooler has no usable calibration, so it is left alone": (
                self.has_cooler and self.cooler is None
            ),
            "the laser's cooler has no usable set point, so check the laser's wavelength with a standard": (
                self._has_laser_cooler and self.laser_cooler_dac is None
            ),
            "the device's EEPROM is damaged, so its laser will not be fired": self.has_laser
            and not self.may_fire,
        }
        return Instrument(
            model=f"Wasatch {self.model}".strip(),
            serial=self.serial,
            laser_nm=self.laser_nm,
            wavelength_nm=wavelength_nm,
            active_pixels=active_pixels,
            dark_pixels=dark_pixels,
            bad_pixels=self._bad_pixels(pixels),
            exposure_range_s=self.exposure_range_s,
            saturation_counts=65535.0,
            intensity_correction=intensity_correction,
            warnings=tuple(warning for warning, applies in warnings.items() if applies),
        )

    @property
    def _layout(self) -> int:
        """What pages 6 and 7 hold."""
        return int(self._field(5, 63, "B", since=7))

    @property
    def _binning_mode(self) -> int:
        return int(self._field(3, 59, "B", since=16)) % _UNPROGRAMMED

    def _dark_and_active_pixels(self, pixels: int) -> tuple[tuple[int, ...], tuple[int, int]]:
        if "imx392" in self._detector:
            masked, (leading, trailing) = 0, _IMX392_JUNK_PIXELS
        else:
            masked = leading = _MASKED_IMX_PIXELS if self._is_imx else 0
            trailing = 0
        if Feature.REVERSED in self.features:
            dark, lit = range(pixels - masked, pixels), (trailing, pixels - leading)
        else:
            dark, lit = range(masked), (leading, pixels - trailing)
        first, last = self._fields(2, 27, "2H")
        start, stop = max(first, lit[0]), min(last + 1, lit[1])
        return tuple(dark), (start, stop) if start + 1 < stop and last < pixels else lit

    def _wavelength_nm(self, active_pixels: tuple[int, int]) -> tuple[float, ...]:
        quartic = self._field(2, 21, "f", since=8)
        coefficients = (*self._fields(1, 0, "4f"), quartic if np.isfinite(quartic) else 0.0)
        with np.errstate(all="ignore"):
            axis_nm = polyval(np.arange(*active_pixels), coefficients)
        return coefficients if within(axis_nm, _PLAUSIBLE_NM) and rises(axis_nm) else ()

    def _intensity_correction(self, active_pixels: tuple[int, int]) -> tuple[float, ...]:
        """Six terms whatever order is stored, as in the maker's driver. They hold for active pixels only."""
        coefficients = self._fields(6, 1, "6f")
        if self._layout not in _INTENSITY_LAYOUTS or len(set(coefficients)) == 1:  # blank memory
            return ()
        with np.errstate(all="ignore"):
            log10_factor = polyval(np.arange(*active_pixels), coefficients)
        return coefficients if within(log10_factor, _PLAUSIBLE_LOG10_FACTOR) else ()

    def _bad_pixels(self, pixels: int) -> tuple[int, ...]:
        bad = set(self._fields(5, 0, "15h"))
        if self.model == "WPX-8CHANNEL":  # its first word is a marker
            bad.add(pixels - 1 if Feature.REVERSED in self.features else 0)
        if self.averages_neighbours:
            bad |= {pixel - 1 for pixel in bad}
        return tuple(sorted(pixel for pixel in bad if 0 <= pixel < pixels))

    @property
    def exposure_range_s(self) -> tuple[float, float]:
        stored = self._fields(3, 40, "2I") if self.format >= 5 else self._fields(2, 21, "2H")
        shortest, longest = sorted(stored)
        if stored[0] == 0xFFFF or shortest == longest or shortest >= 0xFFFF or longest >= 2**24:
            return _DEFAULT_EXPOSURE_S
        return max(shortest, 1) / 1000, longest / 1000

    def _fields(self, page: int, offset: int, layout: str, since: int = 0) -> tuple[Any, ...]:
        """Zeros where the format is older than the field, or unknown."""
        is_stored = not since or since <= self.format < _UNPROGRAMMED
        return struct.unpack_from(f"<{layout}", self._pages[page] if is_stored else bytes(PAGE_BYTES), offset)

    def _field(self, page: int, offset: int, layout: str, since: int = 0) -> Any:
        return self._fields(page, offset, layout, since)[0]
