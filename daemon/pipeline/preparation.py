"""The stages between a clean mean and its fit."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ramand.analysis.processing.process import process
from ramand.daemon.core.stopwatch import Stopwatch
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Result

from .axis import Axis
from .drift import correct_drift
from .response import correct_response
from .stages import stage

if TYPE_CHECKING:
    from ramand.analysis.cleaning.plasma.cleaner import PlasmaCleaner


class Preparation:
    """Each stage changes a result in place. One that fails leaves a flag, and the rest go on."""

    def __init__(self, setup: Setup, stopwatch: Stopwatch) -> None:
        self._setup, self._stopwatch = setup, stopwatch
        self._axis, self._plasma = Axis(setup), _plasma_cleaner(setup)
        self._stages: list[tuple[str, Callable[[Result], None]]] = [
            (name, step)
            for name, step, is_wanted in (
                ("calibration", self._calibrate, True),
                ("drift", self._correct_drift, setup.lamps),
                ("plasma", self._remove_plasma, self._plasma),
                ("processing", self._process, setup.recipe.processing.steps),
            )
            if is_wanted
        ]

    def prepare(self, result: Result) -> None:
        for name, step in self._stages:
            with stage(name, result.failures, self._stopwatch):
                step(result)

    def _calibrate(self, result: Result) -> None:
        result.spectrum = self._axis.apply(result.spectrum)
        result.axis_errors = self._axis.errors
        result.spectrum = correct_response(result.spectrum, result.block.spectrum, self._setup)

    def _correct_drift(self, result: Result) -> None:
        if self._setup.lamps and "calibration-failed" not in result.failures:
            correct_drift(result, self._setup, self._setup.lamps)

    def _remove_plasma(self, result: Result) -> None:
        if self._plasma and not result.is_skipped:
            found = self._plasma.clean(result.spectrum)
            result.spectrum = found.spectrum
            result.drift_cm1, result.drift_err_cm1 = found.drift_cm1, found.drift_err_cm1

    def _process(self, result: Result) -> None:
        if not result.is_skipped:
            result.spectrum = process(result.spectrum, self._setup.recipe.processing.steps)


def _plasma_cleaner(setup: Setup) -> "PlasmaCleaner | None":
    cleaning, known_cm1 = setup.recipe.cleaning, setup.blank.lines_cm1 if setup.blank else ()
    sources = [source for source in (cleaning.plasma, cleaning.room_light and "mercury") if source]
    if not (sources or known_cm1) or setup.laser_nm is None:
        return None
    from ramand.analysis.cleaning.plasma import cleaner as plasma  # slow to import

    return plasma.PlasmaCleaner(sources, setup.laser_nm, known_cm1, cleaning.correct_drift)
