"""Which kernels a daemon needs. It imports little, so that compiling can start before the daemon does."""

import logging

from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import Precompiler
from ramand.daemon.settings.schema import Recipe

log = logging.getLogger("ramand.kernels")


def precompiler_for(recipe: Recipe) -> Precompiler:
    """It compiles first what the first spectrum of this recipe needs."""
    first = catalogue.FITTING + catalogue.CLEANING
    if recipe.cleaning.plasma or recipe.cleaning.room_light:
        first = catalogue.PLASMA + first
    if recipe.instrument.driver == "spectrograph":
        first += catalogue.IMAGES
    if recipe.identify.is_on:
        first += catalogue.IDENTIFICATION
    return Precompiler(first, catalogue.FURTHER_FITTING, report=log.info)
