"""The client: commands, and the stream of peaks."""

from collections.abc import Generator
from typing import Any, Self

import msgspec

from ramand.daemon.core.validation import validated
from ramand.daemon.messages import commands
from ramand.daemon.messages.schema import CalibrationReport, PeaksMessage, Status
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .connection import KeySource, Link
from .stream import follow


class Client:
    """A connection to the daemon at a control address. Use each client from one thread.

    A daemon that is silent for `timeout_s` counts as dead; one that restarts within that time is followed.
    `key` is a file from `ramand keys`, by default the one that the variable RAMAND_KEY names.
    """

    def __init__(
        self, address: str = DEFAULT_CONTROL, *, timeout_s: float = 30.0, key: KeySource = None
    ) -> None:
        self.address = address
        self._link = Link(address, timeout_s, key)

    def status(self) -> Status:
        return self._link.status()

    def settings(self) -> dict[str, dict[str, Any]]:
        """The recipe in force, nested as in the config file."""
        tables: dict[str, dict[str, Any]] = self._link.request(commands.GetSettings())["settings"]
        return tables

    def start(self, sample: str | None = None) -> Status:
        """Begin a measurement, ending the one under way."""
        return self._order(commands.Start(sample))

    def stop(self) -> Status:
        return self._order(commands.Stop())

    def pause(self) -> Status:
        return self._order(commands.Pause())

    def resume(self) -> Status:
        return self._order(commands.Resume())

    def laser(self, on: bool) -> Status:
        """Switch the laser. It fires only if the daemon's config allows it."""
        return self._order(commands.SwitchLaser(on))

    def dark(self, runs: int | None = None) -> Status:
        """Take a dark for the present exposure and wait until it is stored. Block the beam first."""
        return self._order(commands.TakeDark(runs))

    def calibrate(self, **step: Any) -> CalibrationReport:
        """Measure what is in the beam for one step, as in `calibrate(lamp="ne", accept=False)`."""
        request = validated({"command": "calibrate", **step}, commands.Calibrate, "argument")
        return msgspec.convert(self._link.request(request), CalibrationReport)

    def accept(self) -> Status:
        """Store and use the calibration that was last made with `accept=False`."""
        return self._order(commands.Accept())

    def set(self, **tables: dict[str, Any]) -> Status:
        """Change settings, as in `set(acquisition={"average": 10})`."""
        return self._order(commands.ChangeSettings(tables))

    def peaks(
        self, from_seq: int | None = None, *, until_end: bool = False
    ) -> Generator[PeaksMessage, None, None]:
        """Each spectrum's peaks from `from_seq` (default: the next one), in order, with no gap or repeat.

        With `until_end` the stream finishes when the daemon shuts down, instead of awaiting its restart.
        """
        return (message for message in follow(self._link, from_seq, until_end) if message)

    def messages(self, *topics: str) -> Generator[tuple[str, dict[str, Any]] | None, None, None]:
        """Topics and JSON as they come, with no replay of what is missed; None when idle for a moment."""
        wanted = {topic.encode() for topic in topics}
        for heard in self._link.listen(self.status(), wanted):
            yield (heard[0].decode(), msgspec.json.decode(heard[1])) if heard and heard[0] in wanted else None

    def request(self, command: dict[str, Any]) -> dict[str, Any]:
        """Any command of the control socket, as plain data."""
        return self._link.request(commands.decode_command(msgspec.json.encode(command)))

    def close(self) -> None:
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _order(self, command: commands.Command) -> Status:
        return msgspec.convert(self._link.request(command), Status)
