"""A driver that takes the files which another program saves into a folder."""

import fnmatch
import os
import re
import zlib
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit

from .driver import Connections, Driver, Exposure, Monitor
from .errors import DeviceError
from .files import ReaderSettings, RunMaker, natural_order, reader_warnings, unit_warning
from .run import Instrument, Run

_POLL_S = 0.1
_REST_PER_LOOK = 10  # looking through a crowded folder may take a tenth of the time
_PATIENCE = 5  # times settle_s, for a file that is steady but locked or unfinished
_MAX_FILES = 500_000
_TEMPORARY = re.compile(r"^[.~]|\.(tmp|part|crdownload)$", re.I)

_Stamp = tuple[int, int]  # the time of the last change in ns, and the size


class FolderSettings(ReaderSettings, frozen=True, kw_only=True):
    path: str
    pattern: str = "*"
    existing: bool = False  # whether the files that are there at the start count
    settle_s: float = 1.0  # how long a file must stay unchanged


@dataclass(slots=True)
class _File:
    stamp: _Stamp
    steady_since_s: float
    is_due: bool = True
    was_reported: bool = False
    frames: int = 0  # taken so far
    checksum: int = 0  # of those frames


class FolderDriver(Driver[FolderSettings]):
    """Holds one file's frames, and a note on each file in the folder. Reopening does not lose its place."""

    Settings = FolderSettings

    def __init__(self, settings: FolderSettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        self._folder = self.connections.folder / Path(settings.path).expanduser()
        self._clock = self.connections.clock
        self._is_open = self._was_opened = False
        self._files: dict[str, _File] = {}
        self._settled: deque[str] = deque()  # oldest first
        self._frames: deque[tuple[Spectrum, datetime]] = deque()
        self._unit: Unit | None = None
        self._runs = RunMaker()
        self._next_look_s = 0.0

    def open(self) -> Instrument:
        if not 0.01 <= self.settings.settle_s <= 3600:
            raise InputError(f"settle_s must be from 0.01 to 3600, not {self.settings.settle_s}")
        if not re.fullmatch(r"[^/\\]+", self.settings.pattern):
            raise InputError("pattern must match names, as '*.txt' does; the folder belongs in path")
        self._look()
        if not (self._was_opened or self.settings.existing):
            for file in self._files.values():
                file.is_due = False
        self._is_open = self._was_opened = True
        return Instrument(model="folder", can_wait=True)

    def configure(self, exposure: Exposure) -> None:
        """The other program sets the exposure, and what it saved during a pause is not dropped."""

    def acquire(self, monitor: Monitor) -> Run | None:
        if not self._is_open:
            raise DeviceError("the folder is not open")
        while not self._frames:
            if not monitor.keep_going():
                return None
            if self._settled:
                self._take(self._settled.popleft(), monitor)
            elif self._clock.monotonic() >= self._next_look_s:
                self._look()
            else:
                self._clock.sleep(_POLL_S)
        return self._runs.run(*self._frames.popleft())

    def close(self) -> None:
        self._is_open = False

    def _stamps(self) -> dict[str, _Stamp]:
        matches = re.compile(fnmatch.translate(self.settings.pattern), re.I).match
        stamps: dict[str, _Stamp] = {}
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

    def _look(self) -> None:
        began_s, stamps = self._clock.monotonic(), self._stamps()
        now_s = self._clock.monotonic()
        self._next_look_s = now_s + max(_POLL_S, _REST_PER_LOOK * (now_s - began_s))
        self._settled.clear()
        if not stamps:  # a share that has dropped looks empty; its files must not count anew
            return
        self._files = {name: self._files.get(name) or _File(stamp, now_s) for name, stamp in stamps.items()}
        for name, file in self._files.items():
            if file.stamp != stamps[name]:
                file.stamp, file.steady_since_s, file.is_due = stamps[name], now_s, True
        due = [name for name, file in self._files.items() if file.is_due]
        for name in sorted(due, key=lambda name: (stamps[name][0], natural_order(name))):
            if now_s - self._files[name].steady_since_s < self.settings.settle_s:
                break
            self._settled.append(name)

    def _take(self, name: str, monitor: Monitor) -> None:
        file, path = self._files[name], self._folder / name
        try:
            spectra = self.settings.read(path)
            if _stamp(path) != file.stamp:
                return
            self._check_unit(spectra, path, monitor)
        except (InputError, OSError) as error:
            self._put_off(file, str(error), monitor)
            return
        # Of a file that has grown, or was only touched, the frames taken before are not taken again.
        taken = file.frames if _checksum(spectra[: file.frames]) == file.checksum else 0
        saved = datetime.fromtimestamp(min(max(file.stamp[0] / 1e9, 0), self._clock.time()), UTC)
        self._frames.extend((spectrum, saved) for spectrum in spectra[taken:])
        file.frames, file.checksum = len(spectra), _checksum(spectra)
        file.is_due = file.was_reported = False

    def _check_unit(self, spectra: list[Spectrum], path: Path, monitor: Monitor) -> None:
        unit = self._unit or spectra[0].unit
        if other := next((each.unit for each in spectra if each.unit != unit), None):
            raise InputError(f"{path} is in {other} but earlier frames in {unit}; set pattern or x_unit")
        if not self._unit:  # the warnings of the first file stand for all
            for warning in filter(None, (unit_warning(spectra[0]), *reader_warnings(path, spectra))):
                monitor.warn(warning)
        self._unit = unit

    def _put_off(self, file: _File, problem: str, monitor: Monitor) -> None:
        waited_s = self._clock.monotonic() - file.steady_since_s
        if not file.was_reported and waited_s < _PATIENCE * self.settings.settle_s:
            self._settled.clear()  # later files wait, to keep the order
            self._next_look_s = max(self._next_look_s, self._clock.monotonic() + self.settings.settle_s)
            return
        if not file.was_reported:
            monitor.warn(f"skipped {problem}")
        file.is_due, file.was_reported = False, True


def _stamp(path: Path) -> _Stamp:
    status = path.stat()  # on Windows, a listing's own figures lag while a file is open
    return status.st_mtime_ns, status.st_size


def _checksum(spectra: list[Spectrum]) -> int:
    checksum = 0
    for spectrum in spectra:
        checksum = zlib.crc32(spectrum.y.tobytes(), checksum)
    return checksum
