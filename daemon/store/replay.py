"""The `peaks` messages again, as they were published."""

from collections import defaultdict

import sqlalchemy as sa

from ramand.daemon.messages.schema import DerivedValue, PeaksMessage

from .queries import Selection, peak_from_row, records, select_derived, select_peaks, select_spectra
from .tables import identity, spectra

_SUMMARY = ("runs", "unit", "reduced_chi2", "flags", "calibrations", "drift_cm1", "drift_err_cm1")


def replay_peaks(connection: sa.Connection, instrument: str, from_seq: int, limit: int) -> list[PeaksMessage]:
    database = connection.execute(sa.select(identity)).scalar_one()
    wanted = Selection(instrument=instrument, from_seq=from_seq, to_seq=from_seq + limit - 1)
    # The heads come first: a spectrum's peaks were committed with it, so they are sure to be there too.
    heads = list(records(connection, select_spectra(wanted, *(spectra.c[name] for name in _SUMMARY))))
    peaks = defaultdict(list)
    for row in connection.execute(select_peaks(wanted)):
        peaks[row.seq].append(peak_from_row(row))
    derived: dict[int, dict[str, DerivedValue]] = defaultdict(dict)
    for row in connection.execute(select_derived(wanted)):
        derived[row.seq][row.name] = DerivedValue(row.value, row.value_err)
    return [
        PeaksMessage(**head, database=database, peaks=tuple(peaks[head["seq"]]), derived=derived[head["seq"]])
        for head in heads
    ]
