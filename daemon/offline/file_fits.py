"""Fitting files, with no database."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from ramand.analysis import FitResult, InputError, Spectrum, compare_profiles
from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.conditions import Conditions
from ramand.analysis.formats.readers.read import read_frames
from ramand.analysis.formats.writers.output import printable
from ramand.analysis.plots.reports import fitted_range, write_curves
from ramand.daemon.core import output_kinds
from ramand.daemon.core.condition_columns import condition_columns, with_condition_columns
from ramand.daemon.core.overwriting import Overwriting
from ramand.daemon.pipeline.fitters import with_given_names
from ramand.daemon.store.records import Result
from ramand.daemon.values.interface import PEAK_FIELDS
from ramand.drivers import Run
from ramand.drivers.files import RunMaker, reader_warnings

from .file_analysis import FileRecipe
from .parallel import HERE, Workers
from .spreading import LONG_RUNS, spread


@dataclass(frozen=True)
class FitJob:
    """What to do with each file."""

    recipe: FileRecipe = field(default_factory=FileRecipe)
    x_range: tuple[float, float] | None = None
    plot: Path | None = None
    curves: Path | None = None
    name_by_file: bool = False  # whether those two names get the stem of each file added
    keeps_fits: bool = False  # whole, which takes several times the memory of their records
    overwriting: Overwriting = field(default_factory=Overwriting)

    @property
    def compares_profiles(self) -> bool:
        """Whether the comparison of profiles takes the place of the pipeline's fit."""
        return self.recipe.fit is None

    def fits_of(self, result: Result) -> list[FitResult]:
        """A frame's fits. Raises InputError with the cause if a step of the pipeline failed."""
        if result.failures:
            raise InputError(next(iter(result.failures.values())))
        if self.recipe.fit is None and "skipped" not in result.flags:
            return list(compare_profiles(result.spectrum, self.x_range).values())
        return [
            with_given_names(fit.result, self.recipe.fit.model if self.recipe.fit else None)
            for fit in result.fits
        ]

    def draw(
        self, spectrum: Spectrum, raw: Spectrum | None, results: list[FitResult], name_parts: list[str]
    ) -> None:
        """Write the curves and the plot of one frame, where they were asked for."""
        shown = self.x_range or (fitted_range(results[0]) if self.compares_profiles else None)
        if self.curves:
            path = self.overwriting.checked(_named(self.curves, name_parts), output_kinds.CURVES)
            write_curves(spectrum, results, path, shown)
        if self.plot:
            from ramand.analysis import plot_fit  # only those who plot pay for matplotlib

            path = self.overwriting.checked(_named(self.plot, name_parts), output_kinds.PLOT)
            plot_fit(spectrum, results, path, shown, raw)


class FrameFits(NamedTuple):
    """The fits of one frame. One that a map has skipped has none."""

    unit: str
    conditions: Conditions
    packed_records: bytes  # as objects they would take more room than the spectrum
    fits: list[FitResult]  # if the job keeps them


@dataclass
class FileFits:
    """What came of one file: the fits of each frame, and a line for each failure and each warning."""

    file: Path
    frames: dict[int, FrameFits] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def records(self) -> Iterator[dict[str, Any]]:
        """One plain record for each fit of each frame."""
        file = printable(self.file)
        for number, frame in self.frames.items():
            for chi2, rmse, flags, peaks in pickle.loads(frame.packed_records):  # noqa: S301 - made here
                yield {
                    "file": file,
                    "frame": number,
                    "unit": frame.unit,
                    "reduced_chi2": chi2,
                    "rmse": rmse,
                    "flags": flags,
                    "peaks": [dict(zip(PEAK_FIELDS, peak, strict=True)) for peak in peaks],
                    "conditions": frame.conditions,
                }


def peak_rows(
    done: Sequence[FileFits], records: Iterable[dict[str, Any]], with_quality: bool = False
) -> tuple[Iterator[dict[str, Any]], tuple[str, ...]]:
    """A row for each peak in these files' records, and the columns of that table."""
    quality = ("rmse", "reduced_chi2") if with_quality else ()
    columns = ("file", "frame", "unit", *PEAK_FIELDS, *quality)
    names = dict.fromkeys(
        name for each in done for frame in each.frames.values() for name in frame.conditions
    )
    headings = condition_columns(names, (*columns, "spectrum_flags"))
    shared = (with_condition_columns(one, headings) | {"spectrum_flags": one["flags"]} for one in records)
    rows = (one | peak for one in shared for peak in one["peaks"])
    return rows, (*columns, *headings.values(), "spectrum_flags")


