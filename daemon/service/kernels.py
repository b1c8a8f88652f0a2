"""Which kernels a daemon needs. It imports little, so that compiling can start before the daemon does."""

import logging
from collections.abc import Iterator
from importlib import import_module
from typing import NamedTuple

from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import Precompiler
from ramand.daemon.settings.schema import Recipe

log = logging.getLogger("ramand.kernels")


class _Step(NamedTuple):
    module: str  # of analysis, with a `compile_kernels`
    first_kernels: tuple[catalogue.Batch, ...]


def precompiler_for(recipe: Recipe) -> Precompiler:
    """It compiles first what the first spectrum of this recipe needs."""
    first = [batch for step in _steps_of(recipe) for batch in step.first_kernels]
    return Precompiler(first, catalogue.FURTHER_FITTING, report=log.info)


def load_kernels(recipe: Recipe) -> None:
    """Compile or load all that a recipe needs, so that the first spectrum does not wait."""
    import_module("scipy.optimize")  # for the tracker
    for step in _steps_of(recipe):
        import_module(f"ramand.analysis.{step.module}").compile_kernels()


def _steps_of(recipe: Recipe) -> Iterator[_Step]:
    """In the order in which they are compiled."""
    if recipe.cleaning.plasma or recipe.cleaning.room_light:
        yield _Step("cleaning.plasma.cleaner", catalogue.PLASMA)
    yield _Step("fitting.automatic.auto_fit", catalogue.FITTING)
    yield _Step("cleaning.stream", catalogue.CLEANING)
    if recipe.instrument.driver == "spectrograph":
        yield _Step("cleaning.image.extraction", catalogue.IMAGES)
    if recipe.identify.is_on:
        yield _Step("identification.library", catalogue.IDENTIFICATION)
