"""One step of calibration from a file, by the route that the daemon takes with its runs."""

from datetime import UTC, datetime
from pathlib import Path

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.origin import instrument_of
from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.readers.read import read_spectra
from ramand.daemon.messages.commands import Calibrate
from ramand.daemon.pipeline.axis import check_axis
from ramand.daemon.pipeline.calibrating import CalibrationOutcome
from ramand.daemon.pipeline.references import evaluate_runs
from ramand.daemon.settings.schema import CalibrationSettings, InstrumentSettings, Recipe
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Instrument
from ramand.drivers.files import RunMaker, time_of


def evaluate_file(
    request: Calibrate, file: Path, laser_nm: float | None, axis: Calibration | None, instrument: str | None
) -> CalibrationOutcome:
    """Its frames are the runs, taken when it was saved. Raises InputError where the step is not sure."""
    if request.blank:
        raise InputError("--blank is learned by the daemon, which removes its lines; leave out the file")
    frames, maker = read_spectra(file), RunMaker()
    saved = datetime.fromtimestamp(file.stat().st_mtime, UTC)
    recipe = Recipe(
        instrument=InstrumentSettings(driver="replay", laser_nm=laser_nm),
        calibration=CalibrationSettings(axis=axis),
    )
    setup = Setup(recipe, Instrument(model="file", laser_nm=frames[0].metadata.get("laser_nm")))
    check_axis(setup)
    instrument = instrument or (axis.instrument if axis else None) or instrument_of(frames[0])
    return evaluate_runs(
        request, [maker.run(frame, time_of(frame) or saved) for frame in frames], setup, instrument
    )