def fit_files(
    files: Sequence[Path], job: FitJob, workers: Workers, shown: Callable[[Iterable[Any], int], Iterable[Any]]
) -> list[FileFits]:
    """Fit short files side by side, then long ones in chunks. `shown` may put a bar before a loop."""
    found: list[FileFits | None] = [None] * len(files)
    if len(files) > 1 and workers.for_short is not HERE:
        short = workers.executor.map(partial(fit_file, job=job, only_short=workers.width > 1), files)
        found = list(shown(short, len(files)))
    done = [each or FileFits(file) for file, each in zip(files, found, strict=True)]
    left = [fits for fits, each in zip(done, found, strict=True) if each is None]
    opened = (_FileSeries.of(fits, job) for fits in shown(left, len(left)))
    spread(filter(None, opened), workers)
    return done


def fit_file(file: Path, job: FitJob, only_short: bool = False) -> FileFits | None:
    """Fit every frame, or return None for a long file if only a short one is wanted.

    Bad input is reported in the result, so that it costs no other frame or file.
    """
    done = FileFits(file)
    if series := _FileSeries.of(done, job):
        if only_short and series.is_long:
            return None
        spread([series], Workers())
    return done


class _FileSeries:
    """The frames of one file, whose fits go into `done`."""

    def __init__(self, done: FileFits, frames: Sequence[Spectrum], job: FitJob) -> None:
        self._done, self._frames, self._job = done, frames, job
        self._maker, self._time = RunMaker(), datetime.now(UTC)
        self._failures: dict[str, list[int]] = defaultdict(list)
        self.plan, self.is_long = job.recipe.plan(frames[0]), len(frames) >= LONG_RUNS

    @classmethod
    def of(cls, done: FileFits, job: FitJob) -> "_FileSeries | None":
        """None if the file cannot be read, which `done` then tells."""
        try:
            frames = read_frames(done.file)
        except InputError as error:
            done.problems.append(str(error))
            return None
        done.warnings = reader_warnings(done.file, frames)
        return cls(done, frames, job)

    def runs(self) -> Iterator[tuple[int, Run]]:
        return ((number, self._maker.run(frame, self._time)) for number, frame in enumerate(self._frames))

    def finisher(self, run_ids: Collection[int]) -> Callable[[Result], "_FrameOutcome"]:
        metadata = {number: dict(self._frames[number].metadata) for number in run_ids}
        raw = {number: self._frames[number].y for number in run_ids if self._job.plot}
        return partial(_finish_frame, self._job, self._done.file.stem, len(self._frames), metadata, raw)

    def take(self, outcomes: list["_FrameOutcome"], is_last: bool) -> None:
        for frame, fits, problem in outcomes:
            if fits:
                self._done.frames[frame] = fits
            if problem:
                self._failures[problem].append(frame)
        for problem, (first, *others) in self._failures.items() if is_last else ():
            self._done.problems.append(
                f"{self._done.file}, frame {first}{f' and {len(others)} more' if others else ''}: {problem}"
            )


class _FrameOutcome(NamedTuple):
    frame: int
    fits: FrameFits | None
    problem: str | None


def _finish_frame(
    job: FitJob,
    stem: str,
    frames: int,
    metadata: Mapping[int, dict[str, Any]],
    raw_y: Mapping[int, FloatArray],
    result: Result,
) -> _FrameOutcome:
    frame, fits = result.block.last_run_id, None
    spectrum = result.spectrum = result.spectrum.replace(metadata=metadata[frame] | result.spectrum.metadata)
    numbered = [f"{frame:0{len(str(frames - 1))}}"] * (frames > 1)
    try:
        found = job.fits_of(result)
        kept = found if job.keeps_fits else []
        fits = FrameFits(spectrum.unit, result.block.conditions, packed_records(found, result.flags), kept)
        if found:
            raw = spectrum.replace(y=raw_y[frame]) if raw_y else None
            job.draw(spectrum, raw, found, [stem] * job.name_by_file + numbered)
    except InputError as error:
        return _FrameOutcome(frame, fits, str(error))
    return _FrameOutcome(frame, fits, None)


def _named(path: Path, parts: list[str]) -> Path:
    return path.with_stem("-".join([path.stem, *parts]))


def packed_records(fits: list[FitResult], flags: tuple[str, ...]) -> bytes:
    """A record for each fit, or one for a frame that has none. Each has the flags of the spectrum too."""
    records: list[tuple[Any, ...]] = [
        (
            fit.reduced_chi2,
            fit.rmse,
            tuple(dict.fromkeys((*flags, *fit.flags))),
            list(map(attrgetter(*PEAK_FIELDS), fit.peaks)),
        )
        for fit in fits
    ]
    return pickle.dumps(records or [(None, None, flags, [])])
