"""A driver that takes the files which another program saves into a folder."""

import fnmatch
import itertools
import os
import re
import zlib
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .driver import Connections, Driver, Exposure, Monitor
from .errors import DeviceError
from .files import (
    ReaderSettings,
    RunMaker,
    check_lasers,
    digest_of,
    laser_of,
    natural_order,
    plain_text,
    reader_warnings,
    unit_warning,
)
from .receipts import Ledger, Receipt, Stamp
from .run import Instrument, Run

_POLL_S = 0.1
_REST_PER_LOOK = 10  # looking through a crowded folder may take a tenth of the time
_PATIENCE = 5  # times settle_s, for a file that is steady but locked, unfinished or on a new axis
_LONG_PATIENCE = 60  # likewise, for one that stops short of the end of a known axis
_MAX_FILES = 500_000
_MAX_AXES = 1000
_TEMPORARY = re.compile(r"^[.~]|\.(tmp|part|crdownload)$", re.I)


class FolderSettings(ReaderSettings, frozen=True, kw_only=True):
    path: str
    pattern: str = "*"
    existing: bool = False  # whether the files that are there when it is first watched count
    settle_s: float = 1.0  # how long a file must stay unchanged


@dataclass(slots=True)
class _File:
    stamp: Stamp
    receipt: Receipt | None
    steady_since_s: float
    wait_s: float  # how long it must be steady before it is read, or read again
    is_due: bool
    was_reported: bool = False


