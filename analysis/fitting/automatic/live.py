"""Spectra as they arrive: the model is extended when one of them leaves something unexplained."""

import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ramand.analysis.core.clipping import flag_clipped
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.kernels.covariance import AREA
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .curves import CLEAR_SCORE, are_alike
from .errors import measures_of
from .extend import adapted, extend, extended, relaxed
from .layout import layout_of
from .measure import Fit, fit_bands
from .model import BandModel
from .report import Measured, report
from .series import followed, for_series, shows_another_sample, with_leftover_known
from .strays import strays_of
from .weights import points_of

_KEPT_MODELS = 8  # of earlier samples, which may return
_RECENT_SPECTRA = 4  # in whose mean two definitions of a band are compared
_MEAN_INTERVAL = 64  # spectra, after which that mean is searched for bands too faint for any one of them
_SAME_AREA = 0.02  # the share by which a refined definition may move an area whose error is smaller


class LiveFitter:
    """Automatic fits of successive spectra. Use it from one thread.

    `models` are those of the latest samples, the present one first. They are all that a restart needs.
    """

    def __init__(self, models: Sequence[BandModel] = ()) -> None:
        self.models = tuple(models)
        self._recent: deque[tuple[Spectrum, Points]] = deque(maxlen=_RECENT_SPECTRA)  # of the present sample
        self._count = 0  # its spectra so far
        self._strays: list[Curve] = []  # of the last spectrum

    def fit(self, spectrum: Spectrum) -> Measured:
        """Fit the next spectrum. One with too few usable points raises InputError and changes nothing."""
        spectrum = flag_clipped(spectrum)
        points = points_of(spectrum)
        if points.y.min() == points.y.max():  # it has no noise to judge a model by
            return report(spectrum, fit_bands(extend(None, spectrum), points))
        former: BandModel | None
        for former in self.models:
            if former.covers(points, spectrum.unit) and (found := self._by_known(former, spectrum, points)):
                fit, strays = found
                break
            self._recent.clear()
        else:
            former, fit, strays = None, fit_bands(extend(None, spectrum, self._last_number + 1), points), []
        model = followed(fit) if strays or fit.is_explained else with_leftover_known(fit)
        self.models = (model, *(each for each in self.models if each is not former))[:_KEPT_MODELS]
        self._recent.append((spectrum, points))
        self._strays, self._count = strays, self._count * (len(self._recent) > 1) + 1
        if self._count % _MEAN_INTERVAL == _RECENT_SPECTRA:
            self.models = (self._extended_by_mean(model), *self.models[1:])
        return report(spectrum, fit, strays)

    @property
    def _last_number(self) -> int:
        return max((model.last_number for model in self.models), default=0)

    def _numbering_on(self, fit: Fit) -> Fit:
        """The fit, such that the bands that it gains get numbers that no sample has had."""
        last_number = max(self._last_number, fit.model.last_number)
        return fit._replace(model=replace(fit.model, last_number=last_number))

    def _by_known(
        self, model: BandModel, spectrum: Spectrum, points: Points
    ) -> tuple[Fit, list[Curve]] | None:
        """The fit by a model, extended if need be, and its stray lines. None for another sample."""
        if model.noise is None:
            previous = self._recent[-1][0] if self._recent else spectrum
            model = self._in_place_of(model, for_series(model, previous, spectrum))
        fit = relaxed(fit_bands(model, points), points)
        if fit.model is not model:
            model = self._in_place_of(model, fit.model)
            fit = fit._replace(model=model)  # only its numbers can differ
        is_resumed = model.ripple and not self._recent  # a new calibration may have taken the ripple out
        if (is_resumed or not fit.is_explained) and shows_another_sample(fit, points):
            return None
        strays = strays_of(fit)
        if strays is not None and not any(are_alike(new, old) for new in strays for old in self._strays):
            return fit, strays
        is_earlier = not self._recent and len(self.models) > 1  # another sample's, unless it nearly fits
        if not model.is_complete or (is_earlier and fit.scores.max() >= CLEAR_SCORE):
            return None
        new = self._in_place_of(model, adapted(self._numbering_on(fit), points, is_live=True))
        is_slight = _ends_tracks(model, new) and fit.scores.max() < CLEAR_SCORE
        return fit if is_slight else fit_bands(new, points), []

    def _extended_by_mean(self, model: BandModel) -> BandModel:
        """A band that is found before it becomes clear does not disturb its neighbours then.

        It is sought in the mean of the residuals. In that of the spectra, a band that moves is a doublet.
        """
        residuals = [fit_bands(model, points).residual for _, points in self._recent]
        _, last = self._recent[-1]
        y, weights = last.y - residuals[-1].y + _mean(residuals).y, last.weights * np.sqrt(len(residuals))
        fit = fit_bands(model, last._replace(y=y, weights=weights), is_mean=True)
        if fit.is_explained or strays_of(fit):
            return model
        new = self._in_place_of(model, extended(self._numbering_on(fit)))
        return model if _ends_tracks(model, new) and self._count > _MEAN_INTERVAL else new

    def _in_place_of(self, old: BandModel, new: BandModel) -> BandModel:
        """The new model, with a new number for each band to which it gives another area in recent spectra."""
        if not self._recent or (new.bands, new.background, new.ripple) == (
            old.bands,
            old.background,
            old.ripple,
        ):
            return new
        mean = _mean([points for _, points in self._recent])
        then, now = _areas(fit_bands(old, mean, is_mean=True)), _areas(fit_bands(new, mean, is_mean=True))
        numbers = itertools.count(max(new.last_number, self._last_number) + 1)
        changed = {
            number: next(numbers)
            for number, (area, error) in then.items()
            if number in now and abs(now[number][0] - area) > error + _SAME_AREA * area
        }
        for pair in layout_of(new).feet.items():  # the older of the two names their sum
            owner, foot = (new.bands[k].number for k in pair)
            changed |= {foot: next(numbers)} if owner in changed or foot in then else {}
        bands = tuple(replace(band, number=changed.get(band.number, band.number)) for band in new.bands)
        return replace(new, bands=bands, last_number=next(numbers) - 1) if changed else new


def _mean(spectra: Sequence[Points]) -> Points:
    """On the axis of the last, and with its errors."""
    last = spectra[-1]
    return last._replace(y=np.mean([np.interp(last.x, each.x, each.y) for each in spectra], axis=0))


def _ends_tracks(old: BandModel, new: BandModel) -> bool:
    return not {band.number for band in old.bands} <= {band.number for band in new.bands}


def _areas(fit: Fit) -> dict[int, tuple[float, float]]:
    """The area of each band that a fit shows, and its error."""
    shown = np.flatnonzero(fit.is_shown)
    values, errors, _ = measures_of(fit, shown)
    return {fit.model.bands[k].number: (values[row, AREA], errors[row, AREA]) for row, k in enumerate(shown)}
