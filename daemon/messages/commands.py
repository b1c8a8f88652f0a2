"""What the control socket accepts."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from ramand.analysis.errors import InputError, unknown_name

from ..settings.schema import Name, RunCount
from ..validation import validated

MAX_REQUEST_BYTES = 1_000_000


class Command(msgspec.Struct, frozen=True, tag_field="command", forbid_unknown_fields=True):
    """A request; its `command` field says which."""


class GetStatus(Command, frozen=True, tag="status"):
    pass


class GetSettings(Command, frozen=True, tag="settings"):
    pass


class Replay(Command, frozen=True, tag="replay"):
    from_seq: Annotated[int, Meta(ge=1, le=2**62)]
    limit: Annotated[int, Meta(ge=1, le=1000)] = 200


class Start(Command, frozen=True, tag="start"):
    sample: Name | None = None


class Stop(Command, frozen=True, tag="stop"):
    pass


class Pause(Command, frozen=True, tag="pause"):
    pass


class Resume(Command, frozen=True, tag="resume"):
    pass


class TakeDark(Command, frozen=True, tag="dark"):
    runs: RunCount | None = None


class ChangeSettings(Command, frozen=True, tag="set"):
    settings: dict[str, dict[str, Any]]


_COMMANDS = {str(kind.__struct_config__.tag): kind for kind in Command.__subclasses__()}


def decode_command(request: bytes) -> Command:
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
