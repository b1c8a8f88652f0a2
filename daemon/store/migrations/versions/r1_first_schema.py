"""The first schema."""

import uuid

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

VIEWS = {
    "raw_runs": """
        SELECT i.name AS instrument, r.id, r.measurement_id AS measurement, m.sample, m.kind, r.time,
               r.exposure_s, r.temperature_c, r.partial
        FROM runs r
        JOIN measurements m ON m.id = r.measurement_id
        JOIN instruments i ON i.id = m.instrument_id""",
    "spectrum_results": """
        SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, m.sample, s.time, s.unit,
               s.runs, s.peaks, s.reduced_chi2, s.flags, s.drift_cm1, s.drift_err_cm1, s.calibrations
        FROM spectra s
        JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
        JOIN instruments i ON i.id = a.instrument_id
        JOIN measurements m ON m.id = s.measurement_id""",
    "derived_results": """
        SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, m.sample, s.time,
               d.name, d.value, d.value_err
        FROM derived d
        JOIN spectra s ON s.analysis_id = d.analysis_id AND s.seq = d.seq
        JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
        JOIN instruments i ON i.id = a.instrument_id
        JOIN measurements m ON m.id = s.measurement_id""",
    "peak_results": """
        SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, m.sample, s.time, s.unit,
               p.track, p.profile, p.position, p.position_err, p.height, p.height_err,
               p.fwhm, p.fwhm_err, p.area, p.area_err, p.flags, p.axis_err
        FROM peaks p
        JOIN spectra s ON s.analysis_id = p.analysis_id AND s.seq = p.seq
        JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
        JOIN instruments i ON i.id = a.instrument_id
        JOIN measurements m ON m.id = s.measurement_id""",
}


