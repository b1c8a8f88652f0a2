"""Changes of the axis that leave every value as it is."""

from collections.abc import Iterable

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit, extent
from ramand.analysis.core.units import NM_PER_CM, raman_shift_cm1, scattered_nm, wavenumber_cm1

_LIGHT_NM = (185, 20_000)  # below, the index of air has poles; above, the axis is surely something else


def split(spectrum: Spectrum, at: float | Iterable[float]) -> list[Spectrum]:
    """Cut a spectrum into parts.

    Args:
        spectrum: The spectrum to cut.
        at: One x or several, in the spectrum's unit. A point on a cut goes to the part above it.

    Returns:
        The parts, from low x to high.

    Raises:
        InputError: If a part would have no points.
    """
    cuts = np.sort(np.fromiter(at if isinstance(at, Iterable) else [at], float))
    part = np.searchsorted(cuts, spectrum.x, "right")
    if np.unique(part).size <= cuts.size:
        raise InputError(f"these cuts leave a part without points; {extent(spectrum)}")
    return [spectrum.select(part == each) for each in range(cuts.size + 1)]


def convert(spectrum: Spectrum, unit: Unit, laser_nm: float | None) -> Spectrum:
    """The same points by air wavelength or by Raman shift. The laser is by default that of the metadata."""
    if spectrum.unit == unit:
        return spectrum
    if spectrum.unit == "pixel":
        raise InputError("pixels need a calibration first; see `ramand calibrate`")
    laser_nm = laser_nm or spectrum.metadata.get("laser_nm")
    if not laser_nm:
        raise InputError("the spectrum does not name its laser; give laser_nm")
    to_nm = unit == "nm"
    low, high = wavenumber_cm1(laser_nm) - NM_PER_CM / np.array(_LIGHT_NM) if to_nm else _LIGHT_NM
    if spectrum.x.min() < low or spectrum.x.max() > high:
        raise InputError(f"{extent(spectrum)}, which is no light from a {laser_nm:g} nm laser; check both")
    x = (scattered_nm if to_nm else raman_shift_cm1)(spectrum.x, laser_nm)
    return spectrum.replace(x=x, unit=unit, metadata=spectrum.metadata | {"laser_nm": laser_nm})
