"""The results of the bench's model, as `ramand fit --model` gives them."""

import time
from pathlib import Path
from typing import Any

from ramand import analysis
from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.results.result import FitResult
from ramand.analysis.plots.reports import write_curves
from ramand.daemon.offline.file_fits import FileFits, FrameFits, packed_records, peak_rows
from ramand.daemon.pipeline.fitters import RegionFitter
from ramand.daemon.settings.schema import FitRegion

from .bench_sources import Frame, Source, frame_of
from .downloads import write_table

_TURN_S = 0.3  # of work for each request, so that the bench stays usable meanwhile


class SeriesFit:
    """A model that is followed through all frames, a few at a time."""

    def __init__(self, source: Source, model: FitModel) -> None:
        self._model, self._total = model, len(source)
        self._frames = enumerate(source.cleaned(model))
        self._fitter = RegionFitter(0, FitRegion(model=model))
        self._fits = FileFits(Path(source.name))
        self._done = 0

    def go_on(self) -> None:
        deadline = time.monotonic() + _TURN_S
        for number, frame in self._frames:
            try:
                fits = [] if "skipped" in frame.flags else [self._fitter.fit(frame.spectrum).result]
                self._fits.frames[number] = _frame_fits(frame, fits)
            except InputError as error:
                self._fits.problems.append(f"frame {number}: {error}")
            self._done = number + 1
            if time.monotonic() > deadline:
                return

    def progress(self, model: FitModel) -> dict[str, Any]:
        """`model` is the one that is on the bench now."""
        problems = self._fits.problems
        return {
            "done": self._done,
            "total": self._total,
            "failed": len(problems),
            "first_problem": problems[0] if problems else None,
            "is_of_this_model": model == self._model,
        }

    def write(self, path: Path) -> None:
        if self._done < self._total:
            raise InputError(f"only {self._done} of {self._total} frames are fitted so far")
        _write_peaks(self._fits, path)


def write_frame(source: Source, number: int, model: FitModel, what: str, path: Path) -> None:
    """The "peaks", the "curves" or the plot of one frame."""
    frame = frame_of(source, number, model)
    fits = [RegionFitter(0, FitRegion(model=model)).fit(frame.spectrum).result]
    if what == "peaks":
        _write_peaks(FileFits(Path(source.name), {number: _frame_fits(frame, fits)}), path)
    elif what == "curves":
        write_curves(frame.spectrum, fits, path)
    else:
        analysis.plot_fit(frame.spectrum, fits, path, raw=frame.raw)


def _frame_fits(frame: Frame, fits: list[FitResult]) -> FrameFits:
    return FrameFits(frame.spectrum.unit, frame.conditions, packed_records(fits, frame.flags), [])


def _write_peaks(fits: FileFits, path: Path) -> None:
    write_table(path, *peak_rows([fits], fits.records()))
