"""The frames of a file as the runs of one measurement, and those through the pipeline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.schema import (
    CalibrationSettings,
    CleaningSettings,
    FitSettings,
    InstrumentSettings,
    Recipe,
)
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Result
from ramand.drivers import Instrument
from ramand.drivers.files import RunMaker

from .spreading import Plan


@dataclass(frozen=True)
class FileRecipe:
    """How to analyse a file that goes into no database. With `fit=None` the frames are only cleaned."""

    fit: FitSettings | None = field(default_factory=FitSettings)
    axis: Calibration | None = None
    to_shift: bool = False  # whether wavelengths become Raman shift, where the file names its laser
    keep_spikes: bool = False

    def plan(self, first: Spectrum) -> Plan:
        """What is to be done with a file that has this first frame."""
        recipe = Recipe(
            instrument=InstrumentSettings(driver="replay"),
            calibration=CalibrationSettings(axis=self.axis),
            cleaning=CleaningSettings(cosmic_rays=not self.keep_spikes, hot_pixels=not self.keep_spikes),
            fit=self.fit or FitSettings(),
        )
        device = Instrument(model="file", laser_nm=first.metadata.get("laser_nm") if self.to_shift else None)
        return Plan(Setup(recipe, device), fits=self.fit is not None)


def analyse_frames(frames: Sequence[Spectrum], recipe: FileRecipe, *, fits: bool = True) -> Iterator[Result]:
    """The result of each frame in turn. Its spectrum keeps the frame's metadata.

    With `fits=False` the frames are only cleaned, but in the way that the recipe's fit has them cleaned.
    """
    plan, maker, now = recipe.plan(frames[0]), RunMaker(), datetime.now(UTC)
    measurer = plan.measurer(maker.run(frame, now) for frame in frames)
    pipeline = Pipeline(plan.setup, measurer, fits=fits, looks_ahead=True)
    pipeline.push({0: maker.run(frames[0], now)})
    for number, frame in enumerate(frames, 1):
        is_last = number == len(frames)
        (result,) = pipeline.flush() if is_last else pipeline.push({number: maker.run(frames[number], now)})
        result.spectrum = result.spectrum.replace(metadata=frame.metadata | result.spectrum.metadata)
        yield result
