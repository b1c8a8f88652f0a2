"""Taps that record the exchange with a device, and that answer from such a record in its place."""

import base64
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import msgspec
import numpy as np

from ramand.analysis.core.errors import InputError, RamandError

from .errors import DeviceError, DeviceTimeout
from .tap import Clock, Tap
from .usb import GarbledTransfer

T = TypeVar("T")

# What a link may raise, each before its base.
_ERRORS: dict[str, type[Exception]] = {
    kind.__name__: kind
    for kind in (
        GarbledTransfer,
        DeviceTimeout,
        DeviceError,
        InputError,
        TimeoutError,
        OSError,
        ValueError,
        RuntimeError,
    )
}


class Call(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    """One question to a device, and its answer. An attribute that was read has no `arguments`."""

    to: str
    name: str
    readings: int  # of the clock, before it
    arguments: list[Any] | None = None
    answer: Any = None
    error: tuple[str, str] | None = None  # its kind and its text


class Exchange(msgspec.Struct, forbid_unknown_fields=True):
    """All that drivers learned from outside. The clock's readings are in seconds since `began`."""

    began: float = 0.0  # since the Unix epoch
    clock_s: list[float] = []
    calls: list[Call] = []


class Departure(RamandError):
    """A driver asks what a record cannot answer. It is no DeviceError, so that no driver tries again."""


class Recording(Tap):
    def __init__(self) -> None:
        self.exchange = Exchange()

    def clock(self, clock: Clock) -> Clock:
        return _RecordedClock(clock, self.exchange)

    def ask(self, name: str, question: Callable[[], T]) -> T:
        return self.noted(name, "ask", (), question)

    def link(self, name: str, opener: Callable[[], T]) -> T:
        opened: list[T] = []
        self.noted(name, "link", (), lambda: opened.append(opener()))
        return cast(T, _RecordedLink(self, name, opened[0]))

    def noted(self, to: str, name: str, arguments: Sequence[Any] | None, work: Callable[[], T]) -> T:
        """It is noted before it is done, so that a call that never returns is on record too."""
        call = Call(
            to, name, len(self.exchange.clock_s), _plain(arguments), error=(TimeoutError.__name__, "")
        )
        self.exchange.calls.append(call)
        try:
            answer = work()
        except tuple(_ERRORS.values()) as error:
            call.error = next(name for name, kind in _ERRORS.items() if isinstance(error, kind)), str(error)
            raise
        call.answer, call.error = _plain(answer), None
        return answer


class _RecordedClock:
    def __init__(self, clock: Clock, exchange: Exchange) -> None:
        self._clock, self._exchange = clock, exchange
        exchange.began, self._start_s = clock.time(), clock.monotonic()

    def time(self) -> float:
        return self._exchange.began + self.monotonic()

    def monotonic(self) -> float:
        self._exchange.clock_s.append(now_s := self._clock.monotonic() - self._start_s)
        return now_s

    def sleep(self, seconds: float, /) -> None:
        self._clock.sleep(seconds)


class _RecordedLink:
    def __init__(self, recording: Recording, name: str, link: Any) -> None:
        self._note, self._link = partial(recording.noted, name), link

    def __getattr__(self, name: str) -> Any:
        if callable(getattr(type(self._link), name, None)):
            return lambda *arguments: self._note(
                name, arguments, lambda: getattr(self._link, name)(*arguments)
            )
        return self._note(name, None, lambda: getattr(self._link, name))


class Replay(Tap):
    """It opens nothing and never waits, and is its own clock.

    Each device must be asked what it was asked then, in that order. A driver may look at the clock more or
    less often than it did, as each call sets the clock right.
    """

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._waiting: defaultdict[str, deque[tuple[int, Call]]] = defaultdict(deque)
        for number, call in enumerate(exchange.calls, 1):
            self._waiting[call.to].append((number, call))
        self._readings, self._readings_due, self._now_s = 0, self._readings_before(0), 0.0
        self._departure: Departure | None = None

    def clock(self, clock: Clock) -> Clock:
        return self

    def time(self) -> float:
        return self._exchange.began + self.monotonic()

    def monotonic(self) -> float:
        if self._readings < self._readings_due:
            self._now_s, self._readings = self._exchange.clock_s[self._readings], self._readings + 1
        return self._now_s

    def sleep(self, seconds: float, /) -> None:
        self._now_s += seconds

    def ask(self, name: str, question: Callable[[], T]) -> T:
        return cast(T, self.answer(name, "ask", ()))

    def link(self, name: str, opener: Callable[[], T]) -> T:
        self.answer(name, "link", ())
        return cast(T, _ReplayedLink(self, name))

    def is_attribute_next(self, to: str, name: str) -> bool:
        waiting = self._waiting[to]
        return bool(waiting) and (waiting[0][1].name, waiting[0][1].arguments) == (name, None)

    def answer(self, to: str, name: str, arguments: Sequence[Any] | None) -> Any:
        asked = Call(to, name, 0, _plain(arguments))
        if not (self._departure or self._waiting[to]):
            self._departure = Departure(f"the driver asks {_spelt(asked)}, but the record has no more")
        if not self._departure:
            number, call = self._waiting[to].popleft()
            if (call.name, call.arguments) != (name, asked.arguments):
                self._departure = Departure(
                    f"the driver asks {_spelt(asked)}, but call {number} is {_spelt(call)}"
                )
        if self._departure:  # the first is the one to tell, whatever closing asks
            raise self._departure
        self._readings, self._readings_due = call.readings, self._readings_before(number)
        if call.error:
            raise _ERRORS.get(call.error[0], RuntimeError)(call.error[1])
        return _restored(call.answer)

    def require_finished(self) -> None:
        if left := [waiting[0] for waiting in self._waiting.values() if waiting]:
            number, call = min(left, key=lambda numbered: numbered[0])
            raise Departure(f"the driver never asks call {number}, {_spelt(call)}")

    def _readings_before(self, index: int) -> int:
        calls, count = self._exchange.calls, len(self._exchange.clock_s)
        return min(calls[index].readings, count) if index < len(calls) else count


class _ReplayedLink:
    def __init__(self, replay: Replay, name: str) -> None:
        self._replay, self._name = replay, name

    def __getattr__(self, name: str) -> Any:
        if self._replay.is_attribute_next(self._name, name):
            return self._replay.answer(self._name, name, None)
        return lambda *arguments: self._replay.answer(self._name, name, arguments)


def _spelt(call: Call) -> str:
    return f"{call.name}({', '.join(map(str, call.arguments or ()))[:80]}) of {call.to}"


def _plain(value: Any) -> Any:
    """As JSON holds it. What it would not give back becomes an object that names its kind."""
    if isinstance(value, bytes):
        return {"hex": value.hex()}
    if isinstance(value, np.ndarray):
        return {
            "dtype": value.dtype.str,
            "shape": [*value.shape],
            "base64": base64.b64encode(value.tobytes()).decode(),
        }
    if isinstance(value, Mapping):
        return {"table": {key: _plain(inner) for key, inner in value.items()}}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: Any) -> Any:
    match value:
        case {"hex": text}:
            return bytes.fromhex(text)
        case {"dtype": dtype, "shape": shape, "base64": text}:
            return np.frombuffer(base64.b64decode(text), dtype).reshape(shape)
        case {"table": table}:
            return {key: _restored(inner) for key, inner in table.items()}
        case list():
            return tuple(map(_restored, value))
    return value
