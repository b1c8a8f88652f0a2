"""The fit bench: a spectrum and its `FitStepper`, kept between the browser's requests."""

import itertools
import time
from typing import Annotated, Any, Literal

import msgspec
from msgspec.structs import replace

from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.compare import compare_profiles
from ramand.analysis.fitting.fit import fit_model
from ramand.analysis.fitting.methods.model_problem import crop_to_range
from ramand.analysis.fitting.model.checks import method_chain
from ramand.analysis.fitting.model.fit_model import FitModel, check_model
from ramand.analysis.fitting.model.guesses import PeakGuess
from ramand.analysis.fitting.results.result import FitResult
from ramand.analysis.fitting.stepper import FitStepper
from ramand.daemon.pipeline.fitters import RegionFitter
from ramand.daemon.settings.schema import FitRegion

from . import curves
from .bench_results import SeriesFit
from .bench_sources import Source, frame_of

_MOST_PEAKS = 200
_LONGEST_RUN_S = 5.0  # the pipeline shares this process
_IDLE_CYCLES = 25
_WIDEST_PART = 4  # of a band, in its FWHM
_COMPARED = ("lorentzian", "gaussian", "voigt", "pseudo-voigt")
_COMMON_PARAMETERS = ("position", "height", "fwhm")


class FitAction(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What the user has asked the bench to do."""

    action: Literal["edit", "frame", "cycle", "all", "best", "find", "compare", "series"]
    model: FitModel | None = None  # for `edit`
    frame: Annotated[int, msgspec.Meta(ge=0)] = 0  # for `frame`


class FitBench:
    """A spectrum, or the frames of a file, fitted step by step. Use it from one thread at a time."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._series: SeriesFit | None = None
        self._show(0, FitModel((), background=1))

    @property
    def model(self) -> FitModel:
        return replace(self._result.as_model(), method=self._method, errors=self._errors)

    @property
    def series(self) -> SeriesFit:
        if self._series is None:
            raise InputError("the model has not been fitted to all frames yet")
        return self._series

    def make(self, move: FitAction) -> dict[str, Any]:
        match move.action:
            case "edit":
                self._edit(move.model or self.model)
            case "frame":
                self._show(move.frame, self.model)
                return self.whole()
            case "cycle":
                self._stepper.step(method_chain(self._method)[-1])
                self._cycles += 1
                self._finish()
            case "all":
                for method in method_chain(self._method):
                    self._run(method)
                self._finish()
            case "best":
                self._stepper.restore_best()
                self._finish()
            case "find":
                self._find_peaks()
                self._finish()
            case "compare":
                return {"state": self._state(), "comparison": self._comparison()}
            case "series":
                self._series = SeriesFit(self.source, self.model)
        return {"state": self._state()}

    def whole(self) -> dict[str, Any]:
        """All that a browser needs to show it."""
        facts = {"title": self.source.name, "frames": len(self.source), "frame": self.frame}
        return facts | {"points": curves.points(self._spectrum), "state": self._state()}

    def _state(self) -> dict[str, Any]:
        """`peaks` are in the order of the model's, with None for one that lies under a mask."""
        result, model = self._result, self.model
        by_name = {peak.name: peak for peak in result.peaks}
        return {
            "model": model,
            "peaks": [by_name.get(guess.name) for guess in model.peaks],
            "fit": curves.fitted(self._spectrum, result.model, model.x_range),
            "reduced_chi2": result.reduced_chi2,
            "best_reduced_chi2": self._stepper.best.reduced_chi2,
            "rmse": result.rmse,
            "converged": result.converged,
            "is_worse": self._stepper.is_worse,
            "cycles": self._cycles,
            "series": self._series and self._series.progress(model),
        }

    def _show(self, frame: int, model: FitModel) -> None:
        spectrum = frame_of(self.source, frame).spectrum
        self._stepper = FitStepper(spectrum, replace(model, unit=model.unit or spectrum.unit))
        self.frame, self._spectrum, self._result, self._cycles = frame, spectrum, self._stepper.result, 0
        self._method, self._errors = model.method, model.errors

    def _edit(self, model: FitModel) -> None:
        """Another method or kind of errors leaves the curves as they are, converged or not."""
        if len(model.peaks) > _MOST_PEAKS:
            raise InputError(f"the bench takes {_MOST_PEAKS} peaks at most; choose a narrower range")
        check_model(model)
        is_same_fit = replace(model, method=self._method, errors=self._errors) == self.model
        if not is_same_fit:
            self._result = self._stepper.edit(
                _with_names(replace(model, unit=model.unit or self._spectrum.unit))
            )
            self._cycles = 0
        self._method, self._errors = model.method, model.errors
        if is_same_fit:
            self._finish()

    def _finish(self) -> None:
        """The stepper has only the covariance's errors. The other kinds are worked out from its minimum."""
        self._result = self._stepper.result
        if self._result.converged and self._errors != "covariance":
            self._result = fit_model(self._spectrum, replace(self.model, method="marquardt"))

    def _find_peaks(self) -> None:
        """A curve that the free fit turns over only patches its neighbour's shape, so it is no band."""
        before = self.model
        found = _of_bands(RegionFitter(0, FitRegion(range=before.x_range)).fit(self._spectrum).result)
        start = _with_names(replace(before, peaks=found.peaks, background=found.background))
        while True:
            self._edit(start)
            self._run("marquardt")
            upright = {guess.name for guess in self._stepper.model.peaks if (guess.height or 0) > 0}
            if len(upright) == len(start.peaks):
                return
            start = replace(start, peaks=tuple(guess for guess in start.peaks if guess.name in upright))
            self._stepper = FitStepper(self._spectrum, before)  # or the best fit would keep that curve

    def _run(self, method: str) -> None:
        deadline, idle = time.monotonic() + _LONGEST_RUN_S, 0
        while idle < _IDLE_CYCLES and time.monotonic() < deadline:
            before, result = self._stepper.result.chi2, self._stepper.step(method)
            self._cycles += 1
            if result.converged:
                return
            idle = 0 if result.chi2 < before else idle + 1

    def _comparison(self) -> list[dict[str, Any]]:
        """All the peaks in each profile; while there are none, the most prominent band alone."""
        model = self._stepper.model
        if model.peaks:
            results = {name: fit_model(self._spectrum, _in_profile(model, name)) for name in _COMPARED}
        else:
            results = compare_profiles(
                crop_to_range(self._spectrum, model.x_range), profiles=_COMPARED, background=1
            )
        return [
            {
                "profile": profile,
                "rmse": result.rmse,
                "reduced_chi2": result.reduced_chi2,
                "tallest": max(result.peaks, key=lambda peak: peak.height),
                "peaks": result.as_model().peaks,
            }
            for profile, result in sorted(results.items(), key=lambda item: item[1].reduced_chi2)
            if result.peaks
        ]


def _of_bands(automatic: FitResult) -> FitModel:
    """Without the curves that only helped the background, which run away once the search lets go of them."""

    def is_of_a_band(guess: PeakGuess) -> bool:
        return any(
            abs(guess.position - peak.position) < peak.fwhm and (guess.fwhm or 0) < _WIDEST_PART * peak.fwhm
            for peak in automatic.peaks
        )

    model = automatic.as_model()
    return replace(model, peaks=tuple(filter(is_of_a_band, model.peaks)))


def _in_profile(model: FitModel, profile: str) -> FitModel:
    def common(constraints: dict[str, Any] | None) -> dict[str, Any]:
        return {name: rule for name, rule in (constraints or {}).items() if name in _COMMON_PARAMETERS}

    peaks = tuple(
        guess
        if guess.table
        else replace(
            guess,
            profile=profile,
            shape=None,
            fixed=tuple(name for name in guess.fixed if name in _COMMON_PARAMETERS),
            bounds=common(guess.bounds),
            ties=common(guess.ties),
        )
        for guess in model.peaks
    )
    return replace(model, peaks=peaks, method="marquardt", errors="covariance")


def _with_names(model: FitModel) -> FitModel:
    """Names match results to guesses, and keep a tie on its peak when another is deleted."""
    given = [guess.name for guess in model.peaks]
    unused = (name for number in itertools.count(1) if (name := f"p{number}") not in given)
    names = [name if name and given.count(name) == 1 else next(unused) for name in given]
    peaks = []
    for guess, name in zip(model.peaks, names, strict=True):
        ties = {
            parameter: replace(tie, peak=names[tie.peak]) if isinstance(tie.peak, int) else tie
            for parameter, tie in (guess.ties or {}).items()
        }
        peaks.append(replace(guess, name=name, ties=ties or None))
    return replace(model, peaks=tuple(peaks))
