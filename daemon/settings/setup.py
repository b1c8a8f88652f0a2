"""What, besides the raw runs, decides a measurement's results."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import msgspec

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.drift import Drift
from ramand.analysis.calibration.grating import Grating
from ramand.analysis.calibration.response import Response
from ramand.analysis.cleaning.image.corrections import DarkImage, ImageCorrections, LineShape
from ramand.analysis.core.errors import InputError
from ramand.analysis.tables import gas_laser_nm
from ramand.daemon.core.run_clock import RunClock
from ramand.drivers import Instrument

from .schema import Recipe

SAME_DARK_C = 2.0  # a quarter more dark current; some cameras give only whole degrees


class StoredCalibration(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Something measured once and applied to later runs. `kind` is also its field in `Setup`."""

    kind: ClassVar[str]

    @classmethod
    def setting(cls, recipe: Recipe, device: Instrument) -> dict[str, Any]:
        """All that must be the same for it to apply. The keys are stored, so they never change."""
        same = {"model": device.model, "serial": device.serial, "simulated": recipe.instrument.simulate}
        if readout := device.readout:
            same["pixels"] = [readout.first_row, readout.rows, readout.columns, readout.binning]
        return same

    @classmethod
    def is_wanted(cls, recipe: Recipe) -> bool:
        return recipe.calibration.stored


class Dark(StoredCalibration, frozen=True, kw_only=True):
    """The corrected counts of the active points with no light. A camera's dark is an `image` instead."""

    kind = "dark"

    x: list[float]
    counts: list[float | None]
    sigma: list[float | None]
    image: DarkImage | None = None
    temperature_c: float | None = None

    @classmethod
    def setting(cls, recipe: Recipe, device: Instrument) -> dict[str, Any]:
        return super().setting(recipe, device) | {
            "exposure_s": recipe.acquisition.exposure_s,
            "cooled_to_c": device.cooled_to_c,
            **({"readout": device.readout} if device.readout else {}),
        }

    def suits(self, temperature_c: float | None) -> bool:
        """Whether the detector is about as warm as it was for the dark, as far as that is known."""
        own_c = self.temperature_c
        return own_c is None or temperature_c is None or abs(temperature_c - own_c) <= SAME_DARK_C

    @classmethod
    def is_wanted(cls, recipe: Recipe) -> bool:
        return recipe.calibration.dark and super().is_wanted(recipe)


class BadPixels(StoredCalibration, frozen=True, kw_only=True):
    """The hot and dead pixels of the latest dark. Unlike the dark, they hold for every exposure."""

    kind = "bad_pixels"

    frame_length: int
    pixels: list[int]
    image_pixels: tuple[tuple[int, int], ...] = ()  # those of a camera, by row and column


class OpticalCalibration(StoredCalibration, frozen=True, kw_only=True):
    """A calibration that a change of laser, grating, slit or window makes void."""

    @classmethod
    def setting(cls, recipe: Recipe, device: Instrument) -> dict[str, Any]:
        return super().setting(recipe, device) | {
            "laser_nm": recipe.instrument.laser_nm or device.laser_nm,
            "wavelength_nm": device.wavelength_nm,
            "optics": recipe.calibration.optics,
            **({"grating": device.grating} if device.grating else {}),
            **({"light_path": device.light_path} if device.light_path else {}),
        }


class LineShapes(OpticalCalibration, frozen=True, kw_only=True):
    """How a lamp's lines curve across a camera's rows, at each position of the grating in nm."""

    kind = "line_shapes"

    shapes: tuple[tuple[float, LineShape], ...]


class StoredAxis(OpticalCalibration, frozen=True, kw_only=True):
    """The calibration from pixel or nominal axis to wavelength. A refined `grating` is applied before it."""

    kind = "axis"

    calibration: Calibration
    grating: Grating | None = None

    def for_laser(self, laser_nm: float) -> "StoredAxis":
        """A lamp's axis with a newly given laser, unless the measured one agrees with that."""
        own = self.calibration
        if not own.is_from_lamp or abs(own.laser_nm - laser_nm) <= 3 * (own.laser_err_nm or 0):
            return self
        nominal = msgspec.structs.replace(
            own, laser_nm=laser_nm, laser_err_nm=None, laser_bands=(), laser_time=None
        )
        return msgspec.structs.replace(self, calibration=nominal)

    @classmethod
    def is_wanted(cls, recipe: Recipe) -> bool:
        return super().is_wanted(recipe) and not (recipe.calibration.axis or recipe.calibration.wavelength_nm)


