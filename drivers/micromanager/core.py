"""Micro-Manager's core, loaded with a hardware configuration. Every call to it has a deadline."""

import os
import queue
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ramand.analysis.core.errors import InputError, RamandError, unknown_name
from ramand.drivers.driver import Connections
from ramand.drivers.errors import DeviceError, DeviceTimeout

from .adapters import LASER_WORDS

T = TypeVar("T")

CALL_S = 15.0  # the longest that a call may take, unless its caller knows better
_LOAD_S = 120.0  # some cameras take a minute to start
_GLANCE_S = 0.05
_MOST_STUCK = 4  # threads that a maker's library has never given back


class _CoreThread(threading.Thread):
    """Makes all calls to one core, since a maker's library may hang, and may insist on one thread."""

    def __init__(self) -> None:
        super().__init__(name="micromanager", daemon=True)
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self.is_stuck = False
        self.start()

    def submit(self, work: Callable[[], T]) -> "Future[T]":
        outcome: Future[T] = Future()
        self._calls.put((work, outcome))
        return outcome

    def finish(self) -> None:
        self._calls.put(None)

    def run(self) -> None:
        while call := self._calls.get():
            work, outcome = call
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)


class _Call(NamedTuple, Generic[T]):
    doing: str
    outcome: "Future[T]"
    within_s: float
    deadline_s: float


class Core:
    """The devices of one configuration. `role` is what it is for: "camera", "laser" or "stage"."""

    def __init__(self, role: str, config: str, adapters: str | None, connections: Connections) -> None:
        self.config = connections.folder / config
        self._adapters = connections.folder / adapters if adapters else self.config.parent
        self._role, self._connections = role, connections
        self._threads: weakref.WeakSet[_CoreThread] = weakref.WeakSet()
        self._thread: _CoreThread | None = None
        self._core: Any = None
        self._begun: _Call[Any] | None = None
        self._lost: dict[str, tuple[str, str]] = {}

    @property
    def is_loaded(self) -> bool:
        return bool(self._thread and not self._thread.is_stuck and self._core is not None)

    def open(self) -> None:
        """Load the configuration. If it is loaded and answers, only its lost devices are loaded anew."""
        if self.is_loaded:
            self.call("find its devices again", self._reload_lost, _LOAD_S)
            return
        self.close()
        if sum(thread.is_alive() and thread.is_stuck for thread in self._threads) >= _MOST_STUCK:
            raise DeviceError(f"the {self._role}'s library hangs; switch it off and on, and restart ramand")
        self._thread = _CoreThread()
        self._threads.add(self._thread)
        load = partial(self._connections.open_core or load_core, self.config, self._adapters)
        link = partial(self._connections.tap.link, f"the {self._role}'s core", load)
        self._core = self._finish(self._submit("start", link, _LOAD_S))
        if self._role != "laser" and (laser := self.call("list its devices", _laser_among)):
            self.close()
            raise InputError(
                f"{self.config.name} holds the laser {laser}, which Micro-Manager could fire as a shutter; "
                "give it a configuration of its own, and name that under [laser]"
            )

    def call(self, doing: str, work: Callable[[Any], T], beyond_s: float = 0.0) -> T:
        """`work` gets pymmcore's core, and may take `beyond_s` longer than usual."""
        return self._finish(self._next(doing, work, beyond_s))

    def begin(self, doing: str, work: Callable[[Any], object], beyond_s: float) -> None:
        """Like `call`, but without waiting. `is_busy` or the next call raises its error."""
        self._begun = self._next(doing, work, beyond_s)

    def is_busy(self, patience_s: float = _GLANCE_S) -> bool:
        """Whether what was begun still goes on, after waiting so long for it."""
        begun = self._begun
        if begun and time.monotonic() < begun.deadline_s and not wait([begun.outcome], patience_s).done:
            return True
        self._finish_begun()
        return False

    def mark_lost(self, label: str, library: str, name: str) -> None:
        """Have `open` load this device anew, and leave the others alone."""
        self._lost[label] = library, name

    def close(self) -> None:
        """Release all devices, whatever state they are in. A core that hangs does so if it ever goes on."""
        with suppress(DeviceError):
            self._finish_begun()
        with suppress(DeviceError):
            self.call("release its devices", lambda core: core.unloadAllDevices())
        if self._thread:
            self._thread.finish()
        self._thread = self._core = None
        self._lost.clear()

    def _reload_lost(self, core: Any) -> None:
        for label, (library, name) in list(self._lost.items()):
            if label in core.getLoadedDevices():
                core.unloadDevice(label)
            core.loadDevice(label, library, name)
            core.initializeDevice(label)
            del self._lost[label]

    def _next(self, doing: str, work: Callable[[Any], T], beyond_s: float) -> _Call[T]:
        self._finish_begun()
        if self._core is None:
            raise DeviceError(f"the {self._role} is not open")
        return self._submit(doing, partial(work, self._core), CALL_S + beyond_s)

    def _submit(self, doing: str, work: Callable[[], T], within_s: float) -> _Call[T]:
        assert self._thread
        deadline_s = time.monotonic() + (0 if self._thread.is_stuck else within_s)
        return _Call(doing, self._thread.submit(work), within_s, deadline_s)

    def _finish_begun(self) -> None:
        begun, self._begun = self._begun, None
        if begun:
            self._finish(begun)

    def _finish(self, call: _Call[T]) -> T:
        assert self._thread
        with _as_device_error(call.doing):
            try:
                return call.outcome.result(max(call.deadline_s - time.monotonic(), 0))
            except TimeoutError:
                self._thread.is_stuck = True
                raise DeviceTimeout(
                    f"Micro-Manager cannot {call.doing}: there is no answer within {call.within_s:g} s"
                ) from None


