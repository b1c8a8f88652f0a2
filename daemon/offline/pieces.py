"""Where a long measurement is cut. The cuts go by count, so no number of workers or clock moves them."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ramand.daemon.pipeline.pipeline import belong_together
from ramand.daemon.settings.schema import AcquisitionSettings
from ramand.daemon.store.records import RunOutline

FEWEST_SPECTRA = 1024  # of a measurement that is cut
MOST_SPECTRA = 2048  # of a piece, whose warm-up costs as much as about 150
WARM_UP_SPECTRA = 66  # which takes the series fit past its early reviews
_PIECE_OVER_WINDOW = 4  # at least, since each piece must first fill the window of a rolling average


class Piece(NamedTuple):
    """The runs with ids above `after` and up to `last`. Those from above `warm_after` lead up to them."""

    warm_after: int
    after: int
    last: float


WHOLE = Piece(-1, -1, math.inf)


def count_pieces(runs: int, acquisition: AcquisitionSettings) -> int:
    """A power of two, which most machines' cores share evenly."""
    spectra = runs // acquisition.runs_per_block
    if spectra < FEWEST_SPECTRA:
        return 1
    count = 2
    while spectra > count * MOST_SPECTRA:
        count *= 2
    while count > 1 and spectra < count * _PIECE_OVER_WINDOW * _window(acquisition):
        count //= 2
    return count


def cut(outlines: Iterable[RunOutline], runs: int, acquisition: AcquisitionSettings) -> Iterator[Piece]:
    """Pieces of about equal length, between which no spectrum is divided. `runs` counts the outlines."""
    count = count_pieces(runs, acquisition)
    piece, number = WHOLE, 1
    block_edges: deque[int] = deque(maxlen=WARM_UP_SPECTRA + _window(acquisition))
    for place, after, may_cut in _block_starts(outlines, acquisition) if count > 1 else ():
        if may_cut and place * count >= number * runs:
            yield piece._replace(last=after)
            piece, number = Piece(block_edges[0], after, math.inf), place * count // runs + 1
        block_edges.append(after)
    yield piece


def _window(acquisition: AcquisitionSettings) -> int:
    return acquisition.average if acquisition.averaging == "rolling" else 0


def _block_starts(
    outlines: Iterable[RunOutline], acquisition: AcquisitionSettings
) -> Iterator[tuple[int, int, bool]]:
    """For each block: the count of runs before it, the id of the last, and whether a piece may begin."""
    before, in_block = None, 0
    for place, run in enumerate(outlines):
        is_apart = before is None or before.axis_id != run.axis_id or not belong_together(before, run)
        if is_apart or in_block == acquisition.block_length(run.group):
            needs_all_earlier = acquisition.has_target or (
                acquisition.averaging == "cumulative" and run.group is None
            )
            yield place, before.id if before else WHOLE.after, is_apart or not needs_all_earlier
            in_block = 0
        before, in_block = run, in_block + 1
