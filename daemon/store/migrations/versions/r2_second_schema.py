"""Adds `shape_err`, the flags of raw points, conditions, identities, the plans of maps and deleted seqs.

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
    for name, query in (("peak_results", PEAK_RESULTS), ("spectrum_results", SPECTRUM_RESULTS)):
        if op.get_bind().dialect.name == "sqlite":
            op.execute(f"DROP VIEW {name}")
            op.execute(f"CREATE VIEW {name} AS {query}")
        else:  # a server keeps the view's grants, and the views that users have built on it
            op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")
