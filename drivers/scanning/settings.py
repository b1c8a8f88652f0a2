"""The keys of `[instrument]` for a monochromator, and for the scanning driver."""

from typing import Annotated, Literal

from msgspec import Meta

from ramand.drivers.driver import DriverSettings

_Baud = Annotated[int, Meta(ge=300, le=115200)]
MonochromatorName = Literal["spectrapro", "spex", "cornerstone"]


class MonochromatorSettings(DriverSettings, frozen=True, kw_only=True):
    monochromator_port: str | None = None  # a port's name or a pyserial URL
    monochromator_baud: _Baud | None = None  # None is the model's usual rate
    detector_exit: Literal["front", "side"] | None = None  # if given, the exit mirror serves as the shutter
    backlash_nm: Annotated[float, Meta(ge=0, le=100)] | None = None  # None is the drive's usual run-up

    # A SPEX controller only counts steps, and knows neither its drive nor its grating.
    spex_drive: Literal["500m", "750m", "1403", "1404", "270m"] = "500m"
    spex_grooves_per_mm: Annotated[float, Meta(ge=10, le=10000)] | None = None  # None is what the dial is for
    spex_dial: Annotated[float, Meta(gt=0, le=1e5)] | None = None  # its reading after power-up


class ScanningSettings(MonochromatorSettings, frozen=True, kw_only=True):
    monochromator: MonochromatorName = "spectrapro"
    detector: Literal["sr400", "sr830"] = "sr400"
    detector_port: str | None = None
    detector_baud: _Baud = 9600

    guard_cm1: Annotated[float, Meta(ge=0, le=5000)] = 50.0  # on each side of the laser line; 0 is no guard
    cross_unshuttered: bool = False  # something else, such as a notch filter, protects the detector

    dead_time_ns: Annotated[float, Meta(ge=0, le=1e6)] = 5.0  # SR400
    time_constant_s: Annotated[float, Meta(ge=1e-5, le=30)] | None = None  # SR830; None is as on its panel
    sensitivity_v: Annotated[float, Meta(ge=2e-9, le=1)] = 1e-6  # SR830: the finest range to use
