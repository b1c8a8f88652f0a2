"""Deleting, renaming, annotating and closing stored measurements, also while a daemon runs."""

import time
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import sqlalchemy as sa

from ramand.analysis.core.errors import InputError
from ramand.daemon.core.times import timestamp
from ramand.daemon.core.validation import validated
from ramand.daemon.settings.schema import Name
from ramand.daemon.store import calibrations, tables
from ramand.daemon.store.database import Database
from ramand.daemon.store.measurements import DELETED, mark_interrupted
from ramand.daemon.store.sweeps import recover_sweep
from ramand.daemon.store.tables import analyses, measurements, runs, spectra
from ramand.daemon.store.writer_lock import lock_instrument

MAX_NOTE_LETTERS = 2000
_ROWS_AT_ONCE = 500  # with a rest after each batch, so that a running daemon can still write
_REST_S = 0.02


class Contents(NamedTuple):
    """What a measurement holds."""

    sample: str
    kind: str
    started: str
    runs: int
    spectra: dict[str, int]  # by analysis
    calibrations: dict[str, bool]  # the kinds that were made from it, and whether each is still in use


def contents_of(database: Database, measurement: int) -> Contents:
    """What deleting a measurement would remove. Raises InputError if it cannot be deleted."""
    with database.reading() as connection:
        row = measurement_row(connection, measurement, may_be_deleted=True)
        run_count = connection.scalar(sa.select(sa.func.count()).where(runs.c.measurement_id == measurement))
        counts = (
            sa.select(analyses.c.name, sa.func.count())
            .join(spectra)
            .where(spectra.c.measurement_id == measurement)
        )
        spectrum_counts = dict(connection.execute(counts.group_by(analyses.c.name)).all())
        made = calibrations.made_from(connection, measurement)
    if row.state == "open":
        raise InputError(
            f"measurement {measurement} is still open; end it with `ramand stop`, or restart its daemon"
        )
    if row.state == DELETED and not run_count:  # one that still has runs was interrupted while being deleted
        raise InputError(f"measurement {measurement} has been deleted")
    return Contents(row.sample, row.kind, row.started, run_count or 0, spectrum_counts, made)


def delete_measurement(database: Database, measurement: int) -> None:
    """Remove a measurement's runs and its spectra in every analysis. Calibrations made from it stay."""
    contents = contents_of(database, measurement)
    with database.reading() as connection:
        row = measurement_row(connection, measurement, may_be_deleted=True)
        passes = connection.execute(sa.select(analyses).filter_by(instrument_id=row.instrument_id)).all()
    with ExitStack() as locks:
        for analysis in passes:
            if row.kind == "sample" and analysis.finished_measurement < measurement:
                try:
                    locks.enter_context(lock_instrument(database, row.instrument, analysis.name))
                except InputError:
                    raise InputError(
                        f"measurement {measurement} is still being analysed; try again later"
                    ) from None
        if row.state != DELETED:
            _mark_deleted(database, row, contents)
        for analysis in passes:
            seqs = sa.select(spectra.c.seq).filter_by(analysis_id=analysis.id, measurement_id=measurement)
            _delete_in_batches(
                database,
                seqs,
                [(table, table.c.seq, table.c.analysis_id == analysis.id) for table in tables.OF_SPECTRA],
            )
        _delete_in_batches(
            database,
            sa.select(runs.c.id).filter_by(measurement_id=measurement),
            [(runs, runs.c.id, sa.true())],
        )


def _mark_deleted(database: Database, row: sa.Row[Any], contents: Contents) -> None:
    seqs = (spectra.c.analysis_id, sa.func.min(spectra.c.seq), sa.func.max(spectra.c.seq), sa.literal(row.id))
    ranges = sa.select(*seqs).where(spectra.c.measurement_id == row.id).group_by(spectra.c.analysis_id)
    with database.writing() as connection:
        connection.execute(
            sa.insert(tables.deleted_spectra).from_select(list(tables.deleted_spectra.c), ranges)
        )
        connection.execute(sa.update(measurements).filter_by(id=row.id).values(state=DELETED))
        connection.execute(sa.delete(tables.memories).filter_by(measurement_id=row.id))
        log_event(
            connection,
            row,
            "deleted",
            f"measurement {row.id} of {row.sample!r} was deleted, with {contents.runs} runs",
        )


def _delete_in_batches(
    database: Database, keys: sa.Select[Any], targets: list[tuple[sa.Table, Any, Any]]
) -> None:
    """Delete the rows with these keys from each table, given with its key column and a further criterion."""
    while True:
        with database.writing() as connection:
            if not (batch := connection.scalars(keys.limit(_ROWS_AT_ONCE)).all()):
                return
            for table, key, criterion in targets:
                connection.execute(sa.delete(table).where(criterion, key.in_(batch)))
        time.sleep(_REST_S)


def close_abandoned(database: Database, instrument: str) -> list[int]:
    """Close the open measurements that no daemon writes, as in a backup or after a crash."""
    is_open = sa.select(measurements.c.id).filter_by(state="open").join(tables.instruments)
    with database.reading() as connection:
        # A daemon outlives its lock on a server that restarts, so there a free lock proves nothing.
        if not (database.file and connection.scalar(is_open.filter_by(name=instrument).limit(1))):
            return []
    with (
        suppress(InputError),  # a daemon has the lock
        lock_instrument(database, instrument) as instrument_id,
        database.writing() as connection,
    ):
        closed = mark_interrupted(connection, instrument_id)
        for number in closed:
            recover_sweep(connection, number)
            text = f"measurement {number} was interrupted"
            log_event(connection, measurement_row(connection, number), "interrupted", text)
        return closed
    return []


def rename_sample(database: Database, measurement: int, sample: str) -> None:
    """Correct the name of a measurement's sample, and note the old one in the logbook."""
    validated(sample, Name, "option", "sample")
    with database.writing() as connection:
        row = measurement_row(connection, measurement)
        connection.execute(sa.update(measurements).filter_by(id=measurement).values(sample=sample))
        log_event(
            connection,
            row,
            "renamed",
            f"the sample of measurement {measurement} was renamed from {row.sample!r} to {sample!r}",
        )


def add_note(database: Database, measurement: int, text: str) -> None:
    """Write a note on a measurement into the logbook."""
    if not (text.strip() and len(text) <= MAX_NOTE_LETTERS and text.isprintable()):
        raise InputError(f"a note is one line of 1 to {MAX_NOTE_LETTERS} letters")
    with database.writing() as connection:
        log_event(connection, measurement_row(connection, measurement), "note", text)


def measurement_row(
    connection: sa.Connection, measurement: int, *, may_be_deleted: bool = False
) -> sa.Row[Any]:
    query = sa.select(measurements, tables.instruments.c.name.label("instrument")).join(tables.instruments)
    row = connection.execute(query.where(measurements.c.id == measurement)).first()
    if row is None or (row.state == DELETED and not may_be_deleted):
        raise InputError(f"there is no measurement {measurement}; see `ramand measurements`")
    return row


def log_event(connection: sa.Connection, row: sa.Row[Any], kind: str, text: str) -> None:
    event = {"time": timestamp(), "level": "info", "kind": kind, "text": text}
    connection.execute(
        sa.insert(tables.events), event | {"instrument_id": row.instrument_id, "measurement_id": row.id}
    )
