"""What the drivers that take their runs from spectrum files share."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.conditions import ELAPSED, Conditions, checked_conditions
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.formats.readers.header import LASERS_NM
from ramand.analysis.formats.readers.read import read_spectra
from ramand.analysis.formats.readers.tables.choice import Column, Layout

from .driver import DriverSettings
from .file_laser import check_file_laser
from .run import Region, Run

_LONGEST_SERIES_S = 3e8
_BYTES_AT_ONCE = 2**20


class ReaderSettings(DriverSettings, frozen=True, kw_only=True):
    x_unit: Unit | None = None
    x: Column | None = None
    y: Column | None = None
    layout: Layout | None = None
    decimal: Literal[".", ","] | None = None

    def read(self, path: Path) -> list[Spectrum]:
        return read_spectra(
            path, x=self.x, y=self.y, unit=self.x_unit, layout=self.layout, decimal=self.decimal
        )


class RunMaker:
    """Frames into runs. Equal axes become the same object, which lets the pipeline keep its own."""

    def __init__(self) -> None:
        self._x: FloatArray = np.empty(0)

    def run(self, spectrum: Spectrum, time: datetime, source: str | None = None) -> Run:
        """Only a run with a `source` bears its file's laser."""
        if not np.array_equal(self._x, spectrum.x):
            self._x = spectrum.x
        flags = spectrum.flags if spectrum.flags.any() else None
        region = Region(self._x, spectrum.unit, spectrum.y, spectrum.given_sigma, flags)
        return Run(
            (region,),
            time,
            spectrum.metadata.get("exposure_s"),
            conditions=_conditions(spectrum),
            source=source,
            laser_nm=laser_of(spectrum) if source else None,
        )

    def of_file(self, frames: Sequence[Spectrum], source: str, saved: datetime) -> Iterator[Run]:
        """Each frame at the time that it states. Else the last is at `saved`, and the rest so much before."""
        last_s = max(map(_elapsed_s, frames))
        for frame in frames:
            time = time_of(frame) or saved - timedelta(seconds=last_s - _elapsed_s(frame))
            yield self.run(frame, time, source)


def time_of(spectrum: Spectrum) -> datetime | None:
    with suppress(KeyError, TypeError, ValueError, OverflowError, OSError):
        return datetime.fromisoformat(spectrum.metadata["time"]).astimezone(UTC)
    return None


def laser_of(spectrum: Spectrum) -> float | None:
    laser_nm = spectrum.metadata.get("laser_nm")
    return float(laser_nm) if laser_nm and LASERS_NM[0] <= laser_nm <= LASERS_NM[1] else None


def check_lasers(path: Path, lasers_nm: Iterable[float | None], expected_nm: float | None) -> None:
    """Raise InputError, naming the file, if one of its lasers contradicts the one expected."""
    try:
        for laser_nm in lasers_nm:
            check_file_laser(laser_nm, expected_nm)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def plain_text(text: str) -> str:
    """With escapes for what a file's name may hold but a database may not."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def digest_of(path: Path, size: int) -> str:
    """That of the file's first bytes."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, _BYTES_AT_ONCE):
            digest.update(file.read(min(_BYTES_AT_ONCE, size - start)))
    return digest.hexdigest()


def _conditions(spectrum: Spectrum) -> Conditions:
    with suppress(InputError):  # `reader_warnings` tells of those that cannot be stored
        return checked_conditions(spectrum.metadata.get("conditions", {}))
    return {}


def _elapsed_s(spectrum: Spectrum) -> float:
    elapsed_s = _conditions(spectrum).get(ELAPSED)
    return elapsed_s if isinstance(elapsed_s, float) and abs(elapsed_s) < _LONGEST_SERIES_S else 0.0


def unit_warning(spectrum: Spectrum) -> str | None:
    if spectrum.metadata.get("unit_guessed") and spectrum.unit != "cm-1":
        return f"the files state no unit; x is taken as {spectrum.unit} (x_unit sets another)"
    return None


def reader_warnings(path: Path, spectra: Iterable[Spectrum]) -> list[str]:
    """What the reader says that the user should know about a file, each once."""
    told: list[object] = []
    refusal: list[str] = []
    for spectrum in spectra:
        told.append(spectrum.metadata.get("warnings"))
        try:
            checked_conditions(spectrum.metadata.get("conditions", {}))
        except InputError as error:
            refusal = refusal or [f"its conditions are left out, as {error}"]
    told.append(refusal)
    return list(dict.fromkeys(f"{path}: {text}" for each in told if isinstance(each, list) for text in each))


def natural_order(name: str) -> list[str | int]:
    """So that run2 comes before run10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]
