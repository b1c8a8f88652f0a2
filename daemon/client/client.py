"""The client: commands, and the stream of peaks."""

from collections.abc import Generator
from typing import Any, Self

import msgspec

from ramand.daemon.core.validation import validated
from ramand.daemon.messages import commands
from ramand.daemon.messages.schema import CalibrationReport, PeaksMessage, Status
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .connection import Connection, KeySource
from .stream import follow


class Client:
    """A connection to a running daemon. Use each client from one thread, and close it after use.

    Every method raises `DaemonUnreachable` if the daemon does not answer in time, and `CommandRefused` if it
    answers that it cannot do what was asked.

    Args:
        address: The daemon's control address.
        timeout_s: The seconds of silence after which the daemon counts as dead. One that restarts within
            this time is followed.
        key: A key file from `ramand keys`. By default it is the one that the variable RAMAND_KEY names.

    Raises:
        InputError: If the key file cannot be read.
    """

    def __init__(
        self, address: str = DEFAULT_CONTROL, *, timeout_s: float = 30.0, key: KeySource = None
    ) -> None:
        self.address = address
        self._connection = Connection(address, timeout_s, key)

    def status(self) -> Status:
        """Ask what the daemon is doing.

        Returns:
            Its status at this moment.
        """
        return self._connection.status()

    def settings(self) -> dict[str, dict[str, Any]]:
        """Ask for the recipe in force.

        Returns:
            The settings by table and key, as in the config file.
        """
        tables: dict[str, dict[str, Any]] = self._connection.request(commands.GetSettings())["settings"]
        return tables

    def start(self, sample: str | None = None) -> Status:
        """Begin a measurement, ending the one under way.

        Args:
            sample: The name of the sample. By default it stays as it was.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.Start(sample))

    def stop(self) -> Status:
        """End the measurement and switch the laser off. The daemon goes on running.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.Stop())

    def pause(self) -> Status:
        """Stop taking runs and switch the laser off, but keep the measurement open.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.Pause())

    def resume(self) -> Status:
        """Go on after a pause. The laser stays off until it is asked for again.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.Resume())

    def laser(self, on: bool) -> Status:
        """Switch the laser. It fires only if the daemon's config allows it.

        Args:
            on: Whether it is to fire.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.SwitchLaser(on))

    def dark(self, runs: int | None = None) -> Status:
        """Take a dark for the present exposure, and wait until it is stored. Block the beam first.

        Args:
            runs: How many runs to average. By default they are as many as in a spectrum, but at least 10.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.TakeDark(runs))

    def calibrate(self, **step: Any) -> CalibrationReport:
        """Measure what is in the beam for one step of a calibration, as in `calibrate(lamp="ne")`.

        Args:
            **step: One of `lamp` (its gas), `standard` or `verify` (a material), `response` (a temperature
                in K, the name of a NIST glass, or a certificate) and `blank=True`. Optionally `runs` to
                average, `tolerance_cm1` for `verify`, and `accept=False` to look before storing.

        Returns:
            What was found, with the spectrum that it was found in.

        Raises:
            InputError: If the arguments do not name exactly one step.
        """
        request = validated({"command": "calibrate", **step}, commands.Calibrate, "argument")
        return msgspec.convert(self._connection.request(request), CalibrationReport)

    def accept(self) -> Status:
        """Store and use the calibration that was last made with `accept=False`.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.Accept())

    def set(self, **tables: dict[str, Any]) -> Status:
        """Change settings, as in `set(acquisition={"average": 10})`.

        The measurement under way ends, and one with the same sample and tracks follows it.

        Args:
            **tables: The new values by table and key, as in the config file.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.ChangeSettings(tables))

    def peaks(
        self, from_seq: int | None = None, *, until_end: bool = False
    ) -> Generator[PeaksMessage, None, None]:
        """Follow the peaks of each spectrum, in order and with no gap or repeat.

        Args:
            from_seq: The number of the first spectrum, counted from 1. By default it is the next one.
            until_end: Whether to finish when the daemon shuts down, instead of awaiting its restart.

        Returns:
            A generator of one message for each spectrum.

        Raises:
            InputError: If `from_seq` is below 1.
            DatabaseChanged: While iterating, if the daemon returns with another database.
        """
        return (message for message in follow(self._connection, from_seq, until_end) if message)

    def messages(self, *topics: str) -> Generator[tuple[str, dict[str, Any]] | None, None, None]:
        """Follow messages as they come. Those that are missed are not fetched afterwards.

        Args:
            *topics: Any of "peaks", "spectrum", "point", "event" and "status".

        Yields:
            The topic and the message as plain data, or None when nothing has come for a moment.
        """
        wanted = {topic.encode() for topic in topics}
        for received in self._connection.listen(self.status(), wanted):
            yield (
                (received[0].decode(), msgspec.json.decode(received[1]))
                if received and received[0] in wanted
                else None
            )

    def request(self, command: dict[str, Any]) -> dict[str, Any]:
        """Send any command of the control socket.

        Args:
            command: The request as plain data, such as `{"command": "status"}`.

        Returns:
            The reply as plain data.

        Raises:
            InputError: If the request is not a valid command.
        """
        return self._connection.request(commands.decode_command(msgspec.json.encode(command)))

    def close(self) -> None:
        """Close the sockets. The daemon is not affected."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send_command(self, command: commands.Command) -> Status:
        return msgspec.convert(self._connection.request(command), Status)
