"""What has been taken of each file in a watched folder, so that a restart takes nothing twice."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import msgspec


class Stamp(NamedTuple):
    changed_ns: int
    size: int


class Receipt(msgspec.Struct, frozen=True, omit_defaults=True):
    """One with no frames is that of a file which was there before the folder was first watched."""

    source: str
    stamp: Stamp
    digest: str = ""  # of the file's bytes
    frames: int = 0  # taken so far
    checksum: int = 0  # of those frames
    has_more: bool = False
    axis_start: tuple[float, ...] = ()
    points: int = 0
    replaces_cut: bool = False  # what was taken of this file before had been cut short


class Ledger:
    """Where receipts outlast the driver. This base class keeps none.

    A run carries its own receipt, so that the two can be stored together.
    """

    def begin(self, present: Sequence[Receipt], *, passes_over: bool) -> None:
        """Hear of the files at the start, whose receipts count only if the folder was never watched."""

    def of_sources(self, sources: Collection[str]) -> dict[str, Receipt]:
        return {}

    def of_digest(self, digest: str) -> list[Receipt]:
        return []

    def add(self, receipt: Receipt) -> None:
        """Keep a receipt that comes with no run."""
