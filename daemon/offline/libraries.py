"""Identifying files, and keeping a folder of references."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ramand.analysis import InputError, Spectrum, average, read_spectra, write_spectra
from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.core.arrays import are_same
from ramand.analysis.core.errors import unknown_name
from ramand.analysis.identification.files import files_in, name_of, read_references
from ramand.analysis.identification.grid import GRID_CM1, in_cm1
from ramand.analysis.identification.references import prepare

from .file_analysis import FileRecipe, analyse_frames

REMOVED = ".removed"
MAX_FRAMES = 1000  # that are averaged into a reference
# What Windows allows in a file's name, so that a library can be copied anywhere.
_FILE_NAME = re.compile(
    r'(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))(?![. ])[^<>:"/\\|?*\x00-\x1f]{1,100}(?<![. ])', re.I
)


def cleaned_frames(file: Path, axis: Calibration | None = None) -> Iterator[Spectrum]:
    """A file's frames without spikes, in Raman shift as far as the file allows."""
    for result in analyse_frames(read_spectra(file), FileRecipe(None, axis, to_shift=True)):
        if result.failures:
            raise InputError(f"{file}: {next(iter(result.failures.values()))}")
        yield result.spectrum


def add_file(folder: Path, file: Path, name: str | None) -> Path:
    """Add the mean of a file's frames, under its usual name unless one is given."""
    frames = list(itertools.islice(cleaned_frames(file), MAX_FRAMES))
    return add_reference(folder, name or name_of(file, frames[0]), frames)


def add_reference(folder: Path, name: str, frames: Sequence[Spectrum]) -> Path:
    """Write the mean of the frames that share the last one's axis. Nothing is ever overwritten."""
    if not _FILE_NAME.fullmatch(name):
        raise InputError(
            f"{name!r:.120} cannot be the name of a file on every system; choose another with --name"
        )
    same = [frame for frame in frames if frame.unit == frames[-1].unit and are_same(frame.x, frames[-1].x)]
    try:
        mean = in_cm1((average(same) if len(same) > 1 else same[0]).replace(metadata=same[0].metadata))
        prepare(name, mean)
    except InputError as error:
        raise InputError(f"{name} cannot be a reference: {error}") from None
    folder.mkdir(parents=True, exist_ok=True)
    taken = {path.name.casefold() for path in folder.iterdir()}
    # A further reference of the same name goes into a numbered subfolder.
    place, number = folder, 1
    while f"{name}.csv".casefold() in taken:
        place = folder / str(number := number + 1)
        place.mkdir(exist_ok=True)
        taken = {path.name.casefold() for path in place.iterdir()}
    kept = {
        key: value for key, value in mean.metadata.items() if key in ("source", "laser_nm", "sample", "time")
    }
    write_spectra(place / f"{name}.csv", [mean.replace(metadata=kept)])
    return place / f"{name}.csv"


def as_file_name(name: str) -> str:
    """Of a name that begins with a number or a word of ours."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name)[:100].rstrip(". ")


def entries(folder: Path) -> list[dict[str, object]]:
    """A record for each file, with its name and range or else with what is wrong with it."""
    found, skipped = read_references(files_in(folder))
    rows: list[Any] = [
        (path, each.name, *GRID_CM1[[each.cells[0], each.cells[1] - 1]].tolist(), None)
        for path, each in found.items()
    ]
    rows += [(path, None, None, None, problem) for path, problem in skipped.items()]
    columns = ("name", "low_cm1", "high_cm1", "problem")
    return [
        dict(zip(columns, rest, strict=True), file=path.relative_to(folder).as_posix())
        for path, *rest in rows
    ]


def remove_entries(folder: Path, name: str) -> list[Path]:
    """Move the files of this name into a hidden subfolder, from where they can be put back."""
    found, _ = read_references(files_in(folder))
    if not (paths := [path for path, reference in found.items() if reference.name == name]):
        raise unknown_name("entry", name, {reference.name for reference in found.values()})
    (folder / REMOVED).mkdir(exist_ok=True)
    for path in paths:
        target, number = folder / REMOVED / path.name, 1
        while target.exists():
            target = target.with_name(f"{(number := number + 1)}-{path.name}")
        path.rename(target)
    return paths
