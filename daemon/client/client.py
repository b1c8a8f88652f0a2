"""The client: commands, and the stream of peaks."""

from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any, Self

import msgspec

from ramand.analysis.core.conditions import Conditions, checked_conditions
from ramand.daemon.core.validation import validated
from ramand.daemon.messages import commands
from ramand.daemon.messages.schema import CalibrationReport, MapProgress, PeaksMessage, Status
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from . import experiments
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
        self._last_calibration: int | None = None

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
        report = msgspec.convert(self._connection.request(request), CalibrationReport)
        self._last_calibration = report.measurement
        return report

    def accept(self) -> Status:
        """Store and use the calibration that was last made with `accept=False`.

        The daemon refuses if somebody else has calibrated since this client did.

        Returns:
            The status afterwards.
        """
        return self._send_command(commands.Accept(self._last_calibration))

    def set(self, **tables: dict[str, Any]) -> Status:
        """Change settings, as in `set(acquisition={"average": 10})`.

        The measurement under way ends, and one with the same sample and tracks follows it.

        Args:
            **tables: The new values by table and key, as in the config file. A model, calibration or folder
                of references that they name is read on this computer.

        Returns:
            The status afterwards.
        """
        from ramand.daemon.settings.load import with_named_files  # slow to import

        return self._send_command(commands.ChangeSettings(with_named_files(tables, Path())))

    def acquire(
        self,
        spectra: int = 1,
        *,
        sample: str | None = None,
        conditions: Conditions | None = None,
        timeout_s: float | None = None,
    ) -> list[PeaksMessage]:
        """Take spectra now and wait for their peaks. The instrument is idle afterwards.

        Every run of these spectra begins after the call, and each spectrum has runs of its own, whatever the
        averaging mode. Calls for one sample continue one measurement, so its tracks carry on.

        Args:
            spectra: How many to take, up to 10,000.
            sample: The name of the sample. By default it stays as it was.
            conditions: Named numbers or texts, such as `{"temperature_k": 80}`, that hold for this call
                alone. They add to those of `set_conditions`.
            timeout_s: How long to wait. By default it waits for as long as the daemon works on it.

        Returns:
            The `peaks` message of each spectrum.

        Raises:
            InputError: If an argument is not valid.
            AcquisitionTimeout: If `timeout_s` has passed.
            CommandRefused: If the instrument is busy or fails, or somebody stops the measurement.
        """
        return experiments.acquire(self._connection, spectra, sample, conditions, timeout_s)

    def set_conditions(self, /, **conditions: float | str | None) -> Status:
        """Record conditions with all runs that begin from now on, as in `set_conditions(voltage_v=1.5)`.

        Args:
            **conditions: Named numbers or texts. None removes a condition, and those not named stay.

        Returns:
            The status afterwards.

        Raises:
            InputError: If a name or a value cannot be stored.
        """
        values = checked_conditions({name: value for name, value in conditions.items() if value is not None})
        return self._send_command(commands.SetConditions(dict.fromkeys(conditions) | values))

    def map(
        self,
        x: Sequence[float] | None = None,
        y: Sequence[float] | None = None,
        z: Sequence[float] | None = None,
        *,
        sample: str | None = None,
        conditions: Conditions | None = None,
        resume: bool = False,
        on_progress: Callable[[MapProgress], None] | None = None,
    ) -> Status:
        """Take a spectrum at each point of a line, a grid or a depth profile, and wait until all are fitted.

        The map is a measurement of its own. It stops if this call is interrupted, but goes on if the calling
        program is killed.

        Args:
            x: The start, stop and step of the x axis in um, with both ends included. It runs fastest.
            y: Likewise for the y axis.
            z: Likewise for the z axis, which runs slowest.
            sample: The name of the sample. By default it stays as it was.
            conditions: Further conditions of all its spectra.
            resume: Whether to go on with the last map instead, from its first point that is missing.
            on_progress: Is told the progress about twice a second.

        Returns:
            The status afterwards.

        Raises:
            InputError: If an argument is not valid.
            CommandRefused: If there is no stage, the map would leave its limits, or the map stops early.
        """
        fields = {"x": x, "y": y, "z": z, "sample": sample, "conditions": conditions, "resume": resume}
        return experiments.run_map(self._connection, fields, on_progress)

    def peaks(
        self, from_seq: int | None = None, *, until_end: bool = False
    ) -> Generator[PeaksMessage, None, None]:
        """Follow the peaks of each spectrum, in order and with no gap or repeat.

        Deleted spectra are passed over, with a warning in the log `ramand`.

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
