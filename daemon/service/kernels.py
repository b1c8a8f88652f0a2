"""Which kernels a daemon needs. It imports little, so that compiling can start before the daemon does."""

import gc
import logging
from collections.abc import Iterator
from importlib import import_module

from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import Precompiler
from ramand.daemon.settings.schema import Recipe

log = logging.getLogger("ramand.kernels")


def precompiler_for(recipe: Recipe) -> Precompiler:
    """It compiles what this recipe needs."""
    images = catalogue.IMAGES * (recipe.instrument.driver == "spectrograph")
    plasma = catalogue.PLASMA * bool(recipe.cleaning.plasma or recipe.cleaning.room_light)
    identification = catalogue.IDENTIFICATION * recipe.identify.is_on
    return Precompiler(images + plasma + catalogue.PIPELINE + identification, report=log.info)


def loading(precompiler: Precompiler, recipe: Recipe) -> Iterator[None]:
    """Load, in short steps, all that the first spectrum would wait for."""
    for kernel in precompiler.ready_kernels():
        if kernel:
            kernel.load()
        yield
    import_module("scipy.optimize")  # for the tracker
    if recipe.identify.is_on:
        import_module("ramand.daemon.values.identification").Identifier(recipe.identify.library).library()
    gc.freeze()  # or each full collection would stall the analyst, sweeping through numba's objects
