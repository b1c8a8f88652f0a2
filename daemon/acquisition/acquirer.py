"""The thread that owns the instrument: it takes runs, and carries out commands between them."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from ramand.analysis.errors import InputError, RamandError
from ramand.drivers import Monitor

from ..messages import commands
from ..messages.commands import Command
from ..messages.schema import Status
from ..worker import Worker
from .session import Session

_MAX_QUEUED_COMMANDS = 64
_IDLE_POLL_S = 0.02


class Acquirer(Worker, Monitor):
    """A command ends the exposure under way, so that it takes effect at once."""

    def __init__(
        self, session: Session, may_acquire: Callable[[], bool], status: Callable[[], Status]
    ) -> None:
        super().__init__()
        self._session = session
        self._may_acquire = may_acquire
        self._status = status
        self._commands: queue.Queue[tuple[Command, Future[Any]]] = queue.Queue(_MAX_QUEUED_COMMANDS)
        self._finishing = False

    def submit(self, command: Command) -> "Future[Any]":
        """Queue a command; the future holds the status after it. One that must fail disturbs no exposure."""
        if self._finishing:
            raise InputError("the daemon is shutting down")
        if self._commands.empty() and self.is_alive():
            self._session.check(command)
        outcome: Future[Any] = Future()
        try:
            self._commands.put_nowait((command, outcome))
        except queue.Full:
            raise InputError("too many commands are waiting; try again shortly") from None
        return outcome

    def finish(self) -> None:
        self._finishing = True

    def keep_going(self) -> bool:
        return not self._finishing and self._commands.empty()

    def work(self) -> None:
        try:
            self._session.open(self)
            while not self._finishing and not self._session.is_exhausted:
                if self._commands.empty() and self._may_acquire() and self._session.step(self):
                    continue
                with suppress(queue.Empty):
                    self._carry_out(*self._commands.get(timeout=_IDLE_POLL_S))
        finally:
            self._finishing = True
            while not self._commands.empty():
                self._commands.get()[1].set_exception(InputError("the daemon is shutting down"))
            self._session.stop()

    def _carry_out(self, command: Command, outcome: "Future[Any]") -> None:
        session, report = self._session, None
        try:
            session.check(command)
            match command:
                case commands.Start(sample):
                    session.start(sample, self)
                case commands.Stop():
                    session.stop()
                case commands.Pause():
                    session.pause()
                case commands.Resume():
                    session.resume()
                case commands.TakeDark(runs):
                    session.take_dark(runs, self)
                case commands.Calibrate():
                    report = session.calibrate(command, self)
                case commands.Accept():
                    session.accept()
                case commands.ChangeSettings(settings):
                    session.change(settings)
        except Exception as error:
            outcome.set_exception(error)
            if not isinstance(error, RamandError):
                raise
        else:
            outcome.set_result(report or self._status())