class StoredResponse(OpticalCalibration, frozen=True, kw_only=True):
    """The correction for the instrument's uneven sensitivity."""

    kind = "response"

    response: Response

    @classmethod
    def setting(cls, recipe: Recipe, device: Instrument) -> dict[str, Any]:
        """Unlike the axis, it holds only at the positions of the grating where it was measured."""
        positions = [region.range for region in recipe.acquisition.regions] or device.centre_nm
        return super().setting(recipe, device) | ({"positions": positions} if device.grating else {})

    @classmethod
    def is_wanted(cls, recipe: Recipe) -> bool:
        return super().is_wanted(recipe) and not recipe.calibration.response


class Blank(OpticalCalibration, frozen=True, kw_only=True):
    """The sharp lines seen with no sample, as absolute wavenumbers."""

    kind = "blank"

    lines_cm1: tuple[float, ...]


KINDS: dict[str, type[StoredCalibration]] = {
    kind.kind: kind for kind in (Dark, BadPixels, LineShapes, StoredAxis, StoredResponse, Blank)
}


@dataclass(frozen=True)
class LampDrift:
    """The drift of a measurement's axis, if a lamp suits it. Without a clock, run ids are its time."""

    drift: Drift | None = None
    clock: RunClock | None = None


@dataclass(frozen=True)
class Setup:
    """A recipe, the device that it ran on, and the stored calibrations that were in force."""

    recipe: Recipe
    device: Instrument
    dark: Dark | None = None
    bad_pixels: BadPixels | None = None
    axis: StoredAxis | None = None
    response: StoredResponse | None = None
    blank: Blank | None = None
    calibration_ids: dict[str, int] = field(default_factory=dict)
    line_shapes: LineShapes | None = None
    lamps: LampDrift | None = None  # only a reprocessing knows the lamp after a spectrum
    file_laser_nm: float | None = None
    lapsed: tuple[str, ...] = ()  # the kinds of which the device has calibrations, but none for this recipe

    def with_file_laser(self, laser_nm: float | None) -> "Setup":
        """The setup for a run whose file names this laser, or none."""
        return replace(self, file_laser_nm=laser_nm if self.recipe.calibration.file_laser else None)

    @property
    def image_corrections(self) -> ImageCorrections:
        """What a camera's driver applies before it sums the rows."""
        return ImageCorrections(
            dark=self.dark.image if self.dark else None,
            hot_pixels=self.bad_pixels.image_pixels
            if self.bad_pixels and self.recipe.cleaning.hot_pixels
            else (),
            line_shapes=self.line_shapes.shapes if self.line_shapes else (),
        )

    @property
    def axis_calibration(self) -> Calibration | None:
        """With the best laser wavelength that is known; a gas line is better than any standard."""
        found = self.axis.calibration if self.axis else self.recipe.calibration.axis
        if found and (gas := self.recipe.cleaning.plasma):
            return msgspec.structs.replace(
                found, laser_nm=gas_laser_nm(gas, found.laser_nm), laser_err_nm=0.0
            )
        return found

    @property
    def response_correction(self) -> Response | None:
        return self.response.response if self.response else self.recipe.calibration.response

    @property
    def laser_nm(self) -> float | None:
        """In air. Raises InputError if the recipe names a gas laser that has no such line."""
        if calibration := self.axis_calibration:
            return calibration.laser_nm
        nominal_nm = self.file_laser_nm or self.recipe.instrument.laser_nm or self.device.laser_nm
        cleaning = self.recipe.cleaning
        if nominal_nm is None and (cleaning.plasma or cleaning.room_light):
            raise InputError("removing plasma or room-light lines needs the laser; set instrument.laser_nm")
        return gas_laser_nm(cleaning.plasma, nominal_nm) if cleaning.plasma and nominal_nm else nominal_nm
