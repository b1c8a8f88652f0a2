"""The correction for an instrument's uneven sensitivity, from a reference whose true spectrum is known."""

import os
from numbers import Real
from typing import Literal, Self

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import raman_shift_cm1, scattered_nm, wavenumber_cm1
from ramand.analysis.formats.json_files import load_json, save_json

from .origin import instrument_of, time_of
from .radiance import SAME_LASER_NM, black_body_photons, certified_photons, glass_photons

# Chosen by judgement, unless another origin is given.
_LEAST_SIGNAL_TO_NOISE = 5.0  # of a point that gets a factor, whose error is then 20 %
_LARGEST_FILE_BYTES = 2**28  # enough for millions of points
_FEWEST_POINTS = 8  # that must get one
_LARGEST_MOVE_CM1 = 20.0  # of the axis; it changes the shape of a 3000 K black body by less than 0.1 %
_SAME_POINT_CM1 = 0.01  # two x this near are one point, rounded differently
_WAVELENGTHS_NM = (185, 3000)  # a value outside this range is taken to be in another unit

_REMEDY = "measure the reference again with this setting"


class Response(msgspec.Struct, frozen=True, kw_only=True):
    """The correction for an instrument's spectral response, as `calibrate_response` makes it.

    Attributes:
        version: The version of the file format.
        reference: The name of the intensity reference.
        laser_nm: The laser's wavelength in air, if it was known.
        unit: The unit of `x`.
        x: The points at which the reference was measured.
        factor: For each point, what turns counts into relative photons per cm-1. It is None where the
            reference is not certified, was saturated or gave no signal.
        factor_err: The standard error of each factor.
        time: When the reference was measured, as in `Calibration`.
        instrument: What it was measured on, likewise.
    """

    version: Literal[1] = 1
    reference: str
    laser_nm: float | None
    unit: Literal["cm-1", "nm"]
    x: tuple[float, ...]
    factor: tuple[float | None, ...]
    factor_err: tuple[float | None, ...]
    time: str | None = None
    instrument: str | None = None

    def __post_init__(self) -> None:
        if not 0 < len(self.x) == len(self.factor) == len(self.factor_err):
            raise InputError("a response needs one factor and one error for each x")

    def apply(self, spectrum: Spectrum) -> Spectrum:
        """Correct a spectrum for the response.

        Args:
            spectrum: A spectrum in cm-1 or nm, on the reference's points or some of them. If it has them all,
                a recalibration may since have moved them by up to 20 cm-1.

        Returns:
            The spectrum in relative photons per cm-1, with the factors' errors added to `sigma`. Points
                without a factor become NaN and are flagged `MASKED`.

        Raises:
            InputError: If the spectrum is already corrected, or has other points or another laser.
        """
        if "response" in spectrum.metadata:
            raise InputError("this spectrum is already corrected for the response; start from the counts")
        points = self._points_of(spectrum)
        factor, factor_err = (np.array((*row, None), float)[points] for row in (self.factor, self.factor_err))
        return spectrum.replace(
            y=spectrum.y * factor,
            sigma=np.hypot(spectrum.sigma * factor, spectrum.y * factor_err),
            flags=spectrum.flags | np.where(np.isnan(factor), PointFlag.MASKED, 0),
            metadata=spectrum.metadata | {"response": self.reference},
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the response as JSON, which `load` reads.

        Args:
            path: The file to write or overwrite.

        Raises:
            InputError: If the file cannot be written.
        """
        save_json(path, self, "response")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a response that `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The response.

        Raises:
            InputError: If the file cannot be read, exceeds 256 MB, or is not a response of this version.
        """
        return load_json(path, cls, "response", _LARGEST_FILE_BYTES)

    def _points_of(self, spectrum: Spectrum) -> IndexArray:
        """The reference's point for each of the spectrum's, or -1.

        Factors are never interpolated: fringes and pixel gains stay on their pixels when the axis changes.
        """
        own_cm1, given_cm1 = self._common_axes(spectrum)
        order = np.argsort(own_cm1, kind="stable")
        rising_cm1 = own_cm1[order]
        if given_cm1.size == own_cm1.size:
            points = order[np.argsort(np.argsort(given_cm1, kind="stable"))]
            moved_cm1 = given_cm1 - own_cm1[points]
            if np.abs(moved_cm1).max() <= _LARGEST_MOVE_CM1 or self._is_new_laser(spectrum, moved_cm1):
                return points
        nearest = order[np.searchsorted((rising_cm1[1:] + rising_cm1[:-1]) / 2, given_cm1)]
        same = np.abs(own_cm1[nearest] - given_cm1) <= _SAME_POINT_CM1
        beyond = (given_cm1 < rising_cm1[0]) | (given_cm1 > rising_cm1[-1])
        if not (same.any() and (same | beyond).all()):
            raise InputError(
                f"the spectrum's points are not those on which the response was taken; {_REMEDY}"
            )
        return np.where(same, nearest, -1)

    def _common_axes(self, spectrum: Spectrum) -> tuple[FloatArray, FloatArray]:
        """The reference's axis and the spectrum's as shifts from one origin."""
        _check_axis(spectrum)
        laser_nm: float = spectrum.metadata.get("laser_nm") or self.laser_nm or 0.0
        if self.laser_nm and spectrum.unit == "cm-1" and abs(laser_nm - self.laser_nm) > SAME_LASER_NM:
            raise InputError(f"the response is for a {self.laser_nm:g} nm laser, not {laser_nm:g}; {_REMEDY}")
        if spectrum.unit != self.unit and not laser_nm:
            raise InputError(f"the response has no laser wavelength, so the spectrum must be in {self.unit}")
        origin_cm1 = wavenumber_cm1(self.laser_nm or laser_nm) if laser_nm else 0.0
        own, given = np.array(self.x), spectrum.x
        return (
            own if self.unit == "cm-1" else origin_cm1 - wavenumber_cm1(own),
            given if spectrum.unit == "cm-1" else origin_cm1 - wavenumber_cm1(given),
        )

    def _is_new_laser(self, spectrum: Spectrum, moved_cm1: FloatArray) -> bool:
        """Whether a corrected laser wavelength explains the move, so that the pixels see the same light."""
        laser_nm = spectrum.metadata.get("laser_nm")
        if not (laser_nm and self.laser_nm):
            return False
        return bool(np.abs(moved_cm1 - raman_shift_cm1(self.laser_nm, laser_nm)).max() <= _LARGEST_MOVE_CM1)


def calibrate_response(
    measured: Spectrum, reference: float | str | Spectrum, laser_nm: float | None = None
) -> Response:
    """Measure the instrument's spectral response from a reference whose true spectrum is known.

    Args:
        measured: The reference's dark-subtracted spectrum, in cm-1 or nm.
        reference: A black body's temperature in K; a NIST glass ("srm2241", "srm2242a", "srm2244", "srm2245"
            or "srm2246a"); or a lamp's certificate, as energy per nm against nm.
        laser_nm: The laser's wavelength in air; by default that in the metadata of `measured`. It is needed
            for a glass on an axis in nm, and for the other references on an axis in cm-1.

    Returns:
        The unsmoothed correction factors, scaled to a median of 1.

    Raises:
        InputError: If the axis is in pixels, the reference is not valid or not for this laser, the laser is
            needed and unknown, or fewer than eight points have a usable signal.
    """
    _check_axis(measured)
    laser_nm = measured.metadata.get("laser_nm") if laser_nm is None else laser_nm
    if laser_nm is not None and not _WAVELENGTHS_NM[0] < laser_nm < _WAVELENGTHS_NM[1]:
        raise InputError(f"laser_nm must be a wavelength in nm, not {laser_nm:g}")
    name, photons, photons_rel_err = _true_spectrum(measured, reference, laser_nm)
    # A repaired point of so smooth a spectrum is good enough; a clipped one is not.
    lost = measured.flags & (PointFlag.SATURATED | PointFlag.MASKED | PointFlag.PLASMA) != 0
    sigma = np.nan_to_num(measured.sigma)
    valid = ~lost & (photons > 0) & np.isfinite(measured.y) & (measured.y > _LEAST_SIGNAL_TO_NOISE * sigma)
    if np.count_nonzero(valid) < _FEWEST_POINTS:
        raise InputError(f"{name} gave no usable signal in its certified range; check exposure and axis")
    counts = np.where(valid, measured.y, np.nan)
    factor = photons / counts
    factor /= np.median(factor[valid])
    return Response(
        reference=name,
        laser_nm=None if laser_nm is None else float(laser_nm),
        unit="nm" if measured.unit == "nm" else "cm-1",
        x=tuple(measured.x.tolist()),
        factor=_with_nulls(factor),
        factor_err=_with_nulls(factor * np.hypot(sigma / counts, photons_rel_err)),
        time=time_of(measured),
        instrument=instrument_of(measured),
    )


def _true_spectrum(
    measured: Spectrum, reference: float | str | Spectrum, laser_nm: float | None
) -> tuple[str, FloatArray, FloatArray | float]:
    """The reference's name, its photons per cm-1 at the measured points, and their relative error."""
    if isinstance(reference, str):
        shift_cm1 = (
            measured.x if measured.unit == "cm-1" else raman_shift_cm1(measured.x, _required_laser(laser_nm))
        )
        return reference, glass_photons(reference, shift_cm1, laser_nm), 0.0
    air_nm = measured.x if measured.unit == "nm" else scattered_nm(measured.x, _required_laser(laser_nm))
    if isinstance(reference, Spectrum):
        return "the certified lamp", *certified_photons(reference, air_nm)
    if not isinstance(reference, Real):
        raise InputError("reference must be a temperature in K, the name of a NIST glass or a Spectrum")
    return f"a black body at {reference:g} K", black_body_photons(float(reference), air_nm), 0.0


def _required_laser(laser_nm: float | None) -> float:
    if laser_nm is None:
        raise InputError("this reference needs the laser wavelength; give laser_nm")
    return laser_nm


def _check_axis(spectrum: Spectrum) -> None:
    if spectrum.unit == "pixel":
        raise InputError("a response needs an axis in cm-1 or nm; calibrate the axis first")
    if spectrum.unit == "nm" and spectrum.x.min() < _WAVELENGTHS_NM[0]:
        raise InputError(f"{spectrum.x.min():g} nm is not a wavelength in air; check the unit of x")


def _with_nulls(values: FloatArray) -> tuple[float | None, ...]:
    return tuple(np.where(np.isnan(values), np.array(None), values).tolist())