class FolderDriver(Driver[FolderSettings]):
    """Holds one file's frames, and a note on each file in the folder. Reopening does not lose its place.

    A table that is cut at the end of a line looks whole. So a file whose axis does not vouch for it waits
    longer, and one that grows all the same is delivered again, to replace what was taken.
    """

    Settings = FolderSettings

    def __init__(self, settings: FolderSettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        self._folder = self.connections.folder / Path(settings.path).expanduser()
        self._clock, self._patience_s = self.connections.clock, _PATIENCE * settings.settle_s
        self._is_open = self._was_opened = self._has_warned = False
        self._ledger = Ledger()
        self._files: dict[str, _File] = {}
        self._settled: deque[str] = deque()  # oldest first
        self._marked: set[str] = set()
        self._runs: deque[Run] = deque()
        self._points: dict[tuple[float, ...], int] = {}  # of the latest file whose axis starts so
        self._maker = RunMaker()
        self._laser_nm: float | None = None
        self._next_look_s = 0.0

    def open(self) -> Instrument:
        if not 0.01 <= self.settings.settle_s <= 3600:
            raise InputError(f"settle_s must be from 0.01 to 3600, not {self.settings.settle_s}")
        if not re.fullmatch(r"[^/\\]+", self.settings.pattern):
            raise InputError("pattern must match names, as '*.txt' does; the folder belongs in path")
        stamps = self._stamps()
        if not self._was_opened:
            self._files = {
                name: self._new_file(stamp, Receipt(plain_text(name), stamp))
                for name, stamp in stamps.items()
            }
        self._is_open = self._was_opened = True
        return Instrument(model="folder", can_wait=True)

    def go_on_from(self, ledger: Ledger) -> None:
        """Between the first `open` and the first run: let the ledger say what has been taken."""
        present = [file.receipt for file in self._files.values() if file.receipt]
        ledger.begin(present, passes_over=not self.settings.existing)
        self._ledger, self._files = ledger, {}

    def configure(self, exposure: Exposure) -> None:
        """The other program sets the exposure, and what it saved during a pause is not dropped."""
        laser_nm = exposure.laser_nm if exposure.file_laser else None
        if laser_nm != self._laser_nm:  # files that were refused for their laser get another chance
            for file in self._files.values():
                file.wait_s = self.settings.settle_s
        self._laser_nm = laser_nm

    def acquire(self, monitor: Monitor) -> Run | None:
        return self._runs.popleft() if self.wait_for_file(monitor) else None

    def close(self) -> None:
        self._is_open = False
        self._marked.clear()

    @property
    def source_in_hand(self) -> str | None:
        """The file whose frames `acquire` gives next, without waiting."""
        return self._runs[0].source if self._runs else None

    def wait_for_file(self, monitor: Monitor) -> str | None:
        """Wait for a `source_in_hand`, or until the monitor ends the wait."""
        if not self._is_open:
            raise DeviceError("the folder is not open")
        while not self._runs and monitor.keep_going():
            if self._settled:
                self._take(self._settled.popleft(), monitor)
            elif self._clock.monotonic() >= self._next_look_s:
                self._look()
            else:
                self._clock.sleep(_POLL_S)
        return self.source_in_hand

    def mark_saved_files(self) -> None:
        """The files that wait at this moment come before all others, unless they are written to again."""
        self._look()
        self._marked = {name for name, file in self._files.items() if file.is_due and not file.was_reported}

    @property
    def has_marked_files(self) -> bool:
        """Whether any of them, or of the frames in hand, are still to come."""
        return self._is_open and bool(self._marked or self._runs)

    def _stamps(self) -> dict[str, Stamp]:
        matches = re.compile(fnmatch.translate(self.settings.pattern), re.I).match
        stamps: dict[str, Stamp] = {}
        try:
            with os.scandir(self._folder) as entries:
                for entry in entries:
                    if matches(entry.name) and not _TEMPORARY.search(entry.name) and entry.is_file():
                        with suppress(FileNotFoundError):
                            stamps[entry.name] = _stamp(Path(entry))
                    if len(stamps) > _MAX_FILES:
                        raise DeviceError(f"{self._folder} has over {_MAX_FILES:,} files; move old ones away")
        except OSError as error:
            raise DeviceError(f"cannot watch {self._folder}: {error.strerror}; check path") from None
        return stamps

    def _new_file(self, stamp: Stamp, receipt: Receipt | None) -> _File:
        is_due = (
            receipt is None
            or receipt.stamp != stamp
            or receipt.has_more
            or (self.settings.existing and not receipt.frames)
        )
        return _File(stamp, receipt, self._clock.monotonic(), self.settings.settle_s, is_due)

    def _look(self) -> None:
        began_s, stamps = self._clock.monotonic(), self._stamps()
        self._next_look_s = began_s + max(_POLL_S, _REST_PER_LOOK * (self._clock.monotonic() - began_s))
        self._settled.clear()
        self._marked.intersection_update(stamps)
        if not stamps:  # a share that has dropped looks empty; its files must not count anew
            return
        self._note(stamps)
        now_s = self._clock.monotonic()
        due = self._marked or [name for name, file in self._files.items() if file.is_due]
        for name in sorted(due, key=lambda name: (stamps[name].changed_ns, natural_order(name))):
            file = self._files[name]
            steady_s = now_s - file.steady_since_s
            if steady_s >= self._capped(name, file.wait_s):
                self._settled.append(name)
            elif steady_s < self._patience_s and not file.was_reported:
                break  # later files wait, to keep the order

    def _note(self, stamps: dict[str, Stamp]) -> None:
        new = {name: plain_text(name) for name in stamps.keys() - self._files.keys()}
        receipts = self._ledger.of_sources(new.values()) if new else {}
        for receipt in sorted(receipts.values(), key=lambda each: each.stamp):
            self._learn_axis(receipt)
        self._files = {
            name: self._files.get(name) or self._new_file(stamp, receipts.get(new[name]))
            for name, stamp in stamps.items()
        }
        for name, file in self._files.items():
            if file.stamp != stamps[name]:
                file.stamp, file.steady_since_s = stamps[name], self._clock.monotonic()
                file.wait_s, file.is_due = self.settings.settle_s, True
                self._marked.discard(name)

    def _capped(self, name: str, wait_s: float) -> float:
        """Someone is waiting for a marked file."""
        return min(wait_s, self._patience_s) if name in self._marked else wait_s

    def _take(self, name: str, monitor: Monitor) -> None:
        file, path = self._files[name], self._folder / name
        steady_s, old = self._clock.monotonic() - file.steady_since_s, file.receipt
        try:
            spectra = self.settings.read(path)
            digest = digest_of(path, file.stamp.size)
            has_grown = bool(
                old and old.stamp.size < file.stamp.size and old.digest == digest_of(path, old.stamp.size)
            )
            if _stamp(path) != file.stamp:
                return
            check_lasers(path, map(laser_of, spectra), self._laser_nm)
        except (InputError, OSError) as error:
            self._refuse(name, steady_s, str(error), monitor)
            return
        start, points = tuple(spectra[-1].x[:2].tolist()), len(spectra[-1])
        if steady_s < (wait_s := self._capped(name, self._wait_for_axis_s(start, points))):
            self._put_off(file, wait_s)
            return
        if not self._has_warned:  # the warnings of the first file stand for all
            for warning in filter(None, (unit_warning(spectra[0]), *reader_warnings(path, spectra))):
                monitor.warn(plain_text(warning))
        self._has_warned = True
        self._marked.discard(name)
        self._deliver(
            file,
            spectra,
            Receipt(plain_text(name), file.stamp, digest, axis_start=start, points=points),
            has_grown,
        )

    def _deliver(self, file: _File, spectra: list[Spectrum], blank: Receipt, has_grown: bool) -> None:
        """Of a file that has gained frames, or was only touched or renamed, none is taken again."""
        checksums = list(itertools.accumulate(spectra, _checksum, initial=0))
        old = self._before_renaming(blank) or file.receipt
        taken = old.frames if old and checksums[old.frames : old.frames + 1] == [old.checksum] else 0
        receipts = [
            msgspec.structs.replace(
                blank,
                frames=frames,
                checksum=checksum,
                has_more=frames < len(spectra),
                replaces_cut=has_grown and frames == 1,
            )
            for frames, checksum in enumerate(checksums)
        ]
        saved = datetime.fromtimestamp(min(max(file.stamp.changed_ns / 1e9, 0), self._clock.time()), UTC)
        runs = zip(self._maker.of_file(spectra, blank.source, saved), receipts[1:], strict=True)
        self._runs.extend(replace(run, receipt=each) for run, each in runs if each.frames > taken)
        if taken == len(spectra):
            self._ledger.add(receipts[-1])
        file.receipt, file.is_due, file.was_reported = receipts[-1], False, False
        self._learn_axis(file.receipt)

    def _before_renaming(self, new: Receipt) -> Receipt | None:
        """That of the same bytes with the same stamp, under a name that no longer has them."""
        for old in self._ledger.of_digest(new.digest):
            there = self._files.get(old.source)
            if old.stamp == new.stamp and not (there and there.stamp == old.stamp):
                return old
        return None

    def _wait_for_axis_s(self, start: tuple[float, ...], points: int) -> float:
        if start not in self._points:
            return self._patience_s
        return _LONG_PATIENCE * self.settings.settle_s if points < self._points[start] else 0.0

    def _learn_axis(self, receipt: Receipt) -> None:
        self._points.pop(receipt.axis_start, None)
        self._points[receipt.axis_start] = receipt.points
        if len(self._points) > _MAX_AXES:
            del self._points[next(iter(self._points))]

    def _refuse(self, name: str, steady_s: float, problem: str, monitor: Monitor) -> None:
        """It is tried ever more seldom, but never given up: a lock can end without a change to the file."""
        file = self._files[name]
        if steady_s < self._patience_s and not file.was_reported:
            self._put_off(file, min(steady_s + self.settings.settle_s, self._patience_s))
            return
        if not file.was_reported:
            monitor.warn(f"skipped {plain_text(problem)}")
        file.wait_s, file.was_reported = 2 * steady_s, True
        self._marked.discard(name)

    def _put_off(self, file: _File, wait_s: float) -> None:
        file.wait_s = wait_s
        self._settled.clear()  # the next look says which may pass it


def _stamp(path: Path) -> Stamp:
    status = path.stat()  # on Windows, a listing's own figures lag while a file is open
    return Stamp(status.st_mtime_ns, status.st_size)


def _checksum(earlier: int, spectrum: Spectrum) -> int:
    return zlib.crc32(spectrum.y.tobytes(), earlier)
