"""Peaks gain `shape_err`, and runs the flags of their points.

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


def upgrade() -> None:
    op.add_column("runs", sa.Column("flags", sa.LargeBinary(), nullable=True))
    op.add_column("peaks", sa.Column("shape_err", sa.Double(), nullable=True))
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP VIEW peak_results")
        op.execute(f"CREATE VIEW peak_results AS {PEAK_RESULTS}")
    else:  # a server keeps the view's grants, and the views that users have built on it
        op.execute(f"CREATE OR REPLACE VIEW peak_results AS {PEAK_RESULTS}")
