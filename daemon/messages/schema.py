"""What the daemon publishes. Fields may be added but never removed; docs/messages.md describes them."""

from typing import Any, ClassVar, Literal

import msgspec

from ramand.analysis.calibration.calibration import Calibration

State = Literal["starting", "idle", "running", "paused", "calibrating", "cooling", "recovering", "ended"]
LaserWord = Literal["none", "off", "on", "unknown"]
Interlock = Literal["closed", "open", "unknown"]
Level = Literal["info", "warning", "error"]


class TrackedPeak(msgspec.Struct, frozen=True):
    """One peak of one spectrum. An error that could not be estimated is None."""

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
    axis_err: float | None = None  # of the calibration at this position; `position_err` is the fit's alone
    shape_err: float | None = None  # what an imperfect profile may add to the position


PEAK_FIELDS = TrackedPeak.__struct_fields__[1:-2]  # those that a fit gives, but for `shape_err`


QUANTITIES = ("position", "height", "fwhm", "area")


class DerivedValue(msgspec.Struct, frozen=True):
    """None where a peak that it needs is missing."""

    value: float | None
    value_err: float | None


class Message(msgspec.Struct, frozen=True, kw_only=True):
    topic: ClassVar[bytes]

    v: int = 1
    database: str  # identifies the database, within which `seq` has its meaning
    instrument: str
    time: str


class PeaksMessage(Message, frozen=True, kw_only=True):
    """The fit of one spectrum."""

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
    calibrations: dict[str, int]  # the ids of the stored ones that were used, by kind
    drift_cm1: float | None
    drift_err_cm1: float | None


class ArrayFrame(msgspec.Struct, frozen=True):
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


class Status(Message, frozen=True, kw_only=True):
    """Where the daemon stands."""

    topic = b"status"

    state: State
    seq: int  # of the latest spectrum; 0 before the first
    measurement: int | None
    sample: str
    model: str
    exposure_s: float
    average: int
    laser: LaserWord
    interlock: Interlock
    temperature_c: float | None
    calibrations: dict[str, str]  # when each of those in force was made, by kind
    runs: int  # stored since the daemon started
    rejected_frames: int
    backlog: int  # runs stored but not yet analysed
    stage_s: dict[str, float]  # the time spent in each stage since the daemon started
    started: str
    events: str  # the address of the PUB socket


class CalibrationReport(msgspec.Struct, frozen=True, kw_only=True):
    """The reply to `calibrate`: what was found, and the spectrum that it was found in."""

    text: str
    accepted: bool = False
    axis: Calibration | None = None
    passed: bool | None = None  # of a verification
    bands: list[dict[str, Any]] = []  # likewise
    unit: str
    x: list[float]
    y: list[float | None]


class Replayed(msgspec.Struct, frozen=True):
    """The reply to `replay`."""

    messages: list[PeaksMessage]
