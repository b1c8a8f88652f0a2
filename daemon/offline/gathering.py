"""The clean spectra of some files or of a database, for methods that need them all at once."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ramand.analysis.chemometrics.progress import Progress
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.identification.files import files_in
from ramand.daemon.core.output_kinds import begins_with
from ramand.daemon.core.times import timestamp
from ramand.daemon.messages.schema import LASER_OFF
from ramand.daemon.results import Results

from .libraries import cleaned_frames

MOST_SPECTRA = 200_000


def is_database(source: str) -> bool:
    return "://" in source or (Path(source).is_file() and begins_with(Path(source), "SQLite format 3"))


def file_spectra(sources: Sequence[str], progress: Progress, without: Iterable[Path] = ()) -> list[Spectrum]:
    """The frames of files and of the files in folders, each with its `source` and a `time`."""
    if any(map(is_database, sources)):
        raise InputError("give either one database or files")
    left_out = {path.resolve() for path in without}
    paths = [path for each in map(Path, sources) for path in (files_in(each) if each.is_dir() else [each])]
    paths = [path for path in paths if path.resolve() not in left_out]
    return limited(frame for path in progress(paths, len(paths)) for frame in _frames(path))


def stored_spectra(results: Results, **which: Any) -> list[Spectrum]:
    return limited(results.spectra(**which))


def _frames(path: Path) -> Iterable[Spectrum]:
    for number, frame in enumerate(cleaned_frames(path)):
        saved = {"time": timestamp(datetime.fromtimestamp(path.stat().st_mtime, UTC))}
        yield frame.replace(metadata=saved | frame.metadata | {"source": path.as_posix(), "frame": number})


def limited(spectra: Iterable[Spectrum]) -> list[Spectrum]:
    """Without those that a map has skipped, or that had no light."""
    found: list[Spectrum] = []
    for spectrum in spectra:
        if len(found) == MOST_SPECTRA:
            raise InputError(f"there are over {MOST_SPECTRA:,} spectra; choose some of them")
        if spectrum.usable.any() and LASER_OFF not in spectrum.metadata.get("flags", ()):
            found.append(spectrum)
    if not found:
        raise InputError("there is no spectrum to work on")
    return found
