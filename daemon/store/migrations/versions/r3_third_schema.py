"""Adds the models of the automatic fit, the checks of the axis, the flags and unit of derived values, the
sources of runs and spectra, whether a run was lit, the records of files taken, libraries, and what a restart
goes on with.

Older derived values have neither flags nor a unit, and older spectra no source. Older checks are taken from
the logbook, and older imports from their measurements.
"""

import json
import re

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"

DERIVED_RESULTS = """
    SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, m.sample, s.time,
           d.name, d.value, d.value_err, d.flags, d.unit
    FROM derived d
    JOIN spectra s ON s.analysis_id = d.analysis_id AND s.seq = d.seq
    JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
    JOIN instruments i ON i.id = a.instrument_id
    JOIN measurements m ON m.id = s.measurement_id"""

RAW_RUNS = """
    SELECT i.name AS instrument, r.id, r.measurement_id AS measurement, m.sample, m.kind, r.time,
           r.exposure_s, r.temperature_c, r.partial, r.source
    FROM runs r
    JOIN measurements m ON m.id = r.measurement_id
    JOIN instruments i ON i.id = m.instrument_id"""

SPECTRUM_RESULTS = """
    SELECT i.name AS instrument, s.seq, s.measurement_id AS measurement, m.sample, s.time, s.unit,
           s.runs, s.peaks, s.reduced_chi2, s.flags, s.drift_cm1, s.drift_err_cm1, s.calibrations,
           s.identity, s.unexplained_cm1, s.source
    FROM spectra s
    JOIN analyses a ON a.id = s.analysis_id AND a.name = 'live'
    JOIN instruments i ON i.id = a.instrument_id
    JOIN measurements m ON m.id = s.measurement_id"""

VIEWS = {"derived_results": DERIVED_RESULTS, "raw_runs": RAW_RUNS, "spectrum_results": SPECTRUM_RESULTS}

LOGGED_CHECK = re.compile(r"the axis (passes|fails) on (.+): (\d+\.\d+) cm-1 rms")


def upgrade() -> None:
    op.create_table(
        "memories",
        sa.Column("analysis_id", sa.Integer(), sa.ForeignKey("analyses.id"), primary_key=True),
        sa.Column("measurement_id", sa.Integer(), sa.ForeignKey("measurements.id"), primary_key=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    _add_axis_checks()
    op.add_column("derived", sa.Column("flags", sa.Text(), nullable=True))
    op.add_column("derived", sa.Column("unit", sa.Text(), nullable=True))
    op.add_column("runs", sa.Column("source", sa.Text(), nullable=True))
    op.add_column("runs", sa.Column("laser_nm", sa.Double(), nullable=True))
    op.add_column("runs", sa.Column("unlit", sa.Boolean(), nullable=True))
    op.add_column("spectra", sa.Column("source", sa.Text(), nullable=True))
    _add_watched_files()
    _add_imported_files()
    _add_libraries()
    op.create_table(
        "sessions",
        sa.Column("instrument_id", sa.Integer(), sa.ForeignKey("instruments.id"), primary_key=True),
        sa.Column("alive", sa.Text(), nullable=False),
        sa.Column("content", sa.Text(), nullable=False),
    )
    for name, query in VIEWS.items():
        if op.get_bind().dialect.name == "sqlite":
            op.execute(f"DROP VIEW {name}")
            op.execute(f"CREATE VIEW {name} AS {query}")
        else:  # a server keeps the view's grants, and the views that users have built on it
            op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")


def _add_watched_files() -> None:
    op.create_table(
        "watched_folders",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("instrument_id", sa.Integer(), sa.ForeignKey("instruments.id"), nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.UniqueConstraint("instrument_id", "path"),
    )
    op.create_table(
        "watched_files",
        sa.Column("folder_id", sa.Integer(), sa.ForeignKey("watched_folders.id"), primary_key=True),
        sa.Column("source", sa.Text(), primary_key=True),
        sa.Column("digest", sa.Text(), nullable=False, index=True),
        sa.Column("receipt", sa.Text(), nullable=False),
        sa.Column("after_run_id", sa.BigInteger(), nullable=False),
    )
    op.create_table(
        "cut_runs",
        sa.Column("run_id", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("instrument_id", sa.Integer(), sa.ForeignKey("instruments.id"), nullable=False),
    )


def _add_libraries() -> None:
    op.create_table(
        "library_files",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("digest", sa.Text(), nullable=False, unique=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "libraries",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("digest", sa.Text(), nullable=False, unique=True),
        sa.Column("listing", sa.Text(), nullable=False),
    )
    op.create_table(
        "library_uses",
        sa.Column("analysis_id", sa.Integer(), sa.ForeignKey("analyses.id"), primary_key=True),
        sa.Column("measurement_id", sa.Integer(), sa.ForeignKey("measurements.id"), primary_key=True),
        sa.Column("library_id", sa.Integer(), sa.ForeignKey("libraries.id"), nullable=False),
    )


def _add_imported_files() -> None:
    files = op.create_table(
        "imported_files",
        sa.Column("measurement_id", sa.Integer(), sa.ForeignKey("measurements.id"), primary_key=True),
        sa.Column("source", sa.Text(), primary_key=True),
        sa.Column("digest", sa.Text(), nullable=False, index=True),
    )
    rows = [
        {
            "measurement_id": number,
            "source": device["model"].removeprefix("file "),
            "digest": device["serial"],
        }
        for number, text in op.get_bind().execute(sa.text("SELECT id, device FROM measurements"))
        if (device := json.loads(text))["model"].startswith("file ") and "serial" in device
    ]
    op.bulk_insert(files, rows)


def _add_axis_checks() -> None:
    checks = op.create_table(
        "axis_checks",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("instrument_id", sa.Integer(), sa.ForeignKey("instruments.id"), nullable=False),
        sa.Column("measurement_id", sa.Integer(), sa.ForeignKey("measurements.id")),
        sa.Column("time", sa.Text(), nullable=False),
        sa.Column("material", sa.Text(), nullable=False),
        sa.Column("passed", sa.Boolean(), nullable=False),
        sa.Column("rms_cm1", sa.Double(), nullable=False),
        sa.Column("content", sa.Text()),
    )
    logged = "SELECT * FROM events WHERE kind = 'axis-verified' ORDER BY id"
    rows = [
        {name: event[name] for name in ("instrument_id", "measurement_id", "time")}
        | {"passed": told[1] == "passes", "material": told[2], "rms_cm1": float(told[3])}
        for event in op.get_bind().execute(sa.text(logged)).mappings()
        if (told := LOGGED_CHECK.match(event["text"]))
    ]
    op.bulk_insert(checks, rows)
