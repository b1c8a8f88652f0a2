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


@dataclass(frozen=True)
class FileRecipe:
    """How to analyse a file that goes into no database. With `fit=None` the frames are only cleaned."""

    fit: FitSettings | None = field(default_factory=FitSettings)
    axis: Calibration | None = None
    to_shift: bool = False  # whether wavelengths become Raman shift, where the file names its laser
    keep_spikes: bool = False

    def setup(self, laser_nm: float | None) -> Setup:
        """The pipeline's setup for a file that names this laser."""
        recipe = Recipe(
            instrument=InstrumentSettings(driver="replay"),
            calibration=CalibrationSettings(axis=self.axis),
            cleaning=CleaningSettings(cosmic_rays=not self.keep_spikes, hot_pixels=not self.keep_spikes),
            fit=self.fit or FitSettings(),
        )
        return Setup(recipe, Instrument(model="file", laser_nm=laser_nm if self.to_shift else None))

    def pipeline(self, first: Spectrum) -> Pipeline:
        """A fresh pipeline for a file with this first frame. Its peaks are not tracked."""
        return Pipeline(self.setup(first.metadata.get("laser_nm")), fits=self.fit is not None, tracks=False)


def analyse_frames(frames: Sequence[Spectrum], recipe: FileRecipe) -> Iterator[Result]:
    """The result of each frame in turn. Its spectrum keeps the frame's metadata."""
    pipeline, runs, now = recipe.pipeline(frames[0]), RunMaker(), datetime.now(UTC)
    for number, frame in enumerate(frames):
        (result,) = pipeline.push({number: runs.run(frame, now)})
        result.spectrum = result.spectrum.replace(metadata=frame.metadata | result.spectrum.metadata)
        yield result
