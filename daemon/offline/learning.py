"""Learning the bands of a stored measurement, from runs chosen by their content and not their order."""

import hashlib
import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.automatic.whole import Learned, learn
from ramand.analysis.fitting.methods.model_problem import crop_to_range
from ramand.daemon.pipeline.blocks import belong_together
from ramand.daemon.pipeline.fitters import RegionFitter, automatic_ranges, region_fitters
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.schema import AcquisitionSettings
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Run

log = logging.getLogger(__name__)

MOST_EXAMPLES = 192


def learned_fitters(setup: Setup, runs: Iterable[Run]) -> list[RegionFitter]:
    """The fitters for a measurement of these runs."""
    return region_fitters(setup.recipe.fit, learn_regions(setup, runs))


def learn_regions(setup: Setup, runs: Iterable[Run]) -> dict[int, Learned]:
    """What each automatic region shows. It is the same for the same runs in any order."""
    ranges = automatic_ranges(setup.recipe.fit)
    spectra = _prepared(setup, _examples(runs, setup.recipe.acquisition)) if ranges else []
    return {number: _learned(spectra, x_range) for number, x_range in ranges.items()}


def _examples(runs: Iterable[Run], acquisition: AcquisitionSettings) -> list[Run]:
    """Those with the smallest digests, in that order. A lone spectrum has none, and is fitted by itself."""
    runs = iter(runs)
    start = list(islice(runs, 1))
    length = acquisition.block_length(start[0].group) if start else 0
    chosen: dict[bytes, Run] = {}
    is_one_spectrum = True
    for place, run in enumerate(chain(start, runs)):
        is_one_spectrum = is_one_spectrum and place < length and belong_together(start[0], run)
        # Adding 0 turns -0.0 into 0.0, as storing a run may.
        chosen[hashlib.sha256((run.counts + 0.0).tobytes()).digest()] = run
        if len(chosen) > MOST_EXAMPLES:
            del chosen[max(chosen)]
    return [] if is_one_spectrum else [chosen[digest] for digest in sorted(chosen)]


def _prepared(setup: Setup, runs: list[Run]) -> list[Spectrum]:
    unaveraged = msgspec.structs.replace(setup.recipe, acquisition=AcquisitionSettings())
    results = Pipeline(replace(setup, recipe=unaveraged), fits=False).push(dict(enumerate(runs)))
    return [result.spectrum for result in results if not (result.is_skipped or result.failures)]


def _learned(spectra: list[Spectrum], x_range: tuple[float, float] | None) -> Learned:
    parts = []
    for spectrum in spectra:
        with suppress(InputError):  # its own fit will say so
            parts.append(crop_to_range(spectrum, x_range))
    try:
        return learn(parts) if parts else Learned()
    except Exception as error:  # one bad spectrum must not cost the others their fits
        log.warning("the bands could not be learned, so each spectrum is fitted by itself: %r", error)
        return Learned()
