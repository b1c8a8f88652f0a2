"""Fitting files, one at a time and with no database."""

from dataclasses import dataclass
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
from ramand.analysis.fitting.posing import within

from .messages.schema import PEAK_FIELDS


@dataclass(frozen=True)
class FitJob:
    """What to do with each spectrum."""

    model: FitModel | None = None
    axis: Calibration | None = None
    x_range: tuple[float, float] | None = None
    compare_profiles: bool = False
    keep_spikes: bool = False

    def run(self, spectrum: Spectrum) -> list[FitResult]:
        spectrum = spectrum if self.keep_spikes else despike(spectrum)
        spectrum = self.axis.apply(spectrum) if self.axis else spectrum
        if self.compare_profiles:
            return list(compare_profiles(spectrum, self.x_range).values())
        part = within(spectrum, self.x_range)
        return [fit_model(part, self.model) if self.model else auto_fit(part)]


def fit_file(file: Path, job: FitJob) -> list[dict[str, Any]]:
    """One plain record for each fit of each frame."""
    records = []
    for frame, spectrum in enumerate(read_spectra(file)):
        try:
            results = job.run(spectrum)
        except InputError as error:
            raise InputError(f"{file}, frame {frame}: {error}") from None
        records += [
            {"file": str(file), "frame": frame, "unit": "cm-1" if job.axis else spectrum.unit} | _record(r)
            for r in results
        ]
    return records


def _record(result: FitResult) -> dict[str, Any]:
    return {
        "reduced_chi2": result.reduced_chi2,
        "rmse": result.rmse,
        "flags": result.flags,
        "peaks": [{name: getattr(peak, name) for name in PEAK_FIELDS} for peak in result.peaks],
    }
