"""The `peaks` messages again, as they were published."""

from collections import defaultdict

import sqlalchemy as sa

from ramand.daemon.messages.schema import DELETED, PeaksMessage
from ramand.daemon.store.records import SUMMARY
from ramand.daemon.store.tables import (
    LIVE,
    analyses,
    deleted_spectra,
    identity,
    instruments,
    measurements,
    spectra,
)
from ramand.daemon.values.interface import DerivedValue

from .queries import (
    Selection,
    derived_from_row,
    peak_from_row,
    records,
    select_derived,
    select_peaks,
    select_spectra,
)


def replay_peaks(connection: sa.Connection, instrument: str, from_seq: int, limit: int) -> list[PeaksMessage]:
    database = connection.execute(sa.select(identity)).scalar_one()
    wanted = Selection(instrument=instrument, from_seq=from_seq, to_seq=from_seq + limit - 1)
    # The heads come first: a spectrum's peaks were committed with it, so they are sure to be there too.
    heads = list(records(connection, select_spectra(wanted, *(spectra.c[name] for name in SUMMARY))))
    peaks = defaultdict(list)
    for row in connection.execute(select_peaks(wanted)):
        peaks[row.seq].append(peak_from_row(row))
    derived: dict[int, dict[str, DerivedValue]] = defaultdict(dict)
    for row in connection.execute(select_derived(wanted)):
        derived[row.seq][row.name] = derived_from_row(row)
    messages = {
        head["seq"]: PeaksMessage(
            **head, database=database, peaks=tuple(peaks[head["seq"]]), derived=derived[head["seq"]]
        )
        for head in heads
    }
    # Read last, a deletion overrides the rows that it was removing meanwhile.
    messages |= _deleted(connection, database, instrument, range(from_seq, from_seq + limit))
    return [messages[seq] for seq in sorted(messages)]


def _deleted(
    connection: sa.Connection, database: str, instrument: str, seqs: range
) -> dict[int, PeaksMessage]:
    """An empty message for each deleted spectrum, so that a client which counts seqs can go on."""
    gap = deleted_spectra.c
    query = (
        sa.select(
            gap.first_seq, gap.last_seq, gap.measurement_id, measurements.c.sample, measurements.c.started
        )
        .select_from(
            deleted_spectra.join(analyses)
            .join(instruments)
            .join(measurements, measurements.c.id == gap.measurement_id)
        )
        .where(analyses.c.name == LIVE, instruments.c.name == instrument)
        .where(gap.first_seq < seqs.stop, gap.last_seq >= seqs.start)
    )
    return {
        seq: PeaksMessage(
            database=database, instrument=instrument, time=row.started, seq=seq, sample=row.sample,
            measurement=row.measurement_id, runs=0, unit="cm-1", reduced_chi2=None, flags=(DELETED,),
            peaks=(), derived={}, calibrations={}, drift_cm1=None, drift_err_cm1=None,
        )
        for row in connection.execute(query)
        for seq in range(max(row.first_seq, seqs.start), min(row.last_seq + 1, seqs.stop))
    }  # fmt: skip
