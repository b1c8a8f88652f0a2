"""Adds the models of the automatic fit, the checks of the axis, and the flags and unit of derived values.

Older derived values have neither flags nor a unit. Older checks are taken from the logbook.
"""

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
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP VIEW derived_results")
        op.execute(f"CREATE VIEW derived_results AS {DERIVED_RESULTS}")
    else:  # a server keeps the view's grants, and the views that users have built on it
        op.execute(f"CREATE OR REPLACE VIEW derived_results AS {DERIVED_RESULTS}")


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
