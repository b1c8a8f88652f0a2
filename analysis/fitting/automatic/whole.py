"""A stored measurement: it is learned as a whole, and then each spectrum is measured on its own."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy import ndimage

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.clipping import flag_clipped
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .auto_fit import measure
from .curves import CLEAR_SCORE
from .extend import adapted, extend, relaxed
from .measure import Fit, fit_bands
from .model import Band, BandModel, with_curve
from .report import Measured, report
from .series import followed, for_series, shows_another_sample, with_leftover_known
from .strays import strays_of
from .weights import points_of

_UNLIKE = 0.02  # of their detail's power, by which alike spectra may differ: a drift of a tenth of a FWHM
_SAME_WEIGHT = 1.3  # the ratio by which two estimates of the noise at a point may differ
_SETTLING_ROUNDS, _FAULT_SCORE = 3, 0.8 * CLEAR_SCORE  # the second takes in the flanks of a clear leftover
_AS_IF_AVERAGED = 4  # a mean is judged as one of at most so many, as no spectrum would show fainter bands


@dataclass(frozen=True)
class Example:
    """The mean of some alike spectra, and the model with its bands where they have them."""

    points: Points
    detail: FloatArray
    model: BandModel

    def measure(self, spectrum: Spectrum, points: Points) -> Measured | None:
        """The peaks of a spectrum, or None if it shows another sample.

        Its sigma depends on the spectra before it. So the points are weighted as in the example, as far as
        that sigma allows, and it only gives the errors.
        """
        ratios = np.interp(points.x, self.points.x, self.points.weights) / points.weights
        ratios = (ratios / np.median(ratios)).clip(1 / _SAME_WEIGHT, _SAME_WEIGHT)
        if found := _explained(self.model, points._replace(weights=points.weights * ratios), is_mean=False):
            fit, strays = found
            fit = fit._replace(points=fit.points._replace(weights=fit.points.weights / ratios))
            result, numbers = report(spectrum, fit, strays)
            return Measured(result, tuple(number * (number <= self.model.last_number) for number in numbers))
        return None


@dataclass(frozen=True)
class Learned:
    """What a measurement has shown of its samples. It holds no state, so any process may measure with it."""

    examples: tuple[Example, ...] = ()

    def fit(self, spectrum: Spectrum) -> Measured:
        """The peaks of a spectrum. Bands that only this one shows are added for it alone."""
        spectrum = flag_clipped(spectrum)
        points = points_of(spectrum)
        example = _most_alike(self.examples, points, spectrum.unit)
        if example and (measured := example.measure(spectrum, points)):
            return measured
        result, numbers = measure(extend(None, spectrum), spectrum)
        return Measured(result, (0,) * len(numbers))


def learn(spectra: Sequence[Spectrum]) -> Learned:
    """Learn from the means of alike spectra, beginning with the clearest and going on to the most alike."""
    waiting = sorted(_groups(spectra), key=lambda group: -group.clearness)
    examples: list[Example] = []
    latest: dict[int, BandModel] = {}  # for each sample
    samples: list[int] = []  # of each example
    counts: Counter[int] = Counter()  # the spectra of each sample
    likeness = np.full((len(waiting), len(waiting) + 1), -2.0)  # of each group to each example
    left, last_number = list(range(len(waiting))), 0
    while left:
        group = waiting[chosen := left.pop(int(likeness[left].max(axis=1).argmax()))]
        mean, nearest = group.mean(), int(likeness[chosen].argmax())
        points, sample, found = points_of(mean), len(examples), None
        if likeness[chosen, nearest] > -2:
            model = _placed(
                replace(latest[samples[nearest]], last_number=last_number), examples[nearest].model.bands
            )
            found = model.covers(points, mean.unit) and _explained(
                model, points, is_mean=len(group.spectra) > 1
            )
        if found:
            sample = samples[nearest]
        else:
            model = for_series(extend(None, mean, last_number + 1), *(group.spectra * 2)[:2])
        fit, strays = found or (fit_bands(model, points, is_mean=len(group.spectra) > 1), [])
        latest[sample] = followed(fit if strays else fit._replace(model=with_leftover_known(fit)))
        last_number = latest[sample].last_number
        for k in left:
            if waiting[k].shares_axis(group):
                likeness[k, len(examples)] = waiting[k].detail @ group.detail / (waiting[k].size * group.size)
        examples.append(
            Example(points, _detail(points.y) / (np.linalg.norm(_detail(points.y)) or 1), latest[sample])
        )
        samples.append(sample)
        counts[sample] += len(group.spectra)
    return Learned(
        tuple(
            Example(example.points, example.detail, _settled(latest[sample], example))
            for example, sample in zip(examples, samples, strict=True)
            if counts[sample] > 1  # a single spectrum is better fitted by itself
        )
    )


def _explained(model: BandModel, points: Points, *, is_mean: bool) -> tuple[Fit, list[Curve]] | None:
    """The fit by a model, moved or extended if need be, and its stray lines. None for another sample."""
    fit = relaxed(fit_bands(model, points, is_mean=is_mean), points, is_mean=is_mean)
    if not fit.is_explained and shows_another_sample(fit, points):
        return None
    if (strays := strays_of(fit)) is not None and not (strays and is_mean):
        return fit, strays
    if fit.scores.max() < CLEAR_SCORE and not is_mean:
        return fit, []
    return fit_bands(adapted(fit, points, is_mean=is_mean), points, is_mean=is_mean), []


def _settled(model: BandModel, example: Example) -> BandModel:
    """The finished model at an example, whose curves may only have made up for bands that were found later.

    The places and widths of merged bands are part of what defines their areas. So all examples share them,
    but for a common drift, and a band keeps the example's own only where the fit fails without.
    """
    own = {band.number: band.curve for band in example.model.bands}
    moves = [own[band.number].position - band.curve.position for band in model.bands if band.number in own]
    drift = float(np.median(moves or 0))
    model = model.with_bands(
        with_curve(b, replace(b.curve, position=b.curve.position + drift)) for b in model.bands
    )
    for _ in range(_SETTLING_ROUNDS):
        fit = fit_bands(model, example.points, is_mean=True)
        if fit.scores.max() < CLEAR_SCORE:
            return followed(fit)
        faults = np.r_[fit.points.x[fit.leftover.scores > _FAULT_SCORE], [top.position for top in fit.missed]]
        model = _placed(
            model, (b for b in example.model.bands if (abs(faults - b.curve.position) < b.curve.fwhm).any())
        )
    return model


def _placed(model: BandModel, earlier: Iterable[Band]) -> BandModel:
    """The model with the places and widths that some of its bands had earlier."""
    curves = {band.number: band.curve for band in earlier}
    return model.with_bands(
        with_curve(band, replace(band.curve, position=curve.position, fwhm=curve.fwhm))
        if (curve := curves.get(band.number))
        else band
        for band in model.bands
    )


def _most_alike(examples: Sequence[Example], points: Points, unit: str) -> Example | None:
    fitting = [example for example in examples if example.model.covers(points, unit)]
    if len(fitting) < 2:
        return next(iter(fitting), None)
    detail = _detail(points.y)
    return max(fitting, key=lambda example: example.detail @ np.interp(example.points.x, points.x, detail))


def _detail(y: FloatArray) -> FloatArray:
    """What a spectrum shows on the scale of its bands, without its background and most of its noise."""
    smooth = ndimage.uniform_filter1d(y, 4)
    return np.asarray(smooth - ndimage.uniform_filter1d(ndimage.uniform_filter1d(y, 25), 25))


class _Group:
    """Spectra that are alike within their noise, but for their brightness and their background."""

    def __init__(self, spectrum: Spectrum, points: Points) -> None:
        self.spectra, self._unit = [spectrum], spectrum.unit
        self._x = np.unique(spectrum.x[(spectrum.x >= points.x[0]) & (spectrum.x <= points.x[-1])])
        self._y, self._variance = (
            np.interp(self._x, points.x, points.y),
            np.interp(self._x, points.x, points.weights**-2),
        )
        self._is_measured = np.isin(self._x, points.x)
        self.detail, self._noise = _detail(self._y), self._variance.sum() / 4
        self.size = float(np.linalg.norm(self.detail)) or 1.0

    @property
    def clearness(self) -> float:
        return float(self.size**2 / self._noise * min(_AS_IF_AVERAGED / len(self.spectra), 1))

    def shares_axis(self, other: "_Group") -> bool:
        return (
            self._unit == other._unit
            and self._x.size == other._x.size
            and abs(self._x[0] - other._x[0]) < 5 * abs(self._x[1] - self._x[0])
        )

    def takes(self, other: "_Group") -> bool:
        """Add a single spectrum if it is alike."""
        if not self.shares_axis(other):
            return False
        gain = max(float(self.detail @ other.detail), 0) / self.size**2
        rest = other.size**2 - (gain * self.size) ** 2
        noise = (other._noise + gain**2 * self._noise) * (1 + 3 * np.sqrt(8 / self._x.size))
        if rest > noise + _UNLIKE * other.size**2:
            return False
        self.spectra += other.spectra
        self._y, self._variance, self._noise = (
            self._y + other._y,
            self._variance + other._variance,
            self._noise + other._noise,
        )
        self._is_measured, self.detail = self._is_measured | other._is_measured, self.detail + other.detail
        self.size = float(np.linalg.norm(self.detail)) or 1.0
        return True

    def mean(self) -> Spectrum:
        count, kept = len(self.spectra), self._is_measured
        if count == 1:
            return self.spectra[0]
        sigma = np.sqrt(self._variance / count / min(count, _AS_IF_AVERAGED))
        return Spectrum(self._x[kept], self._y[kept] / count, sigma[kept], self._unit)


def _groups(spectra: Sequence[Spectrum]) -> list[_Group]:
    singles = []
    for spectrum in map(flag_clipped, spectra):
        try:
            points = points_of(spectrum)
        except InputError:  # its own fit will say so
            continue
        singles += [_Group(spectrum, points)] * bool(np.ptp(points.y))
    groups: list[_Group] = []
    for single in sorted(singles, key=lambda single: -single.clearness):
        if not any(group.takes(single) for group in groups):
            groups.append(single)
    return groups
