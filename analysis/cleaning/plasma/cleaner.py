"""The removal of plasma lines from single spectra and from streams."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import NM_PER_CM, scattered_nm, vacuum_to_air_nm

from .catalogue import catalogue_of
from .pixel_spectrum import shifts_cm1, to_pixel_spectrum
from .profile import HEIGHT
from .subtraction import line_light
from .tracking import Detection, LineTracker

_PLASMA_FITTED = np.uint8(PointFlag.PLASMA_FITTED)


@dataclass(frozen=True)
class PlasmaLine:
    """A line that was subtracted. `shift_cm1` is its true shift; `source` is "blank" if no table lists it."""

    source: str
    wavenumber_cm1: float
    shift_cm1: float
    height: float
    height_err: float


@dataclass(frozen=True)
class PlasmaResult:
    """The cleaned spectrum, its lines, and the drift: their apparent less true shift, before correction."""

    spectrum: Spectrum
    drift_cm1: float | None = None
    drift_err_cm1: float | None = None
    _list_lines: Callable[[], tuple[PlasmaLine, ...]] = tuple

    @property
    def lines(self) -> tuple[PlasmaLine, ...]:
        """Listed only when asked for, which a stream never does."""
        return self._list_lines()


class PlasmaCleaner:
    """Subtracts the lines that are really there from each spectrum of a stream. Use it from one thread.

    `sources` are among "argon-ion", "krypton-ion", "helium-neon" and "mercury". `laser_nm` is in air, and
    may be nominal if a gas laser is named. `known_cm1` are absolute wavenumbers, as from `learn_plasma`.
    """

    def __init__(
        self,
        sources: str | Iterable[str],
        laser_nm: float,
        known_cm1: Iterable[float] = (),
        correct_drift: bool = False,
    ) -> None:
        self._catalogue = catalogue_of(sources, laser_nm, known_cm1)
        self._correct_drift = correct_drift
        self._tracker = LineTracker(self._catalogue)

    def clean(self, spectrum: Spectrum) -> PlasmaResult:
        """Subtract the lines. Points that lost one, or may hide one, are flagged PLASMA_FITTED."""
        laser_cm1 = self._catalogue.laser_cm1
        shift_cm1 = shifts_cm1(spectrum, laser_cm1)
        pixels = to_pixel_spectrum(spectrum, shift_cm1)
        detection = self._tracker.track(pixels) if pixels else None
        if pixels is None or detection is None:
            return PlasmaResult(spectrum)
        intensity, variance, marked = line_light(pixels, detection)
        x, line_shape = spectrum.x, detection.line_shape
        if self._correct_drift:
            x = shift_cm1 - line_shape.drift_cm1
            if spectrum.unit == "nm":
                x = scattered_nm(x, float(vacuum_to_air_nm(NM_PER_CM / laser_cm1)))
        cleaned = spectrum.replace(
            x=x,
            y=spectrum.y - pixels.y_scale * intensity,
            sigma=np.hypot(spectrum.sigma, pixels.y_scale * np.sqrt(variance)),
            flags=spectrum.flags | marked * _PLASMA_FITTED,
        )
        list_lines = partial(self._lines, detection, pixels.y_scale)
        return PlasmaResult(cleaned, line_shape.drift_cm1, line_shape.drift_err_cm1, list_lines)

    def _lines(self, detection: Detection, y_scale: float) -> tuple[PlasmaLine, ...]:
        catalogue, listed = self._catalogue, detection.listed
        shift_cm1 = catalogue.shift_cm1[listed]
        heights, errors = detection.curves[:, HEIGHT], np.sqrt(detection.covariances[:, HEIGHT, HEIGHT])
        columns = catalogue.laser_cm1 - shift_cm1, shift_cm1, y_scale * heights, y_scale * errors
        sources = [catalogue.sources[index] for index in listed]
        return tuple(map(PlasmaLine, sources, *(column.tolist() for column in columns)))


def remove_plasma(
    spectrum: Spectrum,
    source: str | Iterable[str],
    laser_nm: float,
    *,
    known_cm1: Iterable[float] = (),
    correct_drift: bool = False,
) -> Spectrum:
    """Subtract the plasma lines of a gas laser, or the mercury lines of room lights.

    Nothing is removed unless two or more sharp peaks match the listed lines at one offset, far better than
    chance would.

    Args:
        spectrum: A spectrum in cm-1 or nm, whose axis is right within about 8 cm-1.
        source: "argon-ion", "krypton-ion", "helium-neon" or "mercury", or several of them.
        laser_nm: The laser's wavelength in air. It may be nominal if a gas laser is named.
        known_cm1: Absolute vacuum wavenumbers of lines to expect, as from `learn_plasma`.
        correct_drift: Whether to move the axis so that the lines lie at their true shifts.

    Returns:
        The spectrum without the lines, and with their errors added to `sigma`. Points that lost a line, or
            may hide one, are flagged `PLASMA_FITTED` and keep their weight in a fit.

    Raises:
        InputError: If the axis is in pixels, a source is unknown, `laser_nm` is out of range or not a line of
            the gas laser, or a known wavenumber is not positive.
    """
    return PlasmaCleaner(source, laser_nm, known_cm1, correct_drift).clean(spectrum).spectrum


def compile_kernels() -> None:
    """Compile the kernels, or load them from numba's cache, so that no spectrum waits for that."""
    x = np.arange(400.0, 1600.0, 2)
    y = sum(100 * np.exp(-(((x - shift) / 4) ** 2)) for shift in (484.4, 1464.4, 1527.4))
    remove_plasma(Spectrum(x, y, sigma=1.0), "mercury", 532)
