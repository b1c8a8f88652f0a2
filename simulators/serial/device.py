"""What all serial devices share: bytes in, timed bytes out, and faults on demand."""

import math
import re
import threading
from abc import ABC, abstractmethod
from collections import deque
from typing import ClassVar

import numpy as np

from ramand.analysis.tables import unknown_name

from .beam import Beam

FAULTS = ("silence", "garbage", "short", "unplug", "stall")
_INPUT_CHARACTERS = 256
_QUEUED_REPLIES = 4096


class Refused(Exception):
    """A command is unknown, or its parameter is bad. The argument, if any, is the device's code for that."""


def number(text: str, low: float = -1e12, high: float = 1e12) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text, re.ASCII):
        raise Refused
    if not low <= float(text) <= high:
        raise Refused
    return float(text)


def integer(text: str, low: float = -1e12, high: float = 1e12) -> int:
    if not (value := number(text, low, high)).is_integer():
        raise Refused
    return int(value)


class SerialDevice(ABC):
    """It has no thread. A command is worked out on arrival, for the time `now_s` at which its turn comes."""

    terminators: ClassVar[str] = "\r"

    def __init__(self, beam: Beam, rng: np.random.Generator) -> None:
        self.beam = beam
        self.rng = rng
        self.clock = beam.bench.clock
        self.now_s = self.clock.monotonic()
        self.pending = ""
        self._fault: str | None = None
        self._fault_from_s = math.inf
        self._replies: deque[tuple[float, bytes]] = deque(maxlen=_QUEUED_REPLIES)
        self._lock = threading.RLock()
        self.power_up()

    @abstractmethod
    def power_up(self) -> None:
        """Take the state that the device has after switching on."""

    @abstractmethod
    def execute(self, line: str) -> None:
        """Obey one command, which comes without its terminator."""

    def advance(self) -> None:  # noqa: B027
        """Do what has fallen due by `now_s` without any command."""

    def take(self, character: str) -> None:
        if character in self.terminators:
            line, self.pending = self.pending, ""
            self.execute(line)
        else:
            self.pending = self.pending + character if len(self.pending) < _INPUT_CHARACTERS else ""

    def fail(self, fault: str | None, after_s: float = 0.0) -> None:
        """Begin one of `FAULTS`, now or later. It lasts until `fail(None)`."""
        if fault is not None and fault not in FAULTS:
            raise unknown_name("fault", fault, FAULTS)
        self._fault, self._fault_from_s = fault, self.clock.monotonic() + after_s

    @property
    def fault(self) -> str | None:
        return self._fault if self.clock.monotonic() >= self._fault_from_s else None

    def send(self, text: str, at_s: float | None = None) -> None:
        data = text.encode("latin-1")
        if self.fault == "garbage":
            spot = int(self.rng.integers(max(len(data) - 1, 1)))
            data = data[:spot] + self.rng.integers(0xB0, 0x100, 3, np.uint8).tobytes() + data[spot + 1 :]
        elif self.fault == "short":
            data = data[: len(data) // 2]
        if data and self.fault not in ("silence", "unplug"):
            self._replies.append((self.now_s if at_s is None else at_s, data))

    def receive(self, data: bytes) -> None:
        with self._lock:
            self._catch_up()
            for character in data.decode("latin-1"):
                self.take(character)

    def transmit(self) -> tuple[bytes, float]:
        """What is due on the line, and the seconds until more is known to be."""
        with self._lock:
            self._catch_up()
            now_s, due = self.clock.monotonic(), bytearray()
            while self._replies and self._replies[0][0] <= now_s + 1e-9:
                due += self._replies.popleft()[1]
            return bytes(due), self._replies[0][0] - now_s if self._replies else math.inf

    def _catch_up(self) -> None:
        self.now_s = max(self.now_s, self.clock.monotonic())
        self.advance()
