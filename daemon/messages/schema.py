"""What the daemon publishes. Fields may be added but never removed; the manual describes them."""

from typing import Any, ClassVar, Literal

import msgspec

from ramand.analysis.calibration.axis_check import AxisCheck
from ramand.analysis.calibration.calibration import Calibration
from ramand.daemon.values.interface import DerivedValue, TrackedPeak

LASER_OFF = "laser-off"  # the flag of a spectrum that is left out of trends, comparisons, maps and alarms
SIGNAL_LOST = "signal-lost"  # that of one which is left out of end points and kinetics

State = Literal["starting", "idle", "running", "paused", "calibrating", "cooling", "recovering", "ended"]
LaserStatus = Literal["none", "off", "on", "unknown"]
Interlock = Literal["closed", "open", "unknown"]
Level = Literal["info", "warning", "error"]


DELETED = "deleted"  # the flag of the empty message that is replayed in place of a deleted spectrum
QUANTITIES = ("position", "height", "fwhm", "area")


class Message(msgspec.Struct, frozen=True, kw_only=True):
    """What every message has.

    Attributes:
        v: The version of the message format.
        database: The identity of the database, within which `seq` has its meaning.
        instrument: The name of the instrument.
        time: The time in UTC, as ISO 8601 text. For a spectrum it is when the last run ended, or the
            time that its file gives.
    """

    topic: ClassVar[bytes]

    v: int = 1
    database: str
    instrument: str
    time: str


class PeaksMessage(Message, frozen=True, kw_only=True):
    """The fit of one spectrum. It also has `v`, `database`, `instrument` and `time`, as every message does.

    Attributes:
        seq: The number of the spectrum, counted from 1 for each instrument.
        measurement: The number of the measurement.
        sample: The name of the sample.
        runs: How many runs were averaged.
        unit: The unit of the axis: "cm-1", "nm" or "pixel".
        reduced_chi2: Chi-square over the degrees of freedom, or None if nothing was fitted.
        flags: Reasons to doubt the spectrum, such as "saturated" or "fit-failed".
        peaks: The peaks by rising position.
        derived: The derived values by name.
        calibrations: The ids of the stored calibrations that were used, by kind.
        drift_cm1: The drift of the axis as measured on plasma lines, if there are any.
        drift_err_cm1: Its standard error.
        conditions: The named numbers and texts that held while it was taken.
        identity: The main constituent, if the recipe has a library and that explains the spectrum. The share
            of each constituent is in `derived`, as "share of NAME".
        unexplained_cm1: The positions of the bands that the library leaves unexplained.
        source: The file that it came from, relative to the folder that was watched or imported, or None.
    """

    topic = b"peaks"

    seq: int
    measurement: int
    sample: str
    runs: int
    unit: str
    reduced_chi2: float | None
    flags: tuple[str, ...]
    peaks: tuple[TrackedPeak, ...]
    derived: dict[str, DerivedValue]
    calibrations: dict[str, int]
    drift_cm1: float | None
    drift_err_cm1: float | None
    conditions: dict[str, float | str] = {}
    identity: str | None = None
    unexplained_cm1: tuple[float, ...] = ()
    source: str | None = None


class ArrayFrame(msgspec.Struct, frozen=True):
    """The description of one raw frame that follows a `spectrum` message."""

    name: str
    dtype: str  # as NumPy spells it, such as "<f8"
    length: int


class SpectrumMessage(Message, frozen=True, kw_only=True):
    """A cleaned spectrum. One raw frame follows for each of `arrays`."""

    topic = b"spectrum"

    seq: int
    measurement: int
    unit: str
    arrays: tuple[ArrayFrame, ...]


class PointMessage(Message, frozen=True, kw_only=True):
    """One point of a sweep under way, at the nominal Raman shift `x`."""

    topic = b"point"

    measurement: int
    region: int
    x: float
    counts: float
    fraction_done: float
    seconds_left: float | None


