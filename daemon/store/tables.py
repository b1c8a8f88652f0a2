"""The tables as the latest migration leaves them. Users rely on the views, not on these."""

import sqlalchemy as sa

REVISION = "3"
LIVE = "live"
GRID_GIVEN = "grid-given"  # the kind of event by which places that were not measured are known

metadata = sa.MetaData()
_LargeId = sa.BigInteger().with_variant(sa.Integer(), "sqlite")  # only INTEGER is SQLite's row id

identity = sa.Table("identity", metadata, sa.Column("database", sa.Text, primary_key=True))

instruments = sa.Table(
    "instruments",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
)

recipes = sa.Table(
    "recipes",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("settings", sa.Text, nullable=False),
)

axes = sa.Table(
    "axes",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("unit", sa.Text, nullable=False),
    sa.Column("region_lengths", sa.Text, nullable=False),
    sa.Column("x", sa.LargeBinary, nullable=False),
)

measurements = sa.Table(
    "measurements",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), nullable=False),
    sa.Column("recipe_id", sa.ForeignKey("recipes.id"), nullable=False),
    sa.Column("follows_id", sa.ForeignKey("measurements.id")),  # the same sample before a change of recipe
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("sample", sa.Text, nullable=False, index=True),
    sa.Column("device", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("started", sa.Text, nullable=False),
    sa.Column("ended", sa.Text),
    sa.Column("plan", sa.Text),  # of a map, as JSON
    sa.Column("runs", sa.BigInteger, nullable=False, server_default="0"),  # kept, as counting takes long
)

calibrations = sa.Table(
    "calibrations",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), nullable=False),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id")),  # the raw runs it was made from
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("setting", sa.Text, nullable=False),  # it is used only where this is equal
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("content", sa.Text, nullable=False),
)

calibration_uses = sa.Table(
    "calibration_uses",
    metadata,
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), primary_key=True),
    sa.Column("calibration_id", sa.ForeignKey("calibrations.id"), primary_key=True),
)

# Verifications of the axis on a standard. Those from before revision 3 have only what the logbook told.
axis_checks = sa.Table(
    "axis_checks",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), nullable=False),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id")),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("material", sa.Text, nullable=False),
    sa.Column("passed", sa.Boolean, nullable=False),
    sa.Column("rms_cm1", sa.Double, nullable=False),
    sa.Column("content", sa.Text),  # the whole check as JSON
)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", _LargeId, primary_key=True),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), nullable=False),
    sa.Column("axis_id", sa.ForeignKey("axes.id"), nullable=False),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("exposure_s", sa.Double),
    sa.Column("temperature_c", sa.Double),
    sa.Column("partial", sa.Boolean, nullable=False),
    sa.Column("counts", sa.LargeBinary, nullable=False),
    sa.Column("sigma", sa.LargeBinary),
    sa.Column("flags", sa.LargeBinary),  # of the points, where a file brings them
    sa.Column("conditions", sa.Text),  # as JSON
    sa.Column("run_group", sa.BigInteger),  # shared by the runs of one spectrum on demand
    sa.Column("source", sa.Text),
    sa.Column("laser_nm", sa.Double),  # as that file names it
    sa.Column("unlit", sa.Boolean),  # whether a laser that ramand may fire was off
    sa.Index("ix_runs_measurement", "measurement_id", "id"),
)

watched_folders = sa.Table(
    "watched_folders",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), nullable=False),
    sa.Column("path", sa.Text, nullable=False),  # as the config has it
    sa.UniqueConstraint("instrument_id", "path"),
)

watched_files = sa.Table(
    "watched_files",
    metadata,
    sa.Column("folder_id", sa.ForeignKey("watched_folders.id"), primary_key=True),
    sa.Column("source", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, index=True),
    sa.Column("receipt", sa.Text, nullable=False),  # as JSON
    sa.Column("after_run_id", sa.BigInteger, nullable=False),  # the runs of its present content come later
)

# Runs of a file that has proved to be unfinished. They go once the analysis has passed them.
cut_runs = sa.Table(
    "cut_runs",
    metadata,
    sa.Column("run_id", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), nullable=False),
)

imported_files = sa.Table(
    "imported_files",
    metadata,
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), primary_key=True),
    sa.Column("source", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, index=True),
)

# What each instrument's daemon was last doing, for the next one to go on with.
sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), primary_key=True),
    sa.Column("alive", sa.Text, nullable=False),  # when the daemon last showed life
    sa.Column("content", sa.Text, nullable=False),  # as JSON
)

sweep_points = sa.Table(
    "sweep_points",
    metadata,
    sa.Column("id", _LargeId, primary_key=True),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), nullable=False),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("region", sa.Integer, nullable=False),
    sa.Column("x", sa.Double, nullable=False),
    sa.Column("counts", sa.Double),
)

# One pass over an instrument's runs. The daemon's own is named "live".
analyses = sa.Table(
    "analyses",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("request", sa.Text, nullable=False),  # what a reprocessing changes, as JSON
    sa.Column("finished_measurement", sa.Integer, nullable=False),  # it and all before it are analysed
    sa.UniqueConstraint("instrument_id", "name"),
)


def _spectrum_key() -> list[sa.schema.SchemaItem]:
    return [
        sa.Column("analysis_id", sa.Integer, primary_key=True),
        sa.Column("seq", sa.BigInteger, primary_key=True),
        sa.ForeignKeyConstraint(["analysis_id", "seq"], ["spectra.analysis_id", "spectra.seq"]),
    ]


