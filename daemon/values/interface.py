"""A spectrum and its peaks go in, and values with errors, units and flags come out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import msgspec

if TYPE_CHECKING:
    from ramand.analysis.core.spectrum import Spectrum


class TrackedPeak(msgspec.Struct, frozen=True):
    """One peak of one spectrum. Errors are standard errors, and None where they cannot be estimated.

    Attributes:
        track: The number under which this peak is followed from spectrum to spectrum.
        profile: The name of the fitted profile.
        position: Where its top is, in the unit of the spectrum's axis, usually cm-1.
        position_err: The scatter that noise gives the position.
        height: Its height above the background, in the unit of the signal.
        height_err: The error of the height.
        fwhm: Its full width at half maximum, in the unit of the axis.
        fwhm_err: The error of the width.
        area: Its area, in the unit of the signal times that of the axis.
        area_err: The error of the area.
        flags: Reasons to doubt it; see `Peak`.
        axis_err: The error of the calibration at this position.
        shape_err: What an imperfect profile may add to the error of the position.
    """

    track: int
    profile: str
    position: float
    position_err: float | None
    height: float
    height_err: float | None
    fwhm: float
    fwhm_err: float | None
    area: float | None
    area_err: float | None
    flags: tuple[str, ...]
    axis_err: float | None = None
    shape_err: float | None = None


PEAK_FIELDS = tuple(name for name in TrackedPeak.__struct_fields__ if name not in ("track", "axis_err"))


class DerivedValue(msgspec.Struct, frozen=True):
    """A value that the recipe works out from the peaks, such as a ratio or a pressure in GPa.

    Attributes:
        value: The value, or None if a peak that it needs is missing.
        value_err: Its standard error, or None if that is not known.
        flags: Reasons to doubt it: all the flags of the peaks that it is worked out from.
        unit: The unit of the value, such as "GPa". It is empty for a pure number, and None for a value that
            was stored without one.
    """

    value: float | None
    value_err: float | None
    flags: tuple[str, ...] = ()
    unit: str | None = None


class Finished(NamedTuple):
    """A clean, calibrated spectrum with its peaks."""

    spectrum: "Spectrum"
    peaks: Sequence[TrackedPeak]
    laser_nm: float | None


class Values(NamedTuple):
    """What was worked out from a spectrum, with the name of the sample if that was asked."""

    named: dict[str, DerivedValue]
    identity: str | None = None
    unexplained_cm1: tuple[float, ...] = ()


class ValueSource(Protocol):
    """Its values are stored, published, plotted, mapped and held against limits like any others."""

    step: str  # if it raises, the spectrum is flagged STEP-failed

    def values(self, finished: Finished) -> Values: ...
