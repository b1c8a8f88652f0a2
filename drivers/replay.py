"""A driver that streams the frames of spectrum files as runs."""

import glob
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ramand.analysis.errors import InputError
from ramand.analysis.formats.read import read_spectra
from ramand.analysis.spectrum import Spectrum, Unit

from .driver import Driver, DriverSettings, Exposure, Monitor
from .errors import DeviceError
from .run import Instrument, Region, Run

_POLL_S = 0.05
_MAX_LAG_S = 1.0  # further behind than this, the pace starts anew instead of catching up in a burst
_SAME_LASER_NM = 1.0


class ReplaySettings(DriverSettings, frozen=True, kw_only=True):
    files: tuple[str, ...]  # paths or glob patterns
    x_unit: Unit | None = None
    rate_hz: float = 0.0  # runs per second; 0 is as fast as they are taken
    loop: bool = False


class ReplayDriver(Driver[ReplaySettings]):
    """Holds one file in memory at a time. Neither `configure` nor reopening loses its place."""

    Settings = ReplaySettings

    _paths: tuple[Path, ...] = ()
    _frames: Iterator[tuple[Region, float | None]] | None = None
    _position = (0, 0)  # the file and the frame of the next run
    _next: tuple[Region, float | None] | None = None
    _due_s: float | None = None

    def open(self) -> Instrument:
        if not 0 <= self.settings.rate_hz < math.inf:
            raise InputError(f"rate_hz must be 0 or a positive number, not {self.settings.rate_hz}")
        if not self.settings.files:
            raise InputError("files is empty; list the spectrum files to replay")
        self._paths = self._paths or tuple(path for name in self.settings.files for path in self._find(name))
        laser_nm, warnings = self._check_files()
        self._frames, self._due_s = self._stream(), None
        return Instrument(
            model="replay", laser_nm=laser_nm, can_wait=self.settings.rate_hz == 0, warnings=warnings
        )

    def configure(self, exposure: Exposure) -> None:
        self._due_s = None  # a pause is not made up for

    def acquire(self, monitor: Monitor) -> Run | None:
        if self._frames is None:
            raise DeviceError("the replay is not open")
        self._next = self._next or next(self._frames, None)
        if self._next is None:
            raise EOFError("every frame has been replayed")
        if not self._wait_until_due(monitor):
            return None
        (region, exposure_s), self._next = self._next, None
        return Run((region,), self.now(), exposure_s)

    def close(self) -> None:
        self._frames = None

    def _find(self, name: str) -> list[Path]:
        folder, path = self.connections.folder, Path(name).expanduser()
        if (folder / path).exists() or not re.search(r"[*?[]", name):
            return [folder / path]
        matches = glob.glob(str(path), root_dir=folder, recursive=True)  # noqa: PTH207, as it may be absolute
        files = [
            folder / match for match in sorted(matches, key=_natural_order) if (folder / match).is_file()
        ]
        if not files:
            raise InputError(f"no file matches {name!r} in {folder.absolute()}")
        return files

    def _read(self, path: Path) -> list[Spectrum]:
        return read_spectra(path, unit=self.settings.x_unit)

    def _check_files(self) -> tuple[float | None, tuple[str, ...]]:
        """Read every file, keeping only the laser wavelength and what the user should be told."""
        lasers_nm, units, guessed = [], {}, set()
        for path in self._paths:
            first = self._read(path)[0]
            units[first.unit] = path
            if "laser_nm" in first.metadata:
                lasers_nm.append(first.metadata["laser_nm"])
            if first.metadata.get("unit_guessed") and first.unit != "cm-1":
                guessed.add(first.unit)
        if len(units) > 1:
            found = " but ".join(f"{path} is in {unit}" for unit, path in units.items())
            raise InputError(f"{found}; replay them apart, or set x_unit")
        warnings = [
            f"the files state no unit; x is taken as {unit} (x_unit sets another)" for unit in guessed
        ]
        if lasers_nm and max(lasers_nm) - min(lasers_nm) > _SAME_LASER_NM:
            warnings.append(f"the files name lasers from {min(lasers_nm):g} to {max(lasers_nm):g} nm")
            lasers_nm = []
        return next(iter(lasers_nm), None), tuple(warnings)

    def _stream(self) -> Iterator[tuple[Region, float | None]]:
        x, loaded, spectra = np.empty(0), None, list[Spectrum]()
        while self.settings.loop or self._position[0] < len(self._paths):
            file, frame = self._position
            if (path := self._paths[file % len(self._paths)]) != loaded:
                loaded, spectra = path, self._read(path)
            for index, spectrum in enumerate(spectra[frame:], frame):
                if not np.array_equal(x, spectrum.x):  # the same object lets the pipeline keep its axis
                    x = spectrum.x
                self._position = (file, index + 1)
                region = Region(x, spectrum.unit, spectrum.y, spectrum.given_sigma)
                yield region, spectrum.metadata.get("exposure_s")
            self._position = (file + 1, 0)

    def _wait_until_due(self, monitor: Monitor) -> bool:
        if self.settings.rate_hz == 0:
            return True
        clock, period_s = self.connections.clock, 1 / self.settings.rate_hz
        if self._due_s is None or clock.monotonic() - self._due_s > _MAX_LAG_S:
            self._due_s = clock.monotonic() + period_s
        while (left_s := self._due_s - clock.monotonic()) > 1e-6:
            if not monitor.keep_going():
                return False
            clock.sleep(min(left_s, _POLL_S))
        self._due_s += period_s
        return True


def _natural_order(name: str) -> list[str | int]:
    """So that run2 comes before run10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]