spectra = sa.Table(
    "spectra",
    metadata,
    sa.Column("analysis_id", sa.ForeignKey("analyses.id"), primary_key=True),
    sa.Column("seq", sa.BigInteger, primary_key=True),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), nullable=False),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("recipe_id", sa.ForeignKey("recipes.id"), nullable=False),  # a reprocessing has its own
    sa.Column("laser_nm", sa.Double),
    sa.Column("first_run_id", sa.BigInteger, nullable=False),
    sa.Column("last_run_id", sa.BigInteger, nullable=False),
    sa.Column("runs", sa.Integer, nullable=False),
    sa.Column("unit", sa.Text, nullable=False),
    sa.Column("peaks", sa.Integer, nullable=False),
    sa.Column("reduced_chi2", sa.Double),
    sa.Column("drift_cm1", sa.Double),
    sa.Column("drift_err_cm1", sa.Double),
    sa.Column("calibrations", sa.Text, nullable=False),
    sa.Column("flags", sa.Text, nullable=False),
    sa.Column("conditions", sa.Text),  # as JSON, so that every query has them without a join
    sa.Column("identity", sa.Text),
    sa.Column("unexplained_cm1", sa.Text),  # as JSON
    sa.Column("source", sa.Text),
    sa.Index("ix_spectra_analysis_time", "analysis_id", "time"),
    sa.Index("ix_spectra_measurement_time", "measurement_id", "analysis_id", "time"),
    sa.Index("ix_spectra_measurement", "measurement_id", "analysis_id", "seq"),
    sqlite_with_rowid=False,
)

# The bulky parts of a spectrum stand apart, so that queries on the rest read few pages.
spectrum_points = sa.Table(
    "spectrum_points",
    metadata,
    *_spectrum_key(),
    sa.Column("axis_id", sa.ForeignKey("axes.id"), nullable=False),
    sa.Column("y", sa.LargeBinary, nullable=False),
    sa.Column("sigma", sa.LargeBinary, nullable=False),
    sa.Column("flags", sa.LargeBinary, nullable=False),
)

fits = sa.Table(
    "fits",
    metadata,
    *_spectrum_key(),
    sa.Column("region", sa.Integer, primary_key=True),
    sa.Column("low", sa.Double, nullable=False),
    sa.Column("high", sa.Double, nullable=False),
    sa.Column("chi2", sa.Double),
    sa.Column("dof", sa.Integer, nullable=False),
    sa.Column("converged", sa.Boolean, nullable=False),
    sa.Column("model", sa.Text, nullable=False),  # as JSON; empty where the next column has it
    sa.Column("packed_model", sa.LargeBinary),
)

# It has no index on position, as each spectrum would write to that in as many places as it has peaks.
peaks = sa.Table(
    "peaks",
    metadata,
    *_spectrum_key(),
    sa.Column("track", sa.Integer, primary_key=True),
    sa.Column("profile", sa.Text, nullable=False),
    sa.Column("position", sa.Double, nullable=False),
    sa.Column("position_err", sa.Double),
    sa.Column("height", sa.Double, nullable=False),
    sa.Column("height_err", sa.Double),
    sa.Column("fwhm", sa.Double, nullable=False),
    sa.Column("fwhm_err", sa.Double),
    sa.Column("area", sa.Double),
    sa.Column("area_err", sa.Double),
    sa.Column("axis_err", sa.Double),
    sa.Column("flags", sa.Text, nullable=False),
    sa.Column("shape_err", sa.Double),
    sqlite_with_rowid=False,
)

derived = sa.Table(
    "derived",
    metadata,
    *_spectrum_key(),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.Double),
    sa.Column("value_err", sa.Double),
    sa.Column("flags", sa.Text),  # this and the unit are null in rows from before revision 3
    sa.Column("unit", sa.Text),
    sqlite_with_rowid=False,
)

spectrum_conditions = sa.Table(
    "spectrum_conditions",
    metadata,
    *_spectrum_key(),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.Double),
    sa.Column("text", sa.Text),
    sqlite_with_rowid=False,
)

# The models of the automatic fit and their tracks, as they were after the last stored spectrum.
memories = sa.Table(
    "memories",
    metadata,
    sa.Column("analysis_id", sa.ForeignKey("analyses.id"), primary_key=True),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),  # compressed JSON
)

library_files = sa.Table(
    "library_files",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("content", sa.LargeBinary, nullable=False),  # compressed
)

libraries = sa.Table(
    "libraries",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("listing", sa.Text, nullable=False),  # the digest of each file by its path, as JSON
)

library_uses = sa.Table(
    "library_uses",
    metadata,
    sa.Column("analysis_id", sa.ForeignKey("analyses.id"), primary_key=True),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), primary_key=True),
    sa.Column("library_id", sa.ForeignKey("libraries.id"), nullable=False),
)

# The seqs of deleted spectra, which are never used again.
deleted_spectra = sa.Table(
    "deleted_spectra",
    metadata,
    sa.Column("analysis_id", sa.ForeignKey("analyses.id"), primary_key=True),
    sa.Column("first_seq", sa.BigInteger, primary_key=True),
    sa.Column("last_seq", sa.BigInteger, nullable=False),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id"), nullable=False),
)

OF_SPECTRA = (peaks, derived, fits, spectrum_points, spectrum_conditions, spectra)  # in the order of deleting

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", _LargeId, primary_key=True),
    sa.Column("instrument_id", sa.ForeignKey("instruments.id"), nullable=False),
    sa.Column("measurement_id", sa.ForeignKey("measurements.id")),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("level", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("text", sa.Text, nullable=False),
)
