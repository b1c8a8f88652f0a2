"""The noise of a stream of runs."""

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.compiler import strict_lean_kernel
from ramand.analysis.core.noise import NoiseModel

from .averaging import noise_between
from .kernels import variance_at

# Chosen on simulated and real series.
KEPT_RUNS = 9  # the latest runs, from which the noise is fitted
_REFIT_RUNS = 256  # after so many it is fitted again in any case
_ROUGHNESS_CHANGE = 1.2  # so is it when a run's roughness changes by this factor
_SPAN_CHANGE = 2  # or when the range of y grows by this one


class NoiseTracker:
    """A noise model that is fitted again only when it is old or no longer suits the runs."""

    def __init__(self) -> None:
        self._model: NoiseModel | None = None
        self._fitted_runs = self._age_runs = self._steady_runs = 0
        self._roughness = self._span = 0.0

    @property
    def may_lack_shot_noise(self) -> bool:
        """A few unlike runs cannot show it, as their difference is full of their bands."""
        return self._model is not None and not self._model.gain and self._fitted_runs < KEPT_RUNS

    def model(self, series: FloatArray, new_runs: int) -> NoiseModel | None:
        self._steady_runs += new_runs
        if len(series) < 2:
            return None
        self._age_runs += new_runs
        if self._model is not None:
            roughness, span = _noise_statistics(self._model, series)
            is_old = self._age_runs >= (_REFIT_RUNS if self._fitted_runs >= KEPT_RUNS else self._fitted_runs)
            if not self._is_usual(roughness, series):
                # Bright and dim runs together show the detector's own law, which then holds for a whole map.
                wider = self._refit(series)
                if wider and self._is_usual(_noise_statistics(wider, series)[0], series):
                    return wider
                self._steady_runs = new_runs  # the earlier runs had another noise
            elif not is_old and span <= _SPAN_CHANGE * self._span:
                return self._model
        if model := self._refit(series):
            self._roughness, self._span = _noise_statistics(model, series)
        return model

    def _refit(self, series: FloatArray) -> NoiseModel | None:
        self._model = noise_between(series[-max(self._steady_runs, 2) :])
        self._fitted_runs, self._age_runs = self._steady_runs, 0
        return self._model

    def _is_usual(self, roughness: float, series: FloatArray) -> bool:
        change = max(_ROUGHNESS_CHANGE, 1 + 6 / series.shape[1] ** 0.5)
        return self._roughness / change <= roughness <= self._roughness * change


def _noise_statistics(model: NoiseModel, series: FloatArray) -> tuple[float, float]:
    level = np.minimum(series[-1], series[-2])
    return roughness_and_span(series[-1], level, variance_at(series[-1], model))


@strict_lean_kernel
def roughness_and_span(y: FloatArray, level: FloatArray, variance: FloatArray) -> tuple[float, float]:
    """A quick, robust measure of a run's noise in units of the model's, and the range of its level."""
    total, low, high = 0.0, level[0], level[0]
    for i in range(y.size - 2):
        total += min(abs(2 * y[i + 1] - y[i] - y[i + 2]) / np.sqrt(variance[i + 1]), 6.0)
        low, high = min(low, level[i + 1]), max(high, level[i + 1])
    return total / y.size, high - low
