"""Fitting files, one at a time and with no database."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ramand.analysis import (
    Calibration,
    FitModel,
    FitResult,
    InputError,
    Spectrum,
    auto_fit,
    compare_profiles,
    despike,
    fit_model,
    read_spectra,
)
from ramand.analysis.fitting.methods.model_problem import within
from ramand.analysis.formats.writers.output import printable
from ramand.analysis.plots.reports import fitted_range, write_curves
from ramand.daemon.messages.schema import PEAK_FIELDS


@dataclass(frozen=True)
class FitJob:
    """What to do with each spectrum."""

    model: FitModel | None = None
    axis: Calibration | None = None
    x_range: tuple[float, float] | None = None
    compare_profiles: bool = False
    keep_spikes: bool = False
    plot: Path | None = None
    curves: Path | None = None
    name_by_file: bool = False  # whether those two names get the stem of each file added

    def prepare(self, spectrum: Spectrum) -> Spectrum:
        spectrum = spectrum if self.keep_spikes else despike(spectrum)
        return self.axis.apply(spectrum) if self.axis else spectrum

    def fit(self, spectrum: Spectrum) -> list[FitResult]:
        if self.compare_profiles:
            return list(compare_profiles(spectrum, self.x_range).values())
        part = within(spectrum, self.x_range)
        return [fit_model(part, self.model) if self.model else auto_fit(part)]

    def draw(self, spectrum: Spectrum, results: list[FitResult], name_parts: list[str]) -> None:
        shown = self.x_range or (fitted_range(results[0]) if self.compare_profiles else None)
        if self.curves:
            write_curves(spectrum, results, _named(self.curves, name_parts), shown)
        if self.plot:
            from ramand.analysis import plot_fit  # only those who plot pay for matplotlib

            plot_fit(spectrum, results, _named(self.plot, name_parts), shown)


@dataclass
class FileFits:
    """What came of one file: the unit and the fits of each frame, and a line for each failure."""

    file: Path
    frames: dict[int, tuple[str, list[FitResult]]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def records(self) -> Iterator[dict[str, Any]]:
        """One plain record for each fit of each frame."""
        for frame, (unit, results) in self.frames.items():
            for result in results:
                yield {"file": printable(self.file), "frame": frame, "unit": unit} | _record(result)


def fit_file(file: Path, job: FitJob) -> FileFits:
    """Bad input is reported in the result and never raised, so that it costs no other frame or file."""
    try:
        spectra = read_spectra(file)
    except InputError as error:
        return FileFits(file, problems=[str(error)])
    done, failures = FileFits(file), defaultdict(list)
    for frame, raw in enumerate(spectra):
        numbered = [f"{frame:0{len(str(len(spectra) - 1))}}"] * (len(spectra) > 1)
        try:
            spectrum = job.prepare(raw)
            results = job.fit(spectrum)
            done.frames[frame] = spectrum.unit, results
            job.draw(spectrum, results, [file.stem] * job.name_by_file + numbered)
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