def load_core(config: Path, adapters: Path) -> Any:
    """pymmcore's core with the devices of a configuration."""
    try:
        import pymmcore
    except ImportError:
        raise InputError("Micro-Manager's devices need pymmcore; install the extra `micromanager`") from None
    if not config.is_file():
        raise InputError(
            f"there is no file {config}; name a Micro-Manager configuration in micromanager_config"
        )
    folder, path = str(adapters.absolute()), os.environ.get("PATH", "")
    if sys.platform == "win32" and folder not in path.split(os.pathsep):
        os.environ["PATH"] = folder + os.pathsep + path  # only there does an adapter find its maker's DLLs
    core = pymmcore.CMMCore()
    core.enableStderrLog(False)
    core.setDeviceAdapterSearchPaths([folder])
    cure = (
        "; check that the devices are on, and that micromanager_dir names the folder of adapters "
        f"for {core.getAPIVersionInfo().partition(',')[0]}"
    )
    with _as_device_error(f"load {config.name}", cure):
        core.loadSystemConfiguration(str(config))  # which unloads all devices if it fails
    return core


def read_property(core: Any, device: str, name: str) -> str | None:
    return str(core.getProperty(device, name)) if core.hasProperty(device, name) else None


def set_property(core: Any, device: str, name: str, value: str) -> str:
    """Returns what the device then reports."""
    allowed = core.getAllowedPropertyValues(device, name)
    if allowed and value not in allowed:
        raise unknown_name(f"value of {name}", value, allowed)
    if core.isPropertyReadOnly(device, name):
        raise InputError(f"the property {name} of {device} can only be read; remove it from the settings")
    core.setProperty(device, name, value)
    core.waitForDevice(device)
    return str(core.getProperty(device, name))


def devices_by_library(core: Any) -> dict[str, str]:
    """The label of one device of each adapter."""
    return {core.getDeviceLibrary(label): label for label in core.getLoadedDevices()}


def _laser_among(core: Any) -> str | None:
    return next((label for name, label in devices_by_library(core).items() if LASER_WORDS.search(name)), None)


@contextmanager
def _as_device_error(doing: str, cure: str = "") -> Iterator[None]:
    """Turn whatever the core raises into a DeviceError of one line."""
    try:
        yield
    except RamandError:
        raise
    except (RuntimeError, OSError, ValueError) as error:
        raise DeviceError(
            f"Micro-Manager cannot {doing}: {' '.join(str(error).split())[:400]}{cure}"
        ) from None
