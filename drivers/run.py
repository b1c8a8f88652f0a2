"""What a driver delivers: raw runs, and the facts needed to interpret them."""

from dataclasses import dataclass, field
from datetime import datetime

import msgspec
import numpy as np

from ramand.analysis.calibration.grating import Grating
from ramand.analysis.cleaning.image.corrections import Pixels
from ramand.analysis.core.arrays import FlagArray, FloatArray
from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.spectrum import Unit

from .receipts import Receipt


class Readout(msgspec.Struct, frozen=True, kw_only=True):
    """How a camera is read, as it reports it. A dark holds only while this stays the same."""

    rows: int
    columns: int
    first_row: int
    binning: int
    full_scale: int
    properties: dict[str, str] = {}


@dataclass(frozen=True)
class Image:
    """A camera's image, with how its spectrum was taken from it."""

    pixels: Pixels
    centre_nm: float | None  # the grating's position
    rows: tuple[int, int]  # the first and last that were summed, at the middle column
    tilt: float  # how they move, in rows per column
    fill: float  # the tallest band, as a share of the full scale


class Instrument(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The description of an opened device, which is stored with each measurement.

    Drivers deliver counts as the detector gave them; the pipeline applies the corrections named here. Pixels
    count from 0 in the delivered frame.

    Attributes:
        model: The model's name.
        serial: The serial number, if it has one.
        laser_nm: The laser's wavelength, if the device knows it.
        wavelength_nm: The air wavelength as a polynomial in the pixel, constant term first; empty if unknown.
        active_pixels: The start and the exclusive stop of the pixels that see light; None for all.
        dark_pixels: Masked pixels, whose median is the electrical offset.
        bad_pixels: Pixels that the device lists as defective.
        exposure_range_s: The shortest and longest exposure, if known.
        saturation_counts: Raw counts at or above this are saturated.
        scale: Raw counts are multiplied by this before anything else.
        nonlinearity: Counts above the offset are divided by this polynomial in them, constant term first.
        intensity_correction: The log10 of a factor for the response, likewise as a polynomial in the pixel.
        is_scanning: Whether it has no pixels, and takes its axis from `Exposure.regions`.
        cooled_to_c: The set point in °C, while the detector's cooler is on.
        can_wait: Whether it is a source, such as a file, that loses nothing by waiting for the analysis.
        readout: The format of the images, if its runs are sums over a camera's rows.
        grating: The nominal optics, if the axis follows from the position of a grating.
        centre_nm: That position, when no regions are asked for.
        light_path: The grating, slits and filter that the device reports, by name. Calibrations depend on it.
        has_shutter: Whether `Driver.block_light` closes a shutter.
        warnings: What the user should know, such as a correction that was left off.
    """

    model: str
    serial: str = ""
    laser_nm: float | None = None
    wavelength_nm: tuple[float, ...] = ()
    active_pixels: tuple[int, int] | None = None
    dark_pixels: tuple[int, ...] = ()
    bad_pixels: tuple[int, ...] = ()
    exposure_range_s: tuple[float, float] | None = None
    saturation_counts: float | None = None
    scale: float = 1.0
    nonlinearity: tuple[float, ...] = ()
    is_scanning: bool = False
    cooled_to_c: float | None = None
    can_wait: bool = False
    intensity_correction: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()
    readout: Readout | None = None
    grating: Grating | None = None
    centre_nm: float | None = None
    light_path: dict[str, str] = {}
    has_shutter: bool = False


@dataclass(frozen=True)
class Region:
    """Raw points over one stretch of the axis. A CCD frame is one region.

    Attributes:
        x: The position of each point.
        unit: The unit of `x`: "pixel", "nm" or "cm-1".
        counts: The raw reading at each point.
        sigma: The standard errors of the counts, only where the source knows them.
        flags: The bits of `PointFlag` for each point, only where the source has flagged some.
    """

    x: FloatArray
    unit: Unit
    counts: FloatArray
    sigma: FloatArray | None = None
    flags: FlagArray | None = None


@dataclass(frozen=True)
class Run:
    """One exposure or one sweep.

    Attributes:
        regions: Its points, in one or more regions of one unit.
        time: When it ended, or the time that its file gives, in UTC.
        exposure_s: The exposure time, or None if there is none to give.
        temperature_c: The detector's temperature in °C, if known.
        partial: Whether it is a sweep that was interrupted.
        conditions: What held while it was taken, such as `x_um` from a file. The daemon adds its own.
        group: The number that the runs of one spectrum on demand share. Drivers leave it to the daemon.
        images: The camera's image behind each region, if there is one. They are not stored with the run.
        source: The path of the file that it came from, if any.
        laser_nm: The laser's wavelength, if that file names it.
        receipt: What the `folder` driver has taken of that file with this run.
        is_unlit: Whether a laser that the daemon may fire was not on throughout. The daemon sets it.
    """

    regions: tuple[Region, ...]
    time: datetime
    exposure_s: float | None
    temperature_c: float | None = None
    partial: bool = False
    conditions: Conditions = field(default_factory=dict)
    group: int | None = None
    images: tuple[Image, ...] = ()
    source: str | None = None
    laser_nm: float | None = None
    receipt: Receipt | None = None
    is_unlit: bool = False

    @property
    def unit(self) -> Unit:
        """The unit of `x`."""
        return self.regions[0].unit

    @property
    def x(self) -> FloatArray:
        """The positions of all points, one region after another."""
        return _joined([region.x for region in self.regions])

    @property
    def counts(self) -> FloatArray:
        """The raw readings, in the order of `x`."""
        return _joined([region.counts for region in self.regions])

    @property
    def sigma(self) -> FloatArray | None:
        """The standard errors in the order of `x`, or None unless every region has them."""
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