def upgrade() -> None:
    _create_tables()
    op.bulk_insert(sa.table("identity", sa.column("database")), [{"database": uuid.uuid4().hex}])
    for name, query in VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def _create_tables() -> None:
    op.create_table(
        "axes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("region_lengths", sa.Text(), nullable=False),
        sa.Column("x", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
    )
    op.create_table(
        "identity", sa.Column("database", sa.Text(), nullable=False), sa.PrimaryKeyConstraint("database")
    )
    op.create_table(
        "instruments",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "recipes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
    )
    op.create_table(
        "analyses",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("request", sa.Text(), nullable=False),
        sa.Column("finished_measurement", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["instrument_id"],
            ["instruments.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("instrument_id", "name"),
    )
    op.create_table(
        "measurements",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("recipe_id", sa.Integer(), nullable=False),
        sa.Column("follows_id", sa.Integer(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("sample", sa.Text(), nullable=False),
        sa.Column("device", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("started", sa.Text(), nullable=False),
        sa.Column("ended", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["follows_id"],
            ["measurements.id"],
        ),
        sa.ForeignKeyConstraint(
            ["instrument_id"],
            ["instruments.id"],
        ),
        sa.ForeignKeyConstraint(
            ["recipe_id"],
            ["recipes.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_measurements_sample"), "measurements", ["sample"])
    op.create_table(
        "calibrations",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("measurement_id", sa.Integer(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("setting", sa.Text(), nullable=False),
        sa.Column("time", sa.Text(), nullable=False),
        sa.Column("content", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["instrument_id"],
            ["instruments.id"],
        ),
        sa.ForeignKeyConstraint(
            ["measurement_id"],
            ["measurements.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "events",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("measurement_id", sa.Integer(), nullable=True),
        sa.Column("time", sa.Text(), nullable=False),
        sa.Column("level", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["instrument_id"],
            ["instruments.id"],
        ),
        sa.ForeignKeyConstraint(
            ["measurement_id"],
            ["measurements.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("measurement_id", sa.Integer(), nullable=False),
        sa.Column("axis_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.Text(), nullable=False),
        sa.Column("exposure_s", sa.Double(), nullable=True),
        sa.Column("temperature_c", sa.Double(), nullable=True),
        sa.Column("partial", sa.Boolean(), nullable=False),
        sa.Column("counts", sa.LargeBinary(), nullable=False),
        sa.Column("sigma", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["axis_id"],
            ["axes.id"],
        ),
        sa.ForeignKeyConstraint(
            ["measurement_id"],
            ["measurements.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_runs_measurement", "runs", ["measurement_id", "id"])
    op.create_table(
        "spectra",
        sa.Column("analysis_id", sa.Integer(), nullable=False),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("measurement_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.Text(), nullable=False),
        sa.Column("recipe_id", sa.Integer(), sa.ForeignKey("recipes.id"), nullable=False),
        sa.Column("laser_nm", sa.Double(), nullable=True),
        sa.Column("first_run_id", sa.BigInteger(), nullable=False),
        sa.Column("last_run_id", sa.BigInteger(), nullable=False),
        sa.Column("runs", sa.Integer(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("peaks", sa.Integer(), nullable=False),
        sa.Column("reduced_chi2", sa.Double(), nullable=True),
        sa.Column("drift_cm1", sa.Double(), nullable=True),
        sa.Column("drift_err_cm1", sa.Double(), nullable=True),
        sa.Column("calibrations", sa.Text(), nullable=False),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["analysis_id"],
            ["analyses.id"],
        ),
        sa.ForeignKeyConstraint(
            ["measurement_id"],
            ["measurements.id"],
        ),
        sa.PrimaryKeyConstraint("analysis_id", "seq"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_spectra_measurement", "spectra", ["measurement_id", "analysis_id", "seq"])
    op.create_index(op.f("ix_spectra_time"), "spectra", ["time"])
    op.create_table(
        "calibration_uses",
        sa.Column("measurement_id", sa.Integer(), nullable=False),
        sa.Column("calibration_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["calibration_id"],
            ["calibrations.id"],
        ),
        sa.ForeignKeyConstraint(
            ["measurement_id"],
            ["measurements.id"],
        ),
        sa.PrimaryKeyConstraint("measurement_id", "calibration_id"),
    )
    op.create_table(
        "fits",
        sa.Column("analysis_id", sa.Integer(), nullable=False),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("region", sa.Integer(), nullable=False),
        sa.Column("low", sa.Double(), nullable=False),
        sa.Column("high", sa.Double(), nullable=False),
        sa.Column("chi2", sa.Double(), nullable=True),
        sa.Column("dof", sa.Integer(), nullable=False),
        sa.Column("converged", sa.Boolean(), nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["analysis_id", "seq"],
            ["spectra.analysis_id", "spectra.seq"],
        ),
        sa.PrimaryKeyConstraint("analysis_id", "seq", "region"),
    )
    op.create_table(
        "peaks",
        sa.Column("analysis_id", sa.Integer(), nullable=False),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("track", sa.Integer(), nullable=False),
        sa.Column("profile", sa.Text(), nullable=False),
        sa.Column("position", sa.Double(), nullable=False),
        sa.Column("position_err", sa.Double(), nullable=True),
        sa.Column("height", sa.Double(), nullable=False),
        sa.Column("height_err", sa.Double(), nullable=True),
        sa.Column("fwhm", sa.Double(), nullable=False),
        sa.Column("fwhm_err", sa.Double(), nullable=True),
        sa.Column("area", sa.Double(), nullable=True),
        sa.Column("area_err", sa.Double(), nullable=True),
        sa.Column("axis_err", sa.Double(), nullable=True),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["analysis_id", "seq"],
            ["spectra.analysis_id", "spectra.seq"],
        ),
        sa.PrimaryKeyConstraint("analysis_id", "seq", "track"),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_peaks_position"), "peaks", ["position"])
    op.create_index("ix_peaks_track", "peaks", ["track", "analysis_id", "seq"])
    op.create_table(
        "spectrum_points",
        sa.Column("analysis_id", sa.Integer(), nullable=False),
        sa.Column("seq", sa.BigInteger(), nullable=False),
        sa.Column("axis_id", sa.Integer(), nullable=False),
        sa.Column("y", sa.LargeBinary(), nullable=False),
        sa.Column("sigma", sa.LargeBinary(), nullable=False),
        sa.Column("flags", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["analysis_id", "seq"],
            ["spectra.analysis_id", "spectra.seq"],
        ),
        sa.ForeignKeyConstraint(
            ["axis_id"],
            ["axes.id"],
        ),
        sa.PrimaryKeyConstraint("analysis_id", "seq"),
    )
    op.create_table(
        "sweep_points",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("measurement_id", sa.Integer(), sa.ForeignKey("measurements.id"), nullable=False),
        sa.Column("time", sa.Text(), nullable=False),
        sa.Column("region", sa.Integer(), nullable=False),
        sa.Column("x", sa.Double(), nullable=False),
        sa.Column("counts", sa.Double(), nullable=True),
    )
    op.create_table(
        "derived",
        sa.Column("analysis_id", sa.Integer(), primary_key=True),
        sa.Column("seq", sa.BigInteger(), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("value_err", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["analysis_id", "seq"], ["spectra.analysis_id", "spectra.seq"]),
        sqlite_with_rowid=False,
    )
