"""What a driver delivers: raw runs, and the facts needed to interpret them."""

from dataclasses import dataclass
from datetime import datetime

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FlagArray, FloatArray
from ramand.analysis.core.spectrum import Unit


class Instrument(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What an opened device says about itself. It is stored with each measurement.

    Drivers deliver counts as the detector gave them; the pipeline applies the corrections named here.
    Pixels count from 0 in the delivered frame.
    """

    model: str
    serial: str = ""
    laser_nm: float | None = None
    wavelength_nm: tuple[float, ...] = ()  # air wavelength as a polynomial in the pixel, constant term first
    active_pixels: tuple[int, int] | None = None  # start and stop of those that see light
    dark_pixels: tuple[int, ...] = ()  # masked pixels, whose median is the electrical offset
    bad_pixels: tuple[int, ...] = ()
    exposure_range_s: tuple[float, float] | None = None
    saturation_counts: float | None = None  # raw counts at or above this are saturated
    scale: float = 1.0  # raw counts are multiplied by this before anything else
    nonlinearity: tuple[float, ...] = ()  # counts above the offset are divided by this polynomial in them
    is_scanning: bool = False  # it has no pixels, and takes its axis from `Exposure.regions`
    cooled_to_c: float | None = None  # the set point, while the detector's cooler is on
    can_wait: bool = False  # a source such as a file, which loses nothing by waiting for the analysis
    warnings: tuple[str, ...] = ()  # what the user should know, such as a correction left off


@dataclass(frozen=True)
class Region:
    """Raw points over one stretch of the axis. A CCD frame is one region."""

    x: FloatArray
    unit: Unit
    counts: FloatArray
    sigma: FloatArray | None = None  # only where the source knows its errors
    flags: FlagArray | None = None  # bits of `PointFlag`, only where the source has flagged points


@dataclass(frozen=True)
class Run:
    """One exposure or one sweep."""

    regions: tuple[Region, ...]
    time: datetime  # when it ended, in UTC
    exposure_s: float | None
    temperature_c: float | None = None  # of the detector
    partial: bool = False  # a sweep that was interrupted

    @property
    def unit(self) -> Unit:
        return self.regions[0].unit

    @property
    def x(self) -> FloatArray:
        """All regions' points, one region after another; `counts` and `sigma` likewise."""
        return _joined([region.x for region in self.regions])

    @property
    def counts(self) -> FloatArray:
        return _joined([region.counts for region in self.regions])

    @property
    def sigma(self) -> FloatArray | None:
        known = [region.sigma for region in self.regions if region.sigma is not None]
        return _joined(known) if len(known) == len(self.regions) else None

    @property
    def flags(self) -> FlagArray | None:
        """The flags of all regions' points, or None if the source has flagged none."""
        if all(region.flags is None for region in self.regions):
            return None
        return np.concatenate(
            [np.zeros(part.x.size, np.uint8) if part.flags is None else part.flags for part in self.regions]
        )


def _joined(parts: list[FloatArray]) -> FloatArray:
    return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts), dtype=np.float64)
