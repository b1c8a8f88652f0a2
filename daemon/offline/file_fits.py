"""Fitting files, one at a time and with no database."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ramand.analysis import FitResult, InputError, Spectrum, compare_profiles, read_spectra
from ramand.analysis.core.conditions import Conditions
from ramand.analysis.formats.writers.output import printable
from ramand.analysis.plots.reports import fitted_range, write_curves
from ramand.daemon.messages.schema import PEAK_FIELDS
from ramand.daemon.pipeline.fitters import with_given_names
from ramand.daemon.store.records import Result
from ramand.drivers.files import reader_warnings

from .file_analysis import FileRecipe, analyse_frames

_SKIPPED = {"reduced_chi2": None, "rmse": None, "flags": ("skipped",), "peaks": ()}


@dataclass(frozen=True)
class FitJob:
    """What to do with each file."""

    recipe: FileRecipe = field(default_factory=FileRecipe)
    x_range: tuple[float, float] | None = None
    plot: Path | None = None
    curves: Path | None = None
    name_by_file: bool = False  # whether those two names get the stem of each file added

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

    def draw(self, spectrum: Spectrum, results: list[FitResult], name_parts: list[str]) -> None:
        """Write the curves and the plot of one frame, where they were asked for."""
        shown = self.x_range or (fitted_range(results[0]) if self.compares_profiles else None)
        if self.curves:
            write_curves(spectrum, results, _named(self.curves, name_parts), shown)
        if self.plot:
            from ramand.analysis import plot_fit  # only those who plot pay for matplotlib

            plot_fit(spectrum, results, _named(self.plot, name_parts), shown)


class FrameFits(NamedTuple):
    """The fits of one frame. One that a map has skipped has none."""

    unit: str
    conditions: Conditions
    fits: list[FitResult]


@dataclass
class FileFits:
    """What came of one file: the fits of each frame, and a line for each failure and each warning."""

    file: Path
    frames: dict[int, FrameFits] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def records(self) -> Iterator[dict[str, Any]]:
        """One plain record for each fit of each frame."""
        for frame, (unit, conditions, fits) in self.frames.items():
            for record in map(_record, fits) if fits else [_SKIPPED]:
                yield (
                    {"file": printable(self.file), "frame": frame, "unit": unit}
                    | record
                    | {"conditions": conditions}
                )


def fit_file(file: Path, job: FitJob) -> FileFits:
    """Fit every frame. Bad input is reported in the result, so that it costs no other frame or file."""
    try:
        spectra = read_spectra(file)
    except InputError as error:
        return FileFits(file, problems=[str(error)])
    done, failures = FileFits(file, warnings=reader_warnings(file, spectra)), defaultdict(list)
    for frame, result in enumerate(analyse_frames(spectra, job.recipe)):
        numbered = [f"{frame:0{len(str(len(spectra) - 1))}}"] * (len(spectra) > 1)
        try:
            spectrum, fits = result.spectrum, job.fits_of(result)
            done.frames[frame] = FrameFits(spectrum.unit, result.block.conditions, fits)
            if fits:
                job.draw(spectrum, fits, [file.stem] * job.name_by_file + numbered)
        except InputError as error:
            failures[str(error)].append(frame)
    for problem, (first, *others) in failures.items():
        done.problems.append(
            f"{file}, frame {first}{f' and {len(others)} more' if others else ''}: {problem}"
        )
    return done


def _named(path: Path, parts: list[str]) -> Path:
    return path.with_stem("-".join([path.stem, *parts]))


def _record(result: FitResult) -> dict[str, Any]:
    return {
        "reduced_chi2": result.reduced_chi2,
        "rmse": result.rmse,
        "flags": result.flags,
        "peaks": [
            {name: getattr(peak, name) for name in (*PEAK_FIELDS, "shape_err")} for peak in result.peaks
        ],
    }