class EventMessage(Message, frozen=True, kw_only=True):
    """Something that happened, for the logbook."""

    topic = b"event"

    level: Level
    kind: str
    text: str
    measurement: int | None


class MapProgress(msgspec.Struct, frozen=True):
    """How far a map has come.

    Attributes:
        done: How many points are measured.
        total: How many it has.
        seconds_left: An estimate, once the first point is measured.
    """

    done: int
    total: int
    seconds_left: float | None


class Status(Message, frozen=True, kw_only=True):
    """What the daemon is doing. It also has `v`, `database`, `instrument` and `time`, as every message does.

    Attributes:
        state: One word for its activity, such as "running" or "idle".
        seq: The number of the latest spectrum, or 0 before the first.
        measurement: The number of the open measurement, if there is one.
        sample: The name of the sample.
        model: The model of the instrument.
        exposure_s: The exposure of one run.
        average: How many runs make a spectrum.
        laser: Whether the laser fires; "none" if the instrument controls none.
        interlock: Whether the laser's interlock is closed.
        temperature_c: The temperature of the detector, if it reports one.
        calibrations: When each calibration in force was made, by kind.
        runs: How many runs were stored since the daemon started.
        rejected_frames: How many damaged frames the driver has dropped.
        backlog: How many runs are stored but not yet analysed.
        is_preparing: Whether the analysis is still compiling or loading its code. Runs are stored meanwhile.
        stage_s: The time spent in each stage of the analysis since the daemon started.
        started: When the daemon started, in UTC.
        events: The address at which it publishes.
        conditions: Those that `set_conditions` has put in force.
        map: The progress of the map under way, if there is one.
        disk_free_gb: The free space on the disk of an SQLite database.
        disk_hours_left: How long that will last at the present rate, while the database grows.
        has_camera: Whether the instrument takes images, which the `image` command shows.
        saturation: The highest raw count of the last run as a share of the detector's limit, if known.
    """

    topic = b"status"

    state: State
    seq: int
    measurement: int | None
    sample: str
    model: str
    exposure_s: float
    average: int
    laser: LaserStatus
    interlock: Interlock
    temperature_c: float | None
    calibrations: dict[str, str]
    runs: int
    rejected_frames: int
    backlog: int
    stage_s: dict[str, float]
    started: str
    events: str
    conditions: dict[str, float | str] = {}
    map: MapProgress | None = None
    disk_free_gb: float | None = None
    disk_hours_left: float | None = None
    has_camera: bool = False
    saturation: float | None = None
    is_preparing: bool = False


class CalibrationReport(msgspec.Struct, frozen=True, kw_only=True):
    """What one step of a calibration found, and the spectrum that it was found in.

    Attributes:
        text: A summary in one line.
        accepted: Whether the result was stored.
        measurement: The number under which its runs are stored, by which `accept` knows it.
        axis: The calibration of the axis, after a lamp or a standard.
        passed: Whether the axis is within its tolerance, after a verification.
        bands: The expected and found position of each band in cm-1, after a verification.
        check: The whole verification, with its figures and the bands that were not found.
        unit: The unit of `x`.
        x: The axis of the measured spectrum.
        y: Its signal.
    """

    text: str
    accepted: bool = False
    measurement: int | None = None
    axis: Calibration | None = None
    passed: bool | None = None
    bands: list[dict[str, Any]] = []
    check: AxisCheck | None = None
    unit: str
    x: list[float]
    y: list[float | None]


class ImagePreview(msgspec.Struct, frozen=True, kw_only=True):
    """The reply to `image`. Each of `counts` is the brightest pixel of a block."""

    counts: list[list[int]]
    rows_per_block: int
    columns_per_block: int
    lit_rows: tuple[int, int]
    tilt: float
    fill: float
    centres_nm: list[float | None]
    age_s: float


class Replayed(msgspec.Struct, frozen=True):
    """The reply to `replay` and to `acquire`."""

    messages: list[PeaksMessage]
