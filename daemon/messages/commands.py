"""What the control socket accepts."""

import math
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from ramand.analysis.core.conditions import checked_conditions
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.daemon.core.validation import Finite, Positive, validated
from ramand.daemon.settings.schema import Name, RunCount

MAX_REQUEST_BYTES = 8_000_000  # a recipe holds the content of its models and references
MAX_MAP_POINTS = 1_000_000

Micrometres = Annotated[float, Meta(ge=-1e9, le=1e9)]
Scan = tuple[Micrometres, Micrometres, Micrometres]  # start, stop and step


class Command(msgspec.Struct, frozen=True, tag_field="command", forbid_unknown_fields=True):
    """A request; its `command` field says which."""

    @property
    def is_read_only(self) -> bool:
        """Whether it changes nothing."""
        return isinstance(self, GetStatus | GetSettings | GetImage | GetLastRun | Replay)


class GetStatus(Command, frozen=True, tag="status"):
    """Ask what the daemon is doing."""


class GetSettings(Command, frozen=True, tag="settings"):
    """Ask for the recipe in force."""


class GetImage(Command, frozen=True, tag="image"):
    """Ask for a small copy of the camera's latest image at one position of the grating."""

    region: Annotated[int, Meta(ge=0, le=1000)] = 0


class GetLastRun(Command, frozen=True, tag="last_run"):
    """Ask for the latest run of the open measurement on its calibrated axis, without any cleaning."""


class TakeImage(Command, frozen=True, tag="expose"):
    """Take a new image for `image` to show, while nothing is being measured. It is not stored."""


class Replay(Command, frozen=True, tag="replay"):
    """Ask for stored `peaks` messages."""

    from_seq: Annotated[int, Meta(ge=1, le=2**62)]
    limit: Annotated[int, Meta(ge=1, le=1000)] = 200


class Start(Command, frozen=True, tag="start"):
    """Begin a measurement."""

    sample: Name | None = None


class Stop(Command, frozen=True, tag="stop"):
    """End the measurement."""


class Pause(Command, frozen=True, tag="pause"):
    """Stop taking runs."""


class Resume(Command, frozen=True, tag="resume"):
    """Go on after a pause."""


class TakeDark(Command, frozen=True, tag="dark"):
    """Measure and store a dark."""

    runs: RunCount | None = None


class SwitchLaser(Command, frozen=True, tag="laser"):
    """Switch the laser."""

    on: bool


class Certificate(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A lamp's certified energy per nm."""

    air_nm: list[Finite]
    energy: list[Finite]
    energy_err: list[Finite] | None = None


class Calibrate(Command, frozen=True, tag="calibrate"):
    """Measure a reference for one step of a calibration."""

    lamp: Name | None = None
    standard: Name | None = None
    verify: Name | None = None
    response: Positive | Name | Certificate | None = None
    blank: bool = False
    tolerance_cm1: Positive = 1.0
    runs: RunCount | None = None
    accept: bool = True
    private: bool = False  # only an `accept` that names its measurement may store it

    def __post_init__(self) -> None:
        if sum(map(bool, (self.lamp, self.standard, self.verify, self.response, self.blank))) != 1:
            raise ValueError("a calibration is one of lamp, standard, verify, response and blank")

    @property
    def kind(self) -> Literal["lamp", "standard", "response", "blank"]:
        return "lamp" if self.lamp else "response" if self.response else "blank" if self.blank else "standard"

    @property
    def source(self) -> str:
        """What is in the beam."""
        reference = "certified lamp" if isinstance(self.response, Certificate) else self.response
        return str(self.lamp or self.standard or self.verify or reference or "blank")


class Accept(Command, frozen=True, tag="accept"):
    """Store the calibration that was last made without accepting it, if it is that of `measurement`."""

    measurement: int | None = None


class ChangeSettings(Command, frozen=True, tag="set"):
    """Change the recipe."""

    settings: dict[str, dict[str, Any]]


class SetConditions(Command, frozen=True, tag="conditions"):
    """Change the conditions of the runs to come. None removes one."""

    conditions: dict[str, float | str | None]


class Acquire(Command, frozen=True, tag="acquire"):
    """Take spectra now, and reply with their peaks. With a `token`, the caller must keep renewing it."""

    spectra: Annotated[int, Meta(ge=1, le=10_000)] = 1
    sample: Name | None = None
    conditions: dict[str, float | str] = {}
    token: Name | None = None

    def __post_init__(self) -> None:
        checked_conditions(self.conditions)


class Map(Command, frozen=True, tag="map"):
    """Take a spectrum at each point of a line, grid or depth profile, and reply when all are analysed."""

    x: Scan | None = None
    y: Scan | None = None
    z: Scan | None = None
    sample: Name | None = None
    conditions: dict[str, float | str] = {}
    resume: bool = False
    token: Name | None = None

    def __post_init__(self) -> None:
        checked_conditions(self.conditions)
        if self.resume and (self.scans or self.sample or self.conditions):
            raise ValueError("a map goes on as it was begun, so resume takes nothing else")
        if not (self.resume or self.scans):
            raise ValueError("a map needs a start, stop and step for at least one of x, y and z")
        if not all(step for _, _, step in self.scans.values()):
            raise ValueError("the step of a map cannot be 0")
        if (
            math.prod(abs((stop - start) / step) + 1 for start, stop, step in self.scans.values())
            > MAX_MAP_POINTS
        ):
            raise ValueError(f"a map may have {MAX_MAP_POINTS:,} points at most; take larger steps")

    @property
    def scans(self) -> dict[str, Scan]:
        """By the name of the condition that each sets."""
        return {axis: scan for axis, scan in (("x_um", self.x), ("y_um", self.y), ("z_um", self.z)) if scan}


class Renew(Command, frozen=True, tag="renew"):
    """Say that the caller who gave this token is still waiting."""

    token: Name


class Cancel(Command, frozen=True, tag="cancel"):
    """End the acquisition or map that was given this token."""

    token: Name


_COMMANDS = {str(kind.__struct_config__.tag): kind for kind in Command.__subclasses__()}


def decode_command(request: bytes) -> Command:
    """The command in a JSON request. Raises InputError for one that is not valid."""
    if len(request) > MAX_REQUEST_BYTES:
        raise InputError(f"a request may have {MAX_REQUEST_BYTES} bytes at most")
    try:
        data = msgspec.json.decode(request)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"the request is not JSON: {error}") from None
    if not isinstance(data, dict) or not isinstance(data.get("command"), str):
        raise InputError('a request is a JSON object such as {"command": "status"}')
    if data["command"] not in _COMMANDS:
        raise unknown_name("command", data["command"][:100], _COMMANDS)
    return validated(data, _COMMANDS[data["command"]], "field")
