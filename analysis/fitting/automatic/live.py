"""Spectra as they arrive: the model is extended when one of them leaves something unexplained."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.clipping import flag_clipped
from ramand.analysis.core.sample_change import is_another_sample
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.model.points import Points

from .errors import measures_of
from .extend import extend, extended, followed, for_series, with_leftover_known
from .measure import Fit, fit_bands
from .model import BandModel
from .report import Measured, report
from .weights import points_of

_KEPT_MODELS = 8  # of earlier samples, which may return
_SAME_SIGMAS = 2.0
_SAME_AREA = 0.02  # the share by which a refined definition may move an area whose error is smaller


class LiveFitter:
    """Automatic fits of successive spectra. Use it from one thread.

    `models` are those of the latest samples, the present one first. They are all that a restart needs.
    """

    def __init__(self, models: Sequence[BandModel] = ()) -> None:
        self.models = tuple(models)
        self._last: tuple[Spectrum, Points] | None = None

    def fit(self, spectrum: Spectrum) -> Measured:
        """Fit the next spectrum. One with too few usable points raises InputError and changes nothing."""
        spectrum = flag_clipped(spectrum)
        points = points_of(spectrum)
        if points.y.min() == points.y.max():  # it has no noise to judge a model by
            return report(spectrum, fit_bands(extend(None, spectrum), points))
        former, fit = self._by_known_model(spectrum, points) or (None, self._by_new_model(spectrum, points))
        model = followed(fit) if fit.is_explained else with_leftover_known(fit)
        self.models = (model, *(each for each in self.models if each is not former))[:_KEPT_MODELS]
        self._last = spectrum, points
        return report(spectrum, fit)

    def _by_known_model(self, spectrum: Spectrum, points: Points) -> tuple[BandModel, Fit] | None:
        """The model of this sample and the fit by it, extended if need be. None for a new sample."""
        fitting = [model for model in self.models if model.covers(points, spectrum.unit)]
        for model in fitting:
            previous = self._last[0] if self._last and model is self.models[0] else spectrum
            fit = fit_bands(
                for_series(model, previous, spectrum) if model.repeat_noise is None else model, points
            )
            if fit.is_explained:
                return model, fit
            if model.is_complete and not shows_another_sample(self._before(fit, model), points):
                return model, self._extended(fit, spectrum, points)
        return None

    def _by_new_model(self, spectrum: Spectrum, points: Points) -> Fit:
        return fit_bands(extend(None, spectrum, self._last_number + 1), points)

    @property
    def _last_number(self) -> int:
        return max((model.last_number for model in self.models), default=0)

    def _before(self, fit: Fit, model: BandModel) -> Points:
        """The last spectrum of a model's sample, or else its bands as they were learned."""
        if self._last and model is self.models[0]:
            return self._last[1]
        x = fit.points.x
        noise = np.diff(fit.solution.residual, prepend=0) / fit.solution.problem.points.weights
        return fit.points._replace(
            y=fit.layout.problem.start.evaluate(x) + np.median(np.abs(noise)) * np.sin(np.arange(x.size) ** 2)
        )

    def _extended(self, fit: Fit, spectrum: Spectrum, points: Points) -> Fit:
        moved = replace(followed(fit), last_number=self._last_number)
        if moved.bands != fit.model.bands and (fit := fit_bands(moved, points)).is_explained:
            return fit
        model = extended(fit._replace(model=moved))
        if self._last and model.covers(self._last[1], self._last[0].unit):
            model = _renumbered(fit_bands(moved, self._last[1]), fit_bands(model, self._last[1]))
        return fit_bands(model, points)


def shows_another_sample(earlier: Points, later: Points) -> bool:
    """Whether both have clear bands, and those lie in different places."""
    return is_another_sample(np.interp(later.x, earlier.x, earlier.y), later.y)


def _renumbered(before: Fit, after: Fit) -> BandModel:
    """The second model, with a new number for each band whose area in one spectrum is no longer the same."""
    shown = np.flatnonzero(before.is_shown)
    values, errors, _ = measures_of(before, shown)
    areas = dict(
        zip(
            (band.number for band in after.model.bands),
            after.solution.estimates.measures[:, AREA],
            strict=True,
        )
    )
    last_number, numbers = after.model.last_number, {}
    for k, area, error in zip(shown.tolist(), values[:, AREA], errors[:, AREA], strict=True):
        if abs(areas[number := before.model.bands[k].number] - area) > np.hypot(
            _SAME_SIGMAS * error, _SAME_AREA * area
        ):
            last_number = numbers[number] = last_number + 1
    bands = tuple(replace(band, number=numbers.get(band.number, band.number)) for band in after.model.bands)
    return replace(after.model, bands=bands, last_number=last_number)
