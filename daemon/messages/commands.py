"""What the control socket accepts."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.daemon.core.validation import validated
from ramand.daemon.settings.schema import Finite, Name, Positive, RunCount

MAX_REQUEST_BYTES = 1_000_000


class Command(msgspec.Struct, frozen=True, tag_field="command", forbid_unknown_fields=True):
    """A request; its `command` field says which."""

    @property
    def is_read_only(self) -> bool:
        """Whether it changes nothing."""
        return isinstance(self, GetStatus | GetSettings | Replay)


class GetStatus(Command, frozen=True, tag="status"):
    """Ask what the daemon is doing."""


class GetSettings(Command, frozen=True, tag="settings"):
    """Ask for the recipe in force."""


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
    """Store the calibration that was last made without accepting it."""


class ChangeSettings(Command, frozen=True, tag="set"):
    """Change the recipe."""

    settings: dict[str, dict[str, Any]]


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
