"""The removal of plasma lines from single spectra and from streams."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import scattered_nm, vacuum_to_air_nm

from .catalogue import catalogue_of
from .least_squares import HEIGHT, PARAMETERS, PLACE, WIDTH, evaluate
from .pixel_spectrum import Trace, shifts_cm1, trace_of
from .tracking import Finding, Follower

_ERROR_FACTOR = 2.0  # a line's error is shared by its points, which a fit takes to be independent
_BAND_SIGMAS = 6.0  # a band under a line must still stand this far above the added error, or a fit loses it
_REACH = 12  # widths from a line, beyond which even Lorentzian wings are gone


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
    """`drift_cm1` is the apparent less the true shift, amid the lines, before any correction."""

    spectrum: Spectrum
    lines: tuple[PlasmaLine, ...] = ()
    drift_cm1: float | None = None
    drift_err_cm1: float | None = None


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
        self._follower = Follower(self._catalogue)

    def clean(self, spectrum: Spectrum) -> PlasmaResult:
        """Points that lost a line, or may hide one, get PLASMA_FITTED and keep their weight."""
        laser_cm1 = self._catalogue.laser_cm1
        shift_cm1 = shifts_cm1(spectrum, laser_cm1)
        trace = trace_of(spectrum, shift_cm1)
        finding = self._follower.follow(trace) if trace else None
        if trace is None or finding is None:
            return PlasmaResult(spectrum)
        light, variance, marked = _light_of(trace, finding)[:, np.searchsorted(trace.shift_cm1, shift_cm1)]
        x, optics = spectrum.x, finding.optics
        if self._correct_drift:
            x = shift_cm1 - optics.drift_cm1
            if spectrum.unit == "nm":
                x = scattered_nm(x, float(vacuum_to_air_nm(1e7 / laser_cm1)))
        cleaned = spectrum.replace(
            x=x,
            y=spectrum.y - trace.unit * light,
            sigma=np.hypot(spectrum.sigma, trace.unit * np.sqrt(variance)),
            flags=spectrum.flags | (marked > 0) * np.uint8(PointFlag.PLASMA_FITTED),
        )
        return PlasmaResult(cleaned, self._lines(finding, trace.unit), optics.drift_cm1, optics.drift_err_cm1)

    def _lines(self, finding: Finding, unit: float) -> tuple[PlasmaLine, ...]:
        catalogue = self._catalogue
        return tuple(
            PlasmaLine(
                catalogue.sources[line.listed],
                float(catalogue.laser_cm1 - catalogue.shift_cm1[line.listed]),
                float(catalogue.shift_cm1[line.listed]),
                float(unit * line.curve[HEIGHT]),
                float(unit * np.sqrt(abs(line.covariance[HEIGHT, HEIGHT]))),
            )
            for line in finding.lines
        )


def remove_plasma(
    spectrum: Spectrum,
    source: str | Iterable[str],
    laser_nm: float,
    *,
    known_cm1: Iterable[float] = (),
    correct_drift: bool = False,
) -> Spectrum:
    """The spectrum without those lines of this gas laser, or of "mercury", that are really there.

    `known_cm1` adds lines from `learn_plasma`. `correct_drift` moves the axis so that the lines lie true.
    """
    return PlasmaCleaner(source, laser_nm, known_cm1, correct_drift).clean(spectrum).spectrum


def compile_kernels() -> None:
    """Compile the kernels, or load them from numba's cache, so that no spectrum waits for that."""
    x = np.arange(400.0, 1600.0, 2)
    y = sum(100 * np.exp(-(((x - shift) / 4) ** 2)) for shift in (484.4, 1464.4, 1527.4))
    remove_plasma(Spectrum(x, y, sigma=1.0), "mercury", 532)


def _light_of(trace: Trace, finding: Finding) -> FloatArray:
    """For each point: the lines' light, its variance, and 1 if the point is to be marked."""
    light, variance, marked = rows = np.zeros((3, trace.places.size))
    for _, curve, covariance, band_height in finding.lines:
        place, width = curve[PLACE], curve[WIDTH]
        window = trace.around(place - _REACH * width, place + _REACH * width)
        places = trace.places[window]
        slopes = np.empty((PARAMETERS, places.size))
        line = evaluate(curve[None], places, slopes)
        felt = (line * trace.weights[window] > 0.1) | (np.abs(places - place) < 1.5 * width)
        misfit = finding.optics.shape_error * curve[HEIGHT] / (1 + ((places - place) / width) ** 4)
        light[window] += felt * line
        doubt = _ERROR_FACTOR**2 * (np.abs((covariance @ slopes * slopes).sum(axis=0)) + misfit**2)
        variance[window] += felt * np.minimum(doubt, (band_height / _BAND_SIGMAS) ** 2)
        marked[window] += felt
    for place in finding.doubtful_places:
        marked[trace.around(place - finding.optics.width / 2, place + finding.optics.width / 2)] = 1
    return rows
