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

from .curves import NEW_SCORE, are_alike
from .errors import measures_of
from .extend import extend, extended, followed, for_series, shows_another_sample, with_leftover_known
from .measure import Fit, fit_bands
from .model import BandModel
from .report import Measured, report
from .strays import strays_of
from .weights import points_of

_KEPT_MODELS = 8  # of earlier samples, which may return
_RECENT_SPECTRA = 4  # in whose mean two definitions of a band are compared
_SAME_AREA = 0.02  # the share by which a refined definition may move an area whose error is smaller
_WORTH_A_TRACK = 2 * NEW_SCORE  # a fainter band is left out if it would end the track of another


class LiveFitter:
    """Automatic fits of successive spectra. Use it from one thread.

    `models` are those of the latest samples, the present one first. They are all that a restart needs.
    """

    def __init__(self, models: Sequence[BandModel] = ()) -> None:
        self.models = tuple(models)
        self._recent: deque[tuple[Spectrum, Points]] = deque(maxlen=_RECENT_SPECTRA)  # of the present sample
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
        self._strays = strays
        return report(spectrum, fit, strays)

    @property
    def _last_number(self) -> int:
        return max((model.last_number for model in self.models), default=0)

    def _by_known(
        self, model: BandModel, spectrum: Spectrum, points: Points
    ) -> tuple[Fit, list[Curve]] | None:
        """The fit by a model, extended if need be, and the stray lines that it leaves. None for another sample."""
        if model.repeat_noise is None:
            previous = self._recent[-1][0] if self._recent else spectrum
            model = self._in_place_of(model, for_series(model, previous, spectrum))
        fit = fit_bands(model, points)
        strays = strays_of(fit)
        if strays is not None and not any(are_alike(new, old) for new in strays for old in self._strays):
            return fit, strays
        if shows_another_sample(fit) or not model.is_complete:
            return None
        moved = replace(followed(fit, merged_too=True), last_number=max(self._last_number, model.last_number))
        again = fit._replace(model=moved) if moved.bands == model.bands else fit_bands(moved, points)
        new = self._in_place_of(model, moved if again.is_explained else extended(again))
        ends_tracks = not {band.number for band in model.bands} <= {band.number for band in new.bands}
        return (fit if ends_tracks and fit.scores.max() < _WORTH_A_TRACK else fit_bands(new, points)), []

    def _in_place_of(self, old: BandModel, new: BandModel) -> BandModel:
        """The new model, with a new number for each band to which it gives another area in recent spectra."""
        if not self._recent or (new.bands, new.background) == (old.bands, old.background):
            return new
        _, last = self._recent[-1]
        mean = last._replace(
            y=np.mean([np.interp(last.x, each.x, each.y) for _, each in self._recent], axis=0)
        )
        then, now = _areas(fit_bands(old, mean)), _areas(fit_bands(new, mean))
        numbers = itertools.count(max(new.last_number, self._last_number) + 1)
        changed = {
            number: next(numbers)
            for number, (area, error) in then.items()
            if number in now and abs(now[number][0] - area) > error + _SAME_AREA * area
        }
        bands = tuple(replace(band, number=changed.get(band.number, band.number)) for band in new.bands)
        return replace(new, bands=bands, last_number=next(numbers) - 1) if changed else new


def _areas(fit: Fit) -> dict[int, tuple[float, float]]:
    """The area of each band that a fit shows, and its error."""
    shown = np.flatnonzero(fit.is_shown)
    values, errors, _ = measures_of(fit, shown)
    return {fit.model.bands[k].number: (values[row, AREA], errors[row, AREA]) for row, k in enumerate(shown)}
