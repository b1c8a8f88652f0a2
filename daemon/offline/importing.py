"""Spectrum files into a database: each file a measurement or all one series, and each frame a run."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from ramand.analysis import InputError, Spectrum
from ramand.analysis.formats.readers.read import read_frames
from ramand.daemon.pipeline.axis import check_axis
from ramand.daemon.settings.schema import Recipe, sample_named_after
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store import analyses, imports, measurements
from ramand.daemon.store.database import Database
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.notices import Notices
from ramand.daemon.store.runs import add_runs
from ramand.daemon.store.tables import LIVE
from ramand.daemon.store.writer_lock import lock_instrument
from ramand.drivers import Instrument
from ramand.drivers.files import (
    RunMaker,
    check_lasers,
    digest_of,
    laser_of,
    natural_order,
    plain_text,
    reader_warnings,
    time_of,
)

from .gridding import Grid, place_runs
from .parallel import Workers
from .stored_analysis import StoredAnalysis

_RUNS_AT_ONCE = 200
_BESIDE_DATABASE = r"(-wal|-shm|-journal|-[-\w]*\.lock|\.lock)?"


class Found(NamedTuple):
    """A file to import."""

    path: Path
    source: str
    sample: str


class _Content(NamedTuple):
    frames: Sequence[Spectrum]
    digest: str
    saved: datetime
    device: Instrument


def find_files(folder: Path, pattern: str, database: Path, *, by_time: bool = False) -> list[Found]:
    """In the order of their names; or `by_time`, in that of the times that they state, if all do."""
    top = folder.parent if folder.is_file() else folder
    is_ours = re.compile(re.escape(os.path.normcase(database.resolve())) + _BESIDE_DATABASE).fullmatch
    paths = [
        path
        for path in ([folder] if folder.is_file() else folder.rglob(pattern))
        if path.is_file() and path.name[0] != "." and not is_ours(os.path.normcase(path.resolve()))
    ]
    if not paths:
        raise InputError(f"no file in {folder} matches {pattern}")
    paths.sort(key=lambda path: [natural_order(part) for part in path.parts])
    paths = _by_stated_time(paths) if by_time else paths
    sources = [plain_text(path.relative_to(top).as_posix()) for path in paths]
    names = Counter(map(sample_named_after, sources))
    return [
        Found(path, source, sample_named_after(source, with_suffix=names[sample_named_after(source)] > 1))
        for path, source in zip(paths, sources, strict=True)
    ]


def _by_stated_time(paths: list[Path]) -> list[Path]:
    times = dict.fromkeys(paths, datetime.min.replace(tzinfo=UTC))
    for path in paths:
        with suppress(InputError):  # importing it will say so
            if (time := time_of(read_frames(path)[0])) is None:
                return paths
            times[path] = time
    return sorted(paths, key=times.__getitem__)


def import_files(
    database: Database,
    files: Iterable[Found],
    recipe: Recipe,
    series: str | None,
    report: Callable[[str], None],
    workers: Workers,
    grid: Grid | None = None,
) -> int:
    """Returns how many failed. A file that is in the database already is passed over."""
    with lock_instrument(database, recipe.instrument.name) as instrument_id:
        journal = Journal(database, None, recipe.instrument.name, instrument_id)
        journal.give_up_at = 0.0  # someone is watching, so a full disk is an error and not a wait
        start = journal.commit(partial(analyses.open_analysis, instrument_id=instrument_id, name=LIVE))
        importer = _Importer(journal, recipe, series, report, grid)
        analysis = StoredAnalysis(database, start, Notices(journal).tell)
        analysis.extend(importer.stored(files, start.finished_measurement), workers)
    return importer.failures


class _Importer:
    """Each file is one transaction, which leaves no measurement open. So any import can be run again."""

    def __init__(
        self,
        journal: Journal,
        recipe: Recipe,
        series: str | None,
        report: Callable[[str], None],
        grid: Grid | None,
    ) -> None:
        self._grid = grid
        self._journal, self._recipe, self._series, self._report = journal, recipe, series, report
        self._measurement: int | None = None  # the latest that it has added to
        self.failures = 0

    def stored(self, files: Iterable[Found], after: int) -> Iterator[Measurement]:
        """Store the files, and yield each measurement after this one as soon as it is whole."""
        for file in files:
            self._store(file)
            while not self._series and (measurement := self._next_ended(after)):
                yield measurement
                after = measurement.id
        while measurement := self._next_ended(after):
            yield measurement
            after = measurement.id
        if self._series and self._measurement:
            self._journal.commit(partial(measurements.date_by_runs, measurement_id=self._measurement))

    def _store(self, file: Found) -> None:
        try:
            content = self._read(file.path)
        except InputError as error:
            self.failures += 1
            self._report(str(error))
            return
        if measurement := self._journal.commit(partial(self._add, file, content)):
            self._measurement = measurement
        else:
            self._report(
                f"{file.path}: imported before{'; `ramand edit --grid` gives it a grid' * bool(self._grid)}"
            )

    def _read(self, path: Path) -> _Content:
        frames = read_frames(path)
        for warning in reader_warnings(path, frames):
            self._report(warning)
        try:
            status = path.stat()
            digest = digest_of(path, status.st_size)
            laser_nm = laser_of(frames[0]) if self._recipe.calibration.file_laser else None
            setup = Setup(self._recipe, Instrument(model="files", laser_nm=laser_nm))
            check_axis(setup)
        except (InputError, OSError) as error:
            raise InputError(f"{path}: {error}") from None
        if self._recipe.calibration.file_laser:
            expected_nm = (setup.axis_calibration or self._recipe.instrument).laser_nm
            check_lasers(path, map(laser_of, frames), expected_nm)
        own = Instrument(model=f"file {plain_text(path.name)}", serial=digest, laser_nm=laser_nm)
        saved = datetime.fromtimestamp(max(status.st_mtime, 0), UTC)
        return _Content(frames, digest, saved, setup.device if self._series else own)

    def _add(self, file: Found, content: _Content, connection: sa.Connection) -> int | None:
        instrument_id = self._journal.instrument_id
        if imports.was_imported(connection, instrument_id, file.source, content.digest):
            return None
        if not (self._series and (measurement := self._measurement)):
            earlier = (
                measurements.latest_of_sample(connection, instrument_id, self._series)
                if self._series
                else None
            )
            facts = (self._series or file.sample, self._recipe, content.device, earlier)
            measurement = measurements.begin_measurement(connection, instrument_id, "sample", *facts)
            measurements.end_measurement(connection, measurement)
        runs = RunMaker().of_file(content.frames, file.source, content.saved)
        while batch := [(measurement, run) for run in islice(runs, _RUNS_AT_ONCE)]:
            add_runs(connection, batch)
        imports.note_import(connection, measurement, file.source, content.digest)
        if measurement != self._measurement:
            measurements.date_by_runs(connection, measurement)
        return measurement

    def _next_ended(self, after: int) -> Measurement | None:
        with self._journal.database.reading() as connection:
            found = measurements.next_measurement(connection, self._journal.instrument_id, after)
            if found and measurements.is_open(connection, found.id):
                raise InputError(
                    f"measurement {found.id} of this instrument was left open; "
                    "restart its daemon to analyse the rest"
                )
        if found and self._grid and found.id == self._measurement:
            self._give_grid(found.id, self._grid)
        return found

    def _give_grid(self, measurement: int, grid: Grid) -> None:
        try:
            place_runs(self._journal.database, measurement, grid)
        except InputError as error:
            self.failures += 1
            self._report(f"{error}; it is stored without this grid, and `ramand edit --grid` can give it one")
