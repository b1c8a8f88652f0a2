"""Taking back the runs of a file that was read before it was finished, once the whole file is stored."""

import sqlalchemy as sa

from .measurements import DELETED
from .tables import OF_SPECTRA, cut_runs, deleted_spectra, measurements, runs, spectra


def mark_cut_runs(connection: sa.Connection, instrument_id: int, source: str, after_run_id: int) -> None:
    cut = (
        sa.select(runs.c.id, measurements.c.instrument_id)
        .join_from(runs, measurements)
        .where(measurements.c.instrument_id == instrument_id, measurements.c.kind == "sample")
        .where(runs.c.id > after_run_id, runs.c.source == source)
    )
    connection.execute(sa.insert(cut_runs).from_select(list(cut_runs.c), cut))


def withdraw_cut_runs(connection: sa.Connection, instrument_id: int, before_run_id: int) -> list[str]:
    """Delete the marked runs that the analysis has passed, with their spectra. Returns their sources."""
    passed = cut_runs.c.instrument_id == instrument_id, cut_runs.c.run_id < before_run_id
    ids = sa.select(cut_runs.c.run_id).where(*passed)
    if connection.scalar(ids.limit(1)) is None:
        return []
    key = runs.c.measurement_id, runs.c.source
    parts = connection.execute(
        sa.select(*key, sa.func.count()).where(runs.c.id.in_(ids)).group_by(*key)
    ).all()
    for measurement_id, _, count in parts:
        _delete_spectra(connection, measurement_id, ids)
        row = sa.update(measurements).filter_by(id=measurement_id)
        connection.execute(row.values(runs=measurements.c.runs - count))
        connection.execute(row.filter_by(runs=0).where(measurements.c.state != "open").values(state=DELETED))
    connection.execute(sa.delete(runs).where(runs.c.id.in_(ids)))
    connection.execute(sa.delete(cut_runs).where(*passed))
    return sorted({source for _, source, _ in parts})


def _delete_spectra(connection: sa.Connection, measurement_id: int, run_ids: sa.Select[int]) -> None:
    made_of_them = spectra.c.first_run_id.in_(run_ids), spectra.c.last_run_id.in_(run_ids)
    keys = sa.select(spectra.c.analysis_id, spectra.c.seq).filter_by(measurement_id=measurement_id)
    for analysis_id, seq in connection.execute(keys.where(*made_of_them)).all():
        for table in OF_SPECTRA:
            connection.execute(sa.delete(table).filter_by(analysis_id=analysis_id, seq=seq))
        gap = {"analysis_id": analysis_id, "first_seq": seq, "last_seq": seq}
        connection.execute(sa.insert(deleted_spectra), gap | {"measurement_id": measurement_id})
