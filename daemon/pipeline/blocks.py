"""Forming runs into blocks, each of which is cleaned into one mean."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FlagArray, are_same
from ramand.analysis.core.conditions import are_same_conditions
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.core.stopwatch import Stopwatch
from ramand.daemon.core.times import timestamp
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Block
from ramand.drivers import Run

from .detector import Detector
from .stages import stage

_MASKED = np.uint8(PointFlag.MASKED)


class Cleaned(NamedTuple):
    """A block, with the cause if its cleaning failed."""

    block: Block
    failures: dict[str, str]


class BlockMaker:
    """With `looks_ahead`, a block waits for the next run, which tells a line from a ray, or for `flush`."""

    def __init__(self, setup: Setup, stopwatch: Stopwatch, looks_ahead: bool) -> None:
        self._setup, self._stopwatch, self._looks_ahead = setup, stopwatch, looks_ahead
        self.detector, self._laser_nm = Detector(setup), setup.file_laser_nm
        self._runs: dict[int, Run] = {}

    def push(self, runs: Mapping[int, Run]) -> list[Cleaned]:
        """Take the next runs, by id, and return the blocks that they complete."""
        blocks, length_of = [], self._setup.recipe.acquisition.block_length
        for run_id, run in runs.items():
            earlier = next(iter(self._runs.values()), run)
            if len(self._runs) == length_of(earlier.group):
                blocks.append(self._cleaned(following=run))
            elif not (
                earlier.unit == run.unit and are_same(earlier.x, run.x) and belong_together(earlier, run)
            ):
                blocks.append(self._cleaned())
            self._runs[run_id] = run
            if len(self._runs) == length_of(run.group) and not self._looks_ahead:
                blocks.append(self._cleaned())
        return blocks

    def flush(self) -> list[Cleaned]:
        """A block of the runs in hand, even if they are fewer than the recipe asks."""
        return [self._cleaned()] if self._runs else []

    def _cleaned(self, following: Run | None = None) -> Cleaned:
        failures: dict[str, str] = {}
        ids, runs, self._runs = list(self._runs), list(self._runs.values()), {}
        spectrum, last = None, runs[-1]
        if last.laser_nm != self._laser_nm:
            self._laser_nm, self.detector = (
                last.laser_nm,
                Detector(self._setup.with_file_laser(last.laser_nm)),
            )
        if not all(run.flags is not None and is_skipped(run.flags) for run in runs):
            with stage("cleaning", failures, self._stopwatch):
                spectrum = self.detector.clean(runs, following)
        if spectrum is None:
            spectrum = Spectrum(last.x, last.counts, unit=last.unit, flags=last.flags)
        facts = (timestamp(last.time), last.partial, last.conditions, last.group)
        origin = (last.source, last.laser_nm, last.is_unlit)
        dark = self._setup.dark
        unlike_dark = sum(not dark.suits(run.temperature_c) for run in runs) if dark else 0
        return Cleaned(Block(spectrum, ids[0], ids[-1], len(runs), *facts, *origin, unlike_dark), failures)


def belong_together(earlier: Run | Block, later: Run | Block) -> bool:
    """Whether they may be averaged: of one light and the same conditions, and one spectrum on demand."""
    is_alike = (earlier.group, earlier.laser_nm, earlier.is_unlit) == (
        later.group,
        later.laser_nm,
        later.is_unlit,
    )
    return is_alike and are_same_conditions(earlier.conditions, later.conditions)


def is_skipped(flags: FlagArray) -> bool:
    """Whether no point was measured, as where a map has passed a place over."""
    return bool(flags.item(0) & _MASKED and (flags & _MASKED).all())
