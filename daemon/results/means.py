"""The mean spectrum of a region of a map, or of a stretch of time."""

import numpy as np
import sqlalchemy as sa

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.tools.means import mean_of
from ramand.daemon.store import tables
from ramand.daemon.store.reading import browsing, queries
from ramand.daemon.store.reading.queries import Selection


def stored_mean(connection: sa.Connection, wanted: Selection) -> Spectrum:
    """Of spectra that share runs, the latest counts, so that no run counts twice."""
    ends = tables.spectra.c.first_run_id, tables.spectra.c.last_run_id
    seqs, subjects, before_run = set(), set(), np.inf
    for row in reversed(connection.execute(queries.select_spectra(wanted, *ends)).all()):
        subjects.add((row.instrument, row.sample))
        if row.last_run_id < before_run:
            seqs.add(row.seq)
            before_run = row.first_run_id
    if len(subjects) > 1 and wanted.measurements is None:
        raise InputError(
            "those spectra are of several samples or instruments; name a measurement or a sample"
        )
    mean = mean_of(each for each in browsing.load_spectra(connection, wanted) if each.metadata["seq"] in seqs)
    return mean.replace(metadata=mean.metadata | ({"region": dict(wanted.region)} if wanted.region else {}))
