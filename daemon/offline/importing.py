"""Spectrum files into a database: each file a measurement, each frame a run, analysed as if it were live."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from ramand.analysis import InputError, Spectrum
from ramand.analysis.formats.readers.read import read_frames
from ramand.daemon.pipeline.axis import check_axis
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store import analyses, measurements
from ramand.daemon.store.database import Database
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.notices import Notices
from ramand.daemon.store.runs import add_runs
from ramand.daemon.store.tables import LIVE
from ramand.daemon.store.writer_lock import lock_instrument
from ramand.drivers import Instrument
from ramand.drivers.files import RunMaker, reader_warnings

from .parallel import Workers
from .stored_analysis import StoredAnalysis

_RUNS_AT_ONCE = 200


def import_files(
    database: Database, files: Iterable[Path], recipe: Recipe, report: Callable[[str], None], workers: Workers
) -> int:
    """Returns how many could not be read. A file that is in the database already is passed over."""
    failures = 0

    def stored(after: int) -> Iterator[Measurement]:
        nonlocal failures
        for file in files:
            try:
                device, frames, saved = _read(file, report)
                _check(file, Setup(recipe, device))
            except InputError as error:
                failures += 1
                report(str(error))
                continue
            if not journal.commit(partial(_add, instrument_id, file.stem, recipe, device, frames, saved)):
                report(f"{file}: imported before")
            del frames  # their runs are read back a few at a time
            while measurement := journal.read(partial(_next_ended, instrument_id, after)):
                yield measurement
                after = measurement.id

    with lock_instrument(database, recipe.instrument.name) as instrument_id:
        journal = Journal(database, None, recipe.instrument.name, instrument_id)
        journal.give_up_at = 0.0  # someone is watching, so a full disk is an error and not a wait
        start = journal.commit(partial(analyses.open_analysis, instrument_id=instrument_id, name=LIVE))
        analysis = StoredAnalysis(database, start, Notices(journal).tell)
        analysis.extend(stored(start.finished_measurement), workers)
    return failures


def _next_ended(instrument_id: int, after: int, connection: sa.Connection) -> Measurement | None:
    found = measurements.next_measurement(connection, instrument_id, after)
    if found and measurements.is_open(connection, found.id):
        raise InputError(
            f"measurement {found.id} of this instrument was left open; restart its daemon to analyse the rest"
        )
    return found


def _read(file: Path, report: Callable[[str], None]) -> tuple[Instrument, Sequence[Spectrum], datetime]:
    frames = read_frames(file)
    for warning in reader_warnings(file, frames):
        report(warning)
    with file.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    saved = datetime.fromtimestamp(file.stat().st_mtime, UTC)
    device = Instrument(model=f"file {file.name}", serial=digest, laser_nm=frames[0].metadata.get("laser_nm"))
    return device, frames, saved


def _check(file: Path, setup: Setup) -> None:
    try:
        check_axis(setup)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _add(
    instrument_id: int,
    sample: str,
    recipe: Recipe,
    device: Instrument,
    frames: Sequence[Spectrum],
    saved: datetime,
    connection: sa.Connection,
) -> bool:
    if measurements.has_device(connection, instrument_id, sample, device):
        return False
    measurement = measurements.begin_measurement(connection, instrument_id, "sample", sample, recipe, device)
    maker = RunMaker()
    for start in range(0, len(frames), _RUNS_AT_ONCE):
        batch = frames[start : start + _RUNS_AT_ONCE]
        add_runs(connection, [(measurement, maker.run(frame, saved)) for frame in batch])
    measurements.end_measurement(connection, measurement)
    return True
