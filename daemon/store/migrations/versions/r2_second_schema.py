"""Adds `shape_err`, the flags of raw points, conditions, identities, the plans of maps and deleted seqs.

Fitted models are now compressed, and the indexes that grew dearer with every spectrum are gone.
In older rows `shape_err` is null, and `position_err` includes the allowance for shape.
"""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

PEAK_RESULTS = """
    SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, m.sample, s.time, s.unit,
           p.track, p.profile, p.position, p.position_err, p.height, p.height_err,
           p.fwhm, p.fwhm_err, p.area, p.area_err, p.flags, p.axis_err, p.shape_err
    FROM peaks p
    JOIN spectra s ON s.analysis_id = p.analysis_id AND s.seq = p.seq
    JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
    JOIN instruments i ON i.id = a.instrument_id
    JOIN measurements m ON m.id = s.measurement_id"""

SPECTRUM_RESULTS = """
    SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, m.sample, s.time, s.unit,
           s.runs, s.peaks, s.reduced_chi2, s.flags, s.drift_cm1, s.drift_err_cm1, s.calibrations,
           s.identity, s.unexplained_cm1
    FROM spectra s
    JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
    JOIN instruments i ON i.id = a.instrument_id
    JOIN measurements m ON m.id = s.measurement_id"""

CONDITIONS = """
    SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, c.name, c.value, c.text
    FROM spectrum_conditions c
    JOIN spectra s ON s.analysis_id = c.analysis_id AND s.seq = c.seq
    JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
    JOIN instruments i ON i.id = a.instrument_id"""

# Rows in all, and then for each value of an index's first column, of its first two, and so on.
TYPICAL_SIZES = (
    ("instruments", "sqlite_autoindex_instruments_1", "1 1"),
    ("analyses", "sqlite_autoindex_analyses_1", "2 2 1"),
    ("measurements", "ix_measurements_sample", "1000 3"),
    ("spectra", "spectra", "1000000 500000 1"),
    ("spectra", "ix_spectra_analysis_time", "1000000 500000 1"),
    ("spectra", "ix_spectra_measurement", "1000000 2000 1000 1"),
    ("spectra", "ix_spectra_measurement_time", "1000000 2000 1000 1"),
    ("peaks", "peaks", "10000000 5000000 10 1"),
    ("derived", "derived", "2000000 1000000 2 1"),
    ("spectrum_conditions", "spectrum_conditions", "2000000 1000000 2 1"),
)


def upgrade() -> None:
    op.create_table(
        "spectrum_conditions",
        sa.Column("analysis_id", sa.Integer(), primary_key=True),
        sa.Column("seq", sa.BigInteger(), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("value", sa.Double()),
        sa.Column("text", sa.Text()),
        sa.ForeignKeyConstraint(["analysis_id", "seq"], ["spectra.analysis_id", "spectra.seq"]),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "deleted_spectra",
        sa.Column("analysis_id", sa.Integer(), sa.ForeignKey("analyses.id"), primary_key=True),
        sa.Column("first_seq", sa.BigInteger(), primary_key=True),
        sa.Column("last_seq", sa.BigInteger(), nullable=False),
        sa.Column("measurement_id", sa.Integer(), sa.ForeignKey("measurements.id"), nullable=False),
    )
    op.execute(f"CREATE VIEW conditions AS {CONDITIONS}")
    op.add_column("measurements", sa.Column("plan", sa.Text(), nullable=True))
    op.add_column("spectra", sa.Column("conditions", sa.Text(), nullable=True))
    op.add_column("runs", sa.Column("conditions", sa.Text(), nullable=True))
    op.add_column("runs", sa.Column("run_group", sa.BigInteger(), nullable=True))
    op.add_column("runs", sa.Column("flags", sa.LargeBinary(), nullable=True))
    op.add_column("peaks", sa.Column("shape_err", sa.Double(), nullable=True))
    op.add_column("spectra", sa.Column("identity", sa.Text(), nullable=True))
    op.add_column("spectra", sa.Column("unexplained_cm1", sa.Text(), nullable=True))
    op.add_column("fits", sa.Column("packed_model", sa.LargeBinary(), nullable=True))
    op.add_column("measurements", sa.Column("runs", sa.BigInteger(), nullable=False, server_default="0"))
    op.execute(
        "UPDATE measurements SET runs = (SELECT count(*) FROM runs WHERE measurement_id = measurements.id)"
    )
    for index in ("ix_peaks_position", "ix_peaks_track", "ix_spectra_time"):
        op.drop_index(index)
    op.create_index("ix_spectra_analysis_time", "spectra", ["analysis_id", "time"])
    op.create_index("ix_spectra_measurement_time", "spectra", ["measurement_id", "analysis_id", "time"])
    if op.get_bind().dialect.name == "sqlite":
        _guide_query_planner()
    for name, query in (("peak_results", PEAK_RESULTS), ("spectrum_results", SPECTRUM_RESULTS)):
        if op.get_bind().dialect.name == "sqlite":
            op.execute(f"DROP VIEW {name}")
            op.execute(f"CREATE VIEW {name} AS {query}")
        else:  # a server keeps the view's grants, and the views that users have built on it
            op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")


def _guide_query_planner() -> None:
    """Without statistics SQLite takes all tables to be of one size, and would read every peak to find a few.

    Fixed ones are its manual's advice for a database whose shape is known, and never need renewing.
    """
    op.execute("ANALYZE identity")
    statistics = sa.table("sqlite_stat1", *map(sa.column, ("tbl", "idx", "stat")))
    op.execute(statistics.delete().where(statistics.c.tbl.in_({table for table, _, _ in TYPICAL_SIZES})))
    op.execute(statistics.insert().values(list(TYPICAL_SIZES)))
    op.execute("ANALYZE sqlite_master")  # which makes this connection read them
