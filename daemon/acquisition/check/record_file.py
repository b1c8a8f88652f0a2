"""A check as a file: two lines of JSON under gzip, of which the first has the checksum of the second."""

import gzip
import hashlib
import json
import platform
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.writers.output import write_whole
from ramand.daemon.acquisition.hardware import SIMULATED_DRIVERS
from ramand.daemon.core.output_kinds import RECORD_FORMAT
from ramand.daemon.settings.schema import Config
from ramand.drivers.record import Exchange

from .verdict import Verdict

_VERSION = 1
_MOST_BYTES = 10**9


class Record(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    ramand: str = version("ramand")
    system: str = msgspec.field(default_factory=platform.platform)
    settings: Config
    verdicts: list[Verdict]
    exchange: Exchange

    def save(self, path: Path) -> None:
        body = json.dumps(msgspec.to_builtins(self), separators=(",", ":")).encode()  # which keeps a NaN
        head = {"format": RECORD_FORMAT, "version": _VERSION, "sha256": hashlib.sha256(body).hexdigest()}
        write_whole(path, gzip.compress(json.dumps(head).encode() + b"\n" + body, 6))

    @classmethod
    def load(cls, path: Path) -> "Record":
        damaged = f"{path} is damaged, or was changed after it was recorded"
        try:
            with gzip.open(path) as file:
                head = json.loads(file.readline(1000))
                if not isinstance(head, dict) or head.get("format") != RECORD_FORMAT:
                    raise ValueError
                body = file.read(_MOST_BYTES)
        except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
            raise InputError(
                f"{path} is not a record of `ramand check`, or is damaged; record it again"
            ) from None
        if head.get("version") != _VERSION:
            raise InputError(f"{path} was recorded by another version of ramand; replay it with that")
        if head.get("sha256") != hashlib.sha256(body).hexdigest():
            raise InputError(f"{damaged}; record it again")
        try:
            return msgspec.convert(json.loads(body), cls)
        except (ValueError, RecursionError, msgspec.ValidationError) as error:
            raise InputError(f"{damaged}: {error}") from None

    def require_settings(self, settings: Config) -> None:
        """Raise InputError unless it was recorded with these."""
        then, now = (dict(_flat(json.loads(msgspec.json.encode(each)))) for each in (self.settings, settings))
        for name in then | now:
            if then.get(name) != now.get(name):
                raise InputError(
                    f"the record was made with {name} = {json.dumps(then.get(name))}, not "
                    f"{json.dumps(now.get(name))}; leave the config out, and the record's settings are used"
                )


def require_recordable(settings: Config) -> None:
    """A plugin may reach its device past the tap, and would do so in a replay too."""
    if (driver := settings.instrument.driver) not in SIMULATED_DRIVERS:
        raise InputError(f"the driver {driver!r} cannot be recorded or replayed; only ramand's own can")


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """By the names that the config has, where a driver's own keys stand among the others."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, prefix if key == "options" else f"{prefix}{key}.")
        else:
            yield prefix + key, value
