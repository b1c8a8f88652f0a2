"""Readings over time: their kinetics, and how they are drawn."""

import logging
import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import astuple

from ramand.analysis.core.errors import InputError
from ramand.analysis.tools.kinetics import Kinetics, fit_kinetics

from .readings import Reading, apart, hours

log = logging.getLogger("ramand")

_LEAST_SPAN_S = 5  # of a time axis, as on the page
_CURVE_POINTS = 300


def sound(readings: Sequence[Reading]) -> list[Reading]:
    """Without those for which the signal was lost, which the log is told of."""
    kept = [each for each in readings if not each.is_signal_lost]
    if left_out := len(readings) - len(kept):
        log.warning("%d spectra are flagged signal-lost, and are left out", left_out)
    return kept


def kinetics_of(
    readings: Sequence[Reading], order: int, confidence: float = 0.95
) -> tuple[Kinetics, datetime]:
    """With times in hours, and the moment from which they count."""
    used = apart(readings)
    if not used:
        raise InputError("no spectrum with its signal has that value")
    values, errors = [each.value for each in used], [each.error for each in used]
    start = min(datetime.fromisoformat(each.time) for each in used)
    return fit_kinetics(hours(used), values, order, errors, confidence), start


def in_words(kinetics: Kinetics, unit: str | None, confidence: float = 0.95) -> list[str]:
    """A line for each fitted number, and a warning if the curve does not fit."""
    rate_unit = "per hour" if kinetics.order == 1 or not unit else f"per hour per ({unit})"
    numbers = (
        ("rate constant", kinetics.rate_constant, rate_unit),
        ("half-life", kinetics.half_life, "h"),
        ("start value", kinetics.start, unit),
        ("end value", kinetics.end, unit),
    )
    lines = []
    for name, number, its_unit in numbers:
        value, low, high = (_rounded(each, number.high - number.low) for each in astuple(number))
        amount = f"{value} {its_unit or ''}".rstrip()
        lines.append(f"{name} {amount}, {100 * confidence:g} % interval {low} to {high}")
    doubt = "the values stray from this curve in runs; try the other order, or leave out an induction period"
    return lines + [doubt] * kinetics.is_systematic


def are_told_apart(times: Sequence[datetime]) -> bool:
    """Files that were copied together, and frames that state no time, are not."""
    return len({*times}) == len(times) and (max(times) - min(times)).total_seconds() >= _LEAST_SPAN_S


def plot_courses(
    path: Path,
    courses: Mapping[str, Sequence[Reading]],
    quantity: str,
    unit: str | None,
    fits: Mapping[str, tuple[Kinetics, datetime]],
) -> None:
    """A panel for each label, with the curve of its fit if it has one."""
    from ramand.analysis.plots.tracks import plot_tracks  # slow to import

    times = {each.seq: datetime.fromisoformat(each.time) for course in courses.values() for each in course}
    by_time = bool(fits) or are_told_apart(list(times.values()))
    series: dict[str, Any] = {
        label: (
            [times[each.seq] if by_time else each.seq for each in course],
            *np.transpose([(each.value, each.error) for each in course]),
        )
        for label, course in courses.items()
    }
    curves = {}
    for label, (kinetics, start) in fits.items():
        since_h = np.linspace(0, (max(times.values()) - start) / timedelta(hours=1), _CURVE_POINTS)
        curves[label] = [start + timedelta(hours=each) for each in since_h], kinetics.evaluate(since_h)
    plot_tracks(series, path, quantity, unit, curves)


def _rounded(value: float, width: float) -> str:
    """To two digits of the interval's width."""
    decimals = 1 - math.floor(math.log10(width)) if 0 < width < math.inf else math.inf
    return (
        f"{round(value, int(decimals)):z.{max(int(decimals), 0)}f}" if -9 <= decimals <= 9 else f"{value:.6g}"
    )
