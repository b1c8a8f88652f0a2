"""The removal of plasma lines from single spectra and from streams."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..cleaning.plasma import _find_peaks, mask_plasma
from ..spectrum import Spectrum
from ..tables import gas_laser_nm
from ..units import wavenumber_cm1


@dataclass(frozen=True)
class PlasmaLine:
    source: str
    wavenumber_cm1: float
    shift_cm1: float
    height: float
    height_err: float


@dataclass(frozen=True)
class PlasmaResult:
    spectrum: Spectrum
    lines: tuple[PlasmaLine, ...] = ()
    drift_cm1: float | None = None
    drift_err_cm1: float | None = None


class PlasmaCleaner:
    def __init__(
        self,
        sources: str | Iterable[str],
        laser_nm: float,
        known_cm1: Iterable[float] = (),
        correct_drift: bool = False,
    ) -> None:
        self._sources = (sources,) if isinstance(sources, str) else tuple(sources)
        self._laser_nm = laser_nm

    def clean(self, spectrum: Spectrum) -> PlasmaResult:
        for gas in self._sources:
            if gas != "mercury":
                spectrum = mask_plasma(spectrum, gas, gas_laser_nm(gas, self._laser_nm))
        return PlasmaResult(spectrum)


def remove_plasma(spectrum: Spectrum, source: str | Iterable[str], laser_nm: float) -> Spectrum:
    return PlasmaCleaner(source, laser_nm).clean(spectrum).spectrum


def learn_plasma(blank: Spectrum, laser_nm: float) -> tuple[float, ...]:
    blank = blank.ascending()
    axis_cm1 = wavenumber_cm1(blank.x) if blank.unit == "nm" else wavenumber_cm1(laser_nm) - blank.x
    return tuple(np.sort(_find_peaks(axis_cm1, blank.y, blank.sigma).position_cm1).tolist())
