"""The one place through which our drivers reach a device, so that the exchange can be recorded."""

from collections.abc import Callable
from typing import Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    """Time as a driver sees it. The `time` module is one; a simulator's clock is another."""

    def time(self) -> float: ...
    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


class Tap:
    """This one only passes things on. `record.py` has one that records, and one that replays."""

    def clock(self, clock: Clock) -> Clock:
        """The one to use in its place."""
        return clock

    def ask(self, name: str, question: Callable[[], T]) -> T:
        """The answer of the outside world, which is plain data."""
        return question()

    def link(self, name: str, opener: Callable[[], T]) -> T:
        """An object that talks to a device. Its methods take and return plain data."""
        return opener()
