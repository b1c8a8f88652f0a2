"""The fits that a recipe asks for: automatic, or a model followed from spectrum to spectrum, per region."""

import math
from collections import Counter
from collections.abc import Mapping

from msgspec.structs import replace

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.automatic.live import LiveFitter
from ramand.analysis.fitting.automatic.whole import Learned
from ramand.analysis.fitting.fit import fit_model
from ramand.analysis.fitting.methods.model_problem import crop_to_range
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.results.result import FitResult
from ramand.daemon.settings.schema import FitRegion, FitSettings
from ramand.daemon.store.records import RegionFit

_CLEAR_SIGMAS = 6  # of its height, which noise does not reach anywhere in a spectrum
_LOST = {"at-bound", "outside-range", "under-noise", "too-broad", "undetermined", "unresolved"}


class RegionFitter:
    """Fits one region of successive spectra, automatically or with a model."""

    def __init__(
        self,
        number: int,
        region: FitRegion,
        automatic: LiveFitter | Learned | None = None,
        used_labels: Counter[str] | None = None,
    ) -> None:
        self._number = number
        self._range = region.range or (region.model.x_range if region.model else None)
        model = region.as_model()
        self.given = self.followed = model and _with_unique_names(model)
        self._labels = _labels(model, used_labels if used_labels is not None else Counter()) if model else {}
        self._automatic = automatic or LiveFitter()

    def fit(self, spectrum: Spectrum) -> RegionFit:
        """Fit the next spectrum. Raises InputError if that cannot be done."""
        part = crop_to_range(spectrum, self._range)
        labels: tuple[int | str, ...]
        if self.followed is None:
            result, labels = self._automatic.fit(part)
        else:
            result = self._follow(part, self.followed)
            labels = tuple(self._labels[peak.name] for peak in result.peaks)
        if not all(math.isfinite(p.position + p.height + p.fwhm) and p.fwhm > 0 for p in result.peaks):
            raise InputError("the fit gave a peak that cannot be tracked or stored")
        return RegionFit(self._number, float(part.x.min()), float(part.x.max()), result, labels)

    def _follow(self, spectrum: Spectrum, start: FitModel) -> FitResult:
        """Start from the last sound result, which follows a drift; if that fails, from the model as given."""
        result = fit_model(spectrum, start)
        if self.given and start is not self.given and not _is_sound(result):
            afresh = fit_model(spectrum, self.given)
            result = afresh if _is_sound(afresh) or afresh.chi2 < result.chi2 else result
        if _is_sound(result):
            self.followed = result.as_model()
        return result


def region_fitters(
    settings: FitSettings, automatic: Mapping[int, LiveFitter | Learned] | None = None
) -> list[RegionFitter]:
    """A fitter for each region. An automatic one starts from nothing unless `automatic` has its number."""
    used: Counter[str] = Counter()
    return [
        RegionFitter(number, region, (automatic or {}).get(number), used)
        for number, region in _regions(settings)
    ]


def automatic_ranges(settings: FitSettings) -> dict[int, tuple[float, float] | None]:
    """The range of each region that has no model, by its number."""
    return {number: region.range for number, region in _regions(settings) if region.as_model() is None}


def has_followed_peaks(settings: FitSettings) -> bool:
    return any(region.as_model() for _, region in _regions(settings))


def _regions(settings: FitSettings) -> list[tuple[int, FitRegion]]:
    return list(enumerate(settings.regions or (settings,)))


def _with_unique_names(model: FitModel) -> FitModel:
    """A followed peak is known by its name, even if it fades or crosses another."""
    names = [guess.name for guess in model.peaks]
    peaks = tuple(
        guess if guess.name and names.count(guess.name) == 1 else replace(guess, name=f"unnamed {number}")
        for number, guess in enumerate(model.peaks)
    )
    return replace(model, peaks=peaks)


def _labels(model: FitModel, used: Counter[str]) -> dict[str | None, str]:
    """What each peak is known by in any recipe, region or order: its name, or else its given position."""
    labels = {}
    for unique, guess in zip(_with_unique_names(model).peaks, model.peaks, strict=True):
        label = guess.name or f"at {guess.position:g}"
        labels[unique.name] = f"{label} {used[label]}"
        used[label] += 1
    return labels


def with_given_names(result: FitResult, model: FitModel | None) -> FitResult:
    """The result with the peaks named as in the user's model, in place of the unique names."""
    if model is None:
        return result
    pairs = zip(_with_unique_names(model).peaks, model.peaks, strict=True)
    given = {unique.name: guess.name for unique, guess in pairs}
    return replace(result, peaks=tuple(replace(peak, name=given[peak.name]) for peak in result.peaks))


def _is_sound(result: FitResult) -> bool:
    """Only a clear peak is followed: a faded one would latch on to noise and never find its way back."""
    return result.converged and all(
        not _LOST.intersection(peak.flags) and abs(peak.height) > _CLEAR_SIGMAS * (peak.height_err or 0)
        for peak in result.peaks
    )
