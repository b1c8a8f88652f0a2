"""What the drivers that take their runs from spectrum files share."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.conditions import Conditions, checked_conditions
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.formats.readers.read import read_spectra
from ramand.analysis.formats.readers.tables.choice import Column, Layout

from .driver import DriverSettings
from .run import Region, Run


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

    def run(self, spectrum: Spectrum, time: datetime) -> Run:
        if not np.array_equal(self._x, spectrum.x):
            self._x = spectrum.x
        flags = spectrum.flags if spectrum.flags.any() else None
        region = Region(self._x, spectrum.unit, spectrum.y, spectrum.given_sigma, flags)
        conditions: Conditions = {}
        with suppress(InputError):  # `reader_warnings` tells of those that cannot be stored
            conditions = checked_conditions(spectrum.metadata.get("conditions", {}))
        return Run((region,), time, spectrum.metadata.get("exposure_s"), conditions=conditions)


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
