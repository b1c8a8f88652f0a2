"""A driver that streams the frames of spectrum files as runs."""

import glob
import math
import re
from pathlib import Path

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .driver import Connections, Driver, Exposure, Monitor
from .errors import DeviceError
from .files import (
    ReaderSettings,
    RunMaker,
    check_lasers,
    laser_of,
    natural_order,
    plain_text,
    reader_warnings,
    unit_warning,
)
from .run import Instrument, Run

_POLL_S = 0.05
_MAX_LAG_S = 1.0  # further behind than this, the pace starts anew instead of catching up in a burst
_SAME_LASER_NM = 1.0


class ReplaySettings(ReaderSettings, frozen=True, kw_only=True):
    files: tuple[str, ...]  # paths or glob patterns
    rate_hz: float = 0.0  # runs per second; 0 is as fast as they are taken
    loop: bool = False


class ReplayDriver(Driver[ReplaySettings]):
    """Holds one file in memory at a time. Neither `configure` nor reopening loses its place."""

    Settings = ReplaySettings

    def __init__(self, settings: ReplaySettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        self._paths: list[Path] = []
        self._named_lasers: dict[float, Path] = {}  # with a file that names each
        self._is_open = False
        self._file = self._frame = 0  # of the next run
        self._spectra: list[Spectrum] = []  # of that file, once it is read
        self._runs = RunMaker()
        self._due_s: float | None = None

    def open(self) -> Instrument:
        if not 0 <= self.settings.rate_hz < math.inf:
            raise InputError(f"rate_hz must be 0 or a positive number, not {self.settings.rate_hz}")
        if not self.settings.files:
            raise InputError("files is empty; list the spectrum files to replay")
        self._paths = self._paths or [path for name in self.settings.files for path in self._find(name)]
        laser_nm, warnings = self._check_files()
        self._is_open, self._due_s = True, None
        return Instrument(
            model="replay", laser_nm=laser_nm, can_wait=self.settings.rate_hz == 0, warnings=warnings
        )

    def configure(self, exposure: Exposure) -> None:
        for laser_nm, path in self._named_lasers.items() if exposure.file_laser else ():
            check_lasers(path, [laser_nm], exposure.laser_nm)
        self._due_s = None  # a pause is not made up for

    def acquire(self, monitor: Monitor) -> Run | None:
        if not self._is_open:
            raise DeviceError("the replay is not open")
        spectrum = self._next_spectrum()
        if not self._wait_until_due(monitor):
            return None
        self._frame += 1
        path, folder = self._paths[self._file % len(self._paths)], self.connections.folder
        source = plain_text((path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix())
        return self._runs.run(spectrum, self.now(), source)

    def close(self) -> None:
        self._is_open = False

    def _find(self, name: str) -> list[Path]:
        folder, path = self.connections.folder, Path(name).expanduser()
        if (folder / path).exists() or not re.search(r"[*?[]", name):
            return [folder / path]
        matches = glob.glob(str(path), root_dir=folder, recursive=True)  # noqa: PTH207, as it may be absolute
        files = [folder / match for match in sorted(matches, key=natural_order) if (folder / match).is_file()]
        if not files:
            raise InputError(f"no file matches {name!r} in {folder.absolute()}")
        return files

    def _check_files(self) -> tuple[float | None, tuple[str, ...]]:
        """Read every file, for the laser wavelength and what the user should be told."""
        units, guessed = {}, set()
        doubts: list[str] = []
        for path in self._paths:
            first, *others = self.settings.read(path)
            if (
                len(self._paths) == 1 and not self._spectra
            ):  # or the first run would wait for a second reading
                self._spectra = [first, *others]
            units[first.unit] = path
            if laser_nm := laser_of(first):
                self._named_lasers[laser_nm] = path
            doubts = doubts or reader_warnings(path, [first])  # those of one file stand for all
            guessed.add(unit_warning(first))
        if len(units) > 1:
            found = " but ".join(f"{path} is in {unit}" for unit, path in units.items())
            raise InputError(f"{found}; replay them apart, or set x_unit")
        warnings = [warning for warning in guessed if warning] + doubts
        lasers_nm = list(self._named_lasers)
        if lasers_nm and max(lasers_nm) - min(lasers_nm) > _SAME_LASER_NM:
            warnings.append(f"the files name lasers from {min(lasers_nm):g} to {max(lasers_nm):g} nm")
            lasers_nm = []
        return next(iter(lasers_nm), None), tuple(warnings)

    def _next_spectrum(self) -> Spectrum:
        if self._spectra and self._frame == len(self._spectra):
            self._file, self._frame = self._file + 1, 0
            if len(self._paths) > 1:
                self._spectra = []
        if self._file >= len(self._paths) and not self.settings.loop:
            raise EOFError("every frame has been replayed")
        if not self._spectra:
            try:
                self._spectra = self.settings.read(self._paths[self._file % len(self._paths)])
            except InputError as error:
                raise DeviceError(f"a file has changed since the replay began: {error}") from None
        return self._spectra[self._frame]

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
