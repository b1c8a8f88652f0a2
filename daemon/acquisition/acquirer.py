"""The thread that owns the instrument: it takes runs, and carries out commands between them."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from ramand.analysis.core.errors import InputError, RamandError
from ramand.daemon.core.worker import Worker
from ramand.daemon.messages import commands
from ramand.daemon.messages.commands import Command
from ramand.daemon.messages.schema import PeaksMessage, Status
from ramand.drivers import Monitor

from .progress import SweepProgress
from .session import Session

_MAX_QUEUED_COMMANDS = 64
_IDLE_POLL_S = 0.02


class Acquirer(Worker, Monitor):
    """Takes runs and carries out commands. A command ends the run under way, but a sweep can pause."""

    def __init__(
        self, session: Session, may_acquire: Callable[[], bool], status: Callable[[], Status]
    ) -> None:
        super().__init__()
        self._session, self._spectrometer = session, session.spectrometer
        self._may_acquire, self._status = may_acquire, status
        self._commands: deque[tuple[Command, Future[Any]]] = deque()
        self._news = threading.Event()
        self._progress = SweepProgress()
        self._finishing = False

    def submit(self, command: Command) -> "Future[Any]":
        """Queue a command; the future holds the status after it. One that must fail disturbs no exposure."""
        if self._finishing:
            raise InputError("the daemon is shutting down")
        if len(self._commands) >= _MAX_QUEUED_COMMANDS and command != commands.SwitchLaser(on=False):
            raise InputError("too many commands are waiting; try again shortly")
        if not self._commands and self.is_alive():
            self._session.check(command)
        outcome: Future[Any] = Future()
        self._commands.append((command, outcome))
        self._news.set()
        return outcome

    def deliver(self, group: int, message: PeaksMessage) -> None:
        """From the analyst: a spectrum on demand is stored, and may be the last that a caller waits for."""
        self._session.experiment.deliver(group, message)
        self._news.set()

    def finish(self) -> None:
        """Ask the thread to switch the laser off, end the measurement and stop."""
        self._finishing = True

    def keep_going(self) -> bool:
        self.heartbeat()
        if (inbox := self._session.inbox) and inbox.is_catching_up:
            return inbox.has_earlier_files and not self._finishing
        is_wanted = not self._commands or self.pause_requested()
        in_trouble = self._spectrometer.laser.is_overdue or (
            self._spectrometer.journal.is_blocked and self._spectrometer.laser.status == "on"
        )
        return is_wanted and not (in_trouble or self._finishing or self._session.experiment.is_abandoned)

    def pause_requested(self) -> bool:
        is_sweeping = self._spectrometer.device.description.is_scanning and self._session.state == "running"
        return is_sweeping and self._next_is(commands.Pause)

    def hold(self) -> None:
        while self._session.state == "paused" or self._next_is(commands.Pause):
            if self._next_is(commands.Pause, commands.Resume):
                self._carry_out(*self._commands.popleft())
            elif self._commands or self._finishing or self._session.experiment.is_abandoned:
                break
            else:
                self._wait()
        self._progress.interrupt()

    def point(self, region: int, x: float, counts: float, fraction_done: float) -> None:
        if self._spectrometer.measurement:
            left_s = self._progress.seconds_left(fraction_done)
            self._spectrometer.recorder.record_point(
                self._spectrometer.measurement, region, x, counts, fraction_done, left_s
            )

    def warn(self, text: str) -> None:
        self._spectrometer.journal.event("warning", "device-warning", text, self._spectrometer.measurement)

    def work(self) -> None:
        try:
            if self._session.open():
                self._take_earlier_files()
            if not self._finishing:
                self._session.go_on(self)
            while not self._finishing and (
                self._session.experiment.has_caller or not self._session.is_exhausted
            ):
                self.heartbeat()
                self._spectrometer.laser.watch()
                if self._commands:
                    self._carry_out(*self._commands.popleft())
                elif not (self._may_acquire() and self._session.step(self)):
                    self._wait()
            if self._session.is_exhausted:
                self._session.remember()
        finally:
            self._finishing = True
            self._spectrometer.laser.switch_off("the daemon is ending")
            while self._commands:
                self._commands.popleft()[1].set_exception(InputError("the daemon is shutting down"))
            self._session.stop("the daemon is shutting down")

    def _next_is(self, *kinds: type[Command]) -> bool:
        return bool(self._commands) and isinstance(self._commands[0][0], kinds)

    def _wait(self) -> None:
        self.heartbeat()
        self._news.wait(_IDLE_POLL_S)
        self._news.clear()

    def _take_earlier_files(self) -> None:
        """The files saved until now belong to what holds now, so they are stored before that changes."""
        if inbox := self._session.inbox:
            with inbox.catching_up():
                while self.keep_going() and not self._session.is_exhausted:
                    if not self._session.step(self):
                        self._wait()

    def _carry_out(self, command: Command, outcome: "Future[Any]") -> None:
        try:
            self._session.check(command)
            if self._session.inbox and not isinstance(command, commands.Pause | commands.Resume):
                self._take_earlier_files()
                if self._finishing:
                    raise InputError("the daemon is shutting down")
                self._session.check(command)
            try:
                report = self._session.carry_out(command, self)
            finally:
                self._session.remember()
        except Exception as error:
            outcome.set_exception(error)
            if not isinstance(error, RamandError):
                raise
        else:
            if isinstance(report, Future):
                report.add_done_callback(partial(self._pass_on, outcome))
            else:
                outcome.set_result(report or self._status())

    def _pass_on(self, outcome: "Future[Any]", ended: "Future[Any]") -> None:
        if error := ended.exception():
            outcome.set_exception(error)
        else:
            outcome.set_result(ended.result() or self._status())
