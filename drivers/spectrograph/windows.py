"""The optics that the settings describe, and the positions of the grating that cover a range."""

from typing import Any

import numpy as np

from ramand.analysis.calibration.grating import Grating
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import scattered_nm, wavenumber_cm1
from ramand.drivers.driver import Exposure
from ramand.drivers.run import Readout

from .settings import SpectrographSettings

USUAL_OPTICS = {"grooves_per_mm": 1200.0, "focal_length_mm": 500.0, "inclusion_deg": 20.0, "pixel_um": 26.0}
_LEAST_OVERLAP = 0.1  # of a window
_MARGIN = 0.01  # of a window, beyond each end of a range, as the nominal optics are not exact
_MOST_WINDOWS = 64
_OPTICAL_RANGE_NM = (185.0, 3000.0)


def nominal_grating(
    settings: SpectrographSettings, grooves_per_mm: float | None, readout: Readout
) -> tuple[Grating, list[str]]:
    """The optics, and the settings for which a usual value had to be assumed."""
    given = {name: getattr(settings, name) for name in USUAL_OPTICS}
    given["grooves_per_mm"] = settings.grooves_per_mm or grooves_per_mm
    assumed = [name for name, value in given.items() if value is None]
    optics: dict[str, Any] = given | {name: USUAL_OPTICS[name] for name in assumed}
    optics["pixel_um"] *= readout.binning * (-1 if settings.red_first else 1)
    return Grating(**optics, columns=readout.columns), assumed


def window_nm(grating: Grating, centre_nm: float) -> tuple[float, float]:
    """The shortest and longest wavelength on the chip."""
    low_nm, high_nm = sorted(grating.wavelength_nm(centre_nm, [0, grating.columns - 1]).tolist())
    if not _OPTICAL_RANGE_NM[0] <= low_nm < high_nm <= _OPTICAL_RANGE_NM[1]:
        raise InputError(
            f"a grating of {grating.grooves_per_mm:g} grooves per mm cannot show {centre_nm:g} nm; "
            "check instrument.centre_nm and acquisition.regions"
        )
    return low_nm, high_nm


def centres_nm(grating: Grating, exposure: Exposure) -> list[float]:
    """The fewest positions, rising, whose windows cover the regions and overlap within each."""
    if (laser_nm := exposure.laser_nm) is None:
        raise InputError("regions need the laser's wavelength; set instrument.laser_nm")
    centres: set[float] = set()
    for region in exposure.regions:
        shifts_cm1 = sorted((region.start_cm1, region.stop_cm1))
        if shifts_cm1[1] >= wavenumber_cm1(laser_nm):
            raise InputError(f"no light has a shift of {shifts_cm1[1]:g} cm-1; check acquisition.regions")
        centres.update(_covering(grating, *scattered_nm(shifts_cm1, laser_nm).tolist()))
    if len(centres) > _MOST_WINDOWS:
        raise InputError(f"the regions need over {_MOST_WINDOWS} positions of the grating; choose less")
    return sorted(centres)


def _covering(grating: Grating, low_nm: float, high_nm: float) -> list[float]:
    """A single window begins at the low end too, because the laser line lies below that."""
    first_nm, last_nm = low_nm, high_nm
    for _ in range(5):
        (first_low, first_high), (last_low, last_high) = (
            window_nm(grating, first_nm),
            window_nm(grating, last_nm),
        )
        first_nm += low_nm - first_low - _MARGIN * (first_high - first_low)
        last_nm += high_nm - last_high + _MARGIN * (last_high - last_low)
    steps = np.ceil((last_nm - first_nm) / ((1 - _LEAST_OVERLAP) * (last_high - last_low)))
    count = 1 + int(np.clip(steps, 0, _MOST_WINDOWS))
    # Rounded, so that a slightly different laser wavelength leaves them as they are.
    return list(np.linspace(first_nm, last_nm, count).round(1).tolist())
