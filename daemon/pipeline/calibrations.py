"""What, besides the raw runs, decides a measurement's results."""

from dataclasses import dataclass
from typing import Any, ClassVar

import msgspec

from ramand.analysis.errors import InputError
from ramand.analysis.tables import gas_laser_nm
from ramand.drivers import Instrument

from ..settings.schema import Recipe


class StoredCalibration(msgspec.Struct, frozen=True, kw_only=True):
    """Something measured once and applied to later runs. `kind` is also its field in `Setup`."""

    kind: ClassVar[str]

    @classmethod
    def setting(cls, recipe: Recipe, device: Instrument) -> dict[str, Any]:
        """All that must be the same for it to apply."""
        return {"model": device.model, "serial": device.serial, "simulated": recipe.instrument.simulate}

    @classmethod
    def is_wanted(cls, recipe: Recipe) -> bool:
        return True


class Dark(StoredCalibration, frozen=True, kw_only=True):
    """The corrected counts with no light, and the bad pixels they show. Lists follow the active points."""

    kind = "dark"

    x: list[float]
    counts: list[float | None]
    sigma: list[float | None]
    bad_points: list[int]

    @classmethod
    def setting(cls, recipe: Recipe, device: Instrument) -> dict[str, Any]:
        return super().setting(recipe, device) | {"exposure_s": recipe.acquisition.exposure_s}

    @classmethod
    def is_wanted(cls, recipe: Recipe) -> bool:
        return recipe.calibration.dark


KINDS: dict[str, type[StoredCalibration]] = {kind.kind: kind for kind in (Dark,)}


@dataclass(frozen=True)
class Setup:
    recipe: Recipe
    device: Instrument
    dark: Dark | None = None

    @property
    def laser_nm(self) -> float | None:
        """In air. Raises InputError if the recipe names a gas laser that has no such line."""
        nominal_nm = self.recipe.instrument.laser_nm or self.device.laser_nm
        gas = self.recipe.cleaning.plasma
        if gas is None:
            return nominal_nm
        if nominal_nm is None:
            raise InputError("cleaning.plasma needs to know the laser line; set instrument.laser_nm")
        return gas_laser_nm(gas, nominal_nm)
