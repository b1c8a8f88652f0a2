"""The daemon: opens what a config names, answers requests, and shuts down in order."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import zmq

from ramand.analysis.core.errors import RamandError
from ramand.analysis.precompiling.pool import Precompiler
from ramand.daemon.acquisition.acquirer import Acquirer
from ramand.daemon.acquisition.analyst import Analyst
from ramand.daemon.acquisition.continuity import Continuity
from ramand.daemon.acquisition.device import Device
from ramand.daemon.acquisition.experiment import Experiment
from ramand.daemon.acquisition.hardware import Hardware
from ramand.daemon.acquisition.recorder import Recorder
from ramand.daemon.acquisition.session import Session
from ramand.daemon.acquisition.spectrometer import Spectrometer, prepare
from ramand.daemon.acquisition.stage import StageControl
from ramand.daemon.acquisition.suitability import check_models
from ramand.daemon.client import Client
from ramand.daemon.core.times import timestamp
from ramand.daemon.core.worker import Worker
from ramand.daemon.messages import commands
from ramand.daemon.messages.access import guard
from ramand.daemon.messages.control import ControlServer
from ramand.daemon.messages.publisher import Publisher
from ramand.daemon.messages.schema import Replayed, Status
from ramand.daemon.settings.schema import Config
from ramand.daemon.store.database import Database
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.measurements import mark_interrupted
from ramand.daemon.store.reading.replay import replay_peaks
from ramand.daemon.store.sweeps import recover_sweep
from ramand.daemon.store.writer_lock import lock_instrument

from .disk import DiskWatch
from .kernels import loading
from .notifier import addresses_of, notifying
from .preview import last_run, preview, saturation
from .silence import SilenceWatch
from .sleep import SleepGuard
from .systemd import notify

log = logging.getLogger("ramand")

_STATUS_EVERY_S = 1.0
_JOIN_TIME_S = 0.5  # subscribers that were waiting for the port need a moment to get through
_MAX_BACKLOG = 600  # a source that can wait is held at this many waiting runs, until half are done
_SHUTDOWN_S = 10.0
_QUIET_BEFORE_EXIT_S = 0.25


@contextmanager
def open_daemon(config: Config, folder: Path, spectra: int | None = None) -> Iterator["Daemon"]:
    """Open all that a config names, so that whatever is wrong with it is found before any run is taken."""
    addresses = addresses_of(config.notify)
    with ExitStack() as stack:
        context = stack.enter_context(zmq.Context[zmq.Socket[bytes]]())
        access = stack.enter_context(guard(context, config.publish, folder))
        publisher = Publisher(stack.enter_context(context.socket(zmq.XPUB)), config.publish.events, access)
        control = ControlServer(
            stack.enter_context(context.socket(zmq.ROUTER)), config.publish.control, access
        )
        hardware = Hardware(config.recipe, folder, config.laser)
        device = stack.enter_context(closing(Device(hardware.driver)))
        prepare(hardware, device, config.recipe)
        stage = (
            stack.enter_context(closing(StageControl(config.stage, hardware)))
            if config.stage.driver
            else None
        )
        database = stack.enter_context(Database(config.storage.url, folder=folder, create=True))
        instrument_id = stack.enter_context(lock_instrument(database, config.instrument.name))
        journal = Journal(database, publisher, config.instrument.name, instrument_id)
        stack.enter_context(notifying(addresses, config.notify, journal))
        daemon = Daemon(config, hardware, device, stage, journal, control, publisher.address, spectra)
        daemon.connect = partial(Client, control.address.replace("0.0.0.0", "127.0.0.1"), key=access.own_key)
        if config.web.port:
            from ramand.daemon.web.server import serve_page

            location = str(database.file or config.storage.url)
            daemon.page_url = stack.enter_context(serve_page(config.web, location, daemon.connect))
        yield daemon


def _close_interrupted_measurements(journal: Journal) -> None:
    with journal.database.writing() as connection:
        interrupted = mark_interrupted(connection, journal.instrument_id)
        for measurement in interrupted:
            recover_sweep(connection, measurement)
    for measurement in interrupted:
        journal.event("warning", "interrupted", f"measurement {measurement} was interrupted", measurement)


class Daemon:
    """Three threads acquire, record and analyse; the one that calls `run` answers requests."""

    connect: Callable[..., Client]  # makes a client of this daemon, for its own page and display
    page_url: str | None = None

    def __init__(
        self,
        config: Config,
        hardware: Hardware,
        device: Device,
        stage: StageControl | None,
        journal: Journal,
        control: ControlServer,
        events_address: str,
        spectra: int | None,
    ) -> None:
        self.journal = journal
        self.control = control
        self.events_address = events_address
        self.hardware, self.stage = hardware, stage
        self._disk, self._sleep = DiskWatch(journal), SleepGuard(journal)
        self._silence = SilenceWatch(journal)
        self._device = device
        check_models(config.recipe, device.description, journal, at_start=True)
        _close_interrupted_measurements(journal)
        self._analyst = Analyst(journal)
        self._recorder = Recorder(journal, self._analyst.notify)
        continuity = Continuity(journal, config.recipe, device.description)
        # How many runs a target takes is known only once they are analysed.
        has_target = continuity.start.recipe.acquisition.has_target
        self._last_seq = self._analyst.seq + spectra if spectra and has_target else math.inf
        spectrometer = Spectrometer(hardware, device, config, journal, self._recorder, self._analyst.notify)
        self._experiment = Experiment(spectrometer, stage, lambda: not self._waiting_runs())
        self._session = Session(
            spectrometer, self._experiment, continuity, blocks=None if has_target else spectra
        )
        self._acquirer = Acquirer(self._session, self._may_acquire, self.status)
        self._analyst.on_demanded = self._acquirer.deliver
        self._started = timestamp()
        self._status_due = 0.0
        self._has_ended = self._is_held = False

    def run(self, stop: threading.Event, precompiler: Precompiler | None = None) -> None:
        """Work until `stop` is set or the source ends. Whatever was acquired is stored first.

        Acquisition does not wait for the kernels that the `precompiler` has still to compile.
        """
        joined_at = time.monotonic() + _JOIN_TIME_S
        steps = loading(precompiler, self._session.recipe) if precompiler else ()
        with ThreadPoolExecutor(1) as pool:  # a full cache loads first, so that no backlog forms
            early = () if precompiler and precompiler.is_working else steps
            loaded = pool.submit(lambda: any(stop.is_set() for _ in early))
            self._serve_while(
                lambda: (time.monotonic() < joined_at or not loaded.done()) and not stop.is_set()
            )
        loaded.result()
        workers = [self._recorder, self._analyst, self._acquirer]
        if not stop.is_set():
            if backlog := self._analyst.backlog:
                self.journal.event("info", "catching-up", f"analysing {backlog} runs left from before")
            self._analyst.preparation = steps
            for worker in workers:
                worker.start()
            notify("READY=1")
            self._serve_while(
                lambda: (
                    not stop.is_set()
                    and self._analyst.seq < self._last_seq
                    and all(worker.is_alive() for worker in workers)
                )
            )
            notify("STOPPING=1")
            self._shut_down(stop)
        self._sleep.close()
        self._announce_end()
        for worker in workers:
            if worker.failure:
                text = f"the daemon has ended, as its {worker.name} failed; its log has the cause"
                self.journal.event("error", "daemon-failed", text)
                raise worker.failure

    def status(self) -> Status:
        session = self._session
        return Status(
            **self.journal.header(),
            state="ended" if self._has_ended else session.state,
            seq=self._analyst.seq,
            measurement=session.measurement,
            sample=session.sample,
            model=self._device.description.model,
            exposure_s=session.recipe.acquisition.exposure_s,
            average=session.recipe.acquisition.average,
            laser=session.spectrometer.laser.status,
            interlock=session.spectrometer.laser.interlock,
            temperature_c=session.spectrometer.temperature_c,
            calibrations=session.calibrator.times,
            runs=self._recorder.stored_runs,
            rejected_frames=self._device.driver.rejected_frames,
            backlog=self._analyst.backlog,
            is_preparing=not self._analyst.is_prepared,
            stage_s={stage: round(s, 3) for stage, s in dict(self._analyst.stopwatch.seconds).items()},
            started=self._started,
            events=self.events_address,
            conditions=self._experiment.conditions,
            map=self._experiment.map_progress,
            disk_free_gb=self._disk.free_gb,
            disk_hours_left=self._disk.hours_left,
            has_camera=self._device.description.readout is not None,
            saturation=saturation(session.spectrometer.last_run, self._device.description),
        )

    def handle(self, command: commands.Command) -> "Future[Any]":
        """Answer a query at once, and hand any other command to the acquisition thread."""
        answer: Future[Any] = Future()
        match command:
            case commands.GetStatus():
                answer.set_result(self.status())
            case commands.GetSettings():
                answer.set_result({"settings": self._session.recipe})
            case commands.GetImage(region):
                spectrometer = self._session.spectrometer
                age_s = time.monotonic() - spectrometer.last_run_at
                answer.set_result(preview(spectrometer.last_run, age_s, region))
            case commands.GetLastRun():
                answer.set_result(
                    last_run(self._session.spectrometer.last_run, self._session.measurement, self.journal)
                )
            case commands.Replay(from_seq, limit):
                with self.journal.database.reading() as connection:
                    answer.set_result(
                        Replayed(replay_peaks(connection, self.journal.instrument, from_seq, limit))
                    )
            case commands.Renew(token):
                self._experiment.callers.renew(token)
                answer.set_result(self.status())
            case commands.Cancel(token):
                self._experiment.callers.cancel(token)
                answer.set_result(self.status())
            case commands.Acquire(token=str(token)):
                self._experiment.callers.renew(token)
                return self._acquirer.submit(command)
            case _:
                return self._acquirer.submit(command)
        return answer

    def _waiting_runs(self) -> int:
        return (
            self._recorder.unstored + self._analyst.backlog
        )  # in this order, so that none is missed between

    def _may_acquire(self) -> bool:
        self._is_held = self._waiting_runs() >= (_MAX_BACKLOG // 2 if self._is_held else _MAX_BACKLOG)
        return not (self._device.description.can_wait and self._is_held)

    def _shut_down(self, stop: threading.Event) -> None:
        self.journal.give_up_at = time.monotonic() + _SHUTDOWN_S
        self._acquirer.finish()
        self._await(self._acquirer)
        self._recorder.finish()
        self._await(self._recorder)
        if self._session.is_exhausted and not self._acquirer.failure:  # ended by itself, so there is no hurry
            self.journal.give_up_at = float("inf")
            self._analyst.finish(within_s=float("inf"))
            self._serve_while(lambda: self._analyst.is_alive() and not stop.is_set())
        self.journal.give_up_at = time.monotonic() + _SHUTDOWN_S / 2
        self._analyst.finish(within_s=_SHUTDOWN_S / 2)
        self._await(self._analyst)
        if self._analyst.backlog:
            log.warning("%d stored runs will be analysed at the next start", self._analyst.backlog)

    def _await(self, worker: Worker) -> None:
        deadline = time.monotonic() + 2 * _SHUTDOWN_S
        self._serve_while(lambda: worker.is_alive() and time.monotonic() < deadline)
        if worker.is_alive():
            worker.failure = RamandError(f"the {worker.name} did not stop within {2 * _SHUTDOWN_S:g} s")

    def _announce_end(self) -> None:
        """Tell subscribers the last seq, and stay while they fetch what they missed."""
        self._has_ended = True
        self.journal.publish(self.status())
        deadline = time.monotonic() + _SHUTDOWN_S / 2
        while self.control.serve(self.handle, _QUIET_BEFORE_EXIT_S) and time.monotonic() < deadline:
            pass

    def _serve_while(self, condition: Callable[[], bool]) -> None:
        while condition():
            if time.monotonic() >= self._status_due:
                self._status_due = time.monotonic() + _STATUS_EVERY_S
                self._disk.look()
                self._sleep.look(self._session.measurement is not None)
                self._look_for_silence()
                if self.journal.has_subscribers(Status.topic):  # asking also empties the socket's inbox
                    self.journal.publish(self.status())
                self._tell_systemd(self.status())
            self.control.serve(self.handle, timeout_s=0.05)

    def _look_for_silence(self) -> None:
        session = self._session
        due = session.measurement if session.state == "running" and not self._is_held else None
        interval_s = session.recipe.acquisition.interval_s
        self._silence.look(time.monotonic(), due, self._recorder.stored_runs, interval_s)

    def _tell_systemd(self, status: Status) -> None:
        """The watchdog is fed only while every thread shows life, so that one that hangs brings a restart."""
        is_well = not any(worker.is_stuck for worker in (self._analyst, self._acquirer))
        summary = f"STATUS={status.state}, seq {status.seq}, backlog {status.backlog}"
        notify(summary, *(["WATCHDOG=1"] if is_well or self.journal.is_blocked else []))
