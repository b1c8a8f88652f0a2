"""A verdict, and the two that are reached alike on frames and on sweeps."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray

Outcome = Literal["ok", "warning", "failed", "skipped"]

NO_LIGHT = "no lines are in view; put a lamp before the slit"
NO_SHUTTER = "there is none, so block the light yourself for a dark"
MOST_NONLINEARITY = 0.05
_TRUE_DURATION = (0.85, 1.15)  # a busy computer reads its clock late
_SLOWEST = 3.3  # a device may throw two frames away for each that it sends
_MOST_LEAK = 0.02


class Finding(NamedTuple):
    outcome: Outcome
    text: str


Points = dict[str, Callable[[], Finding]]


class Verdict(NamedTuple):
    point: str
    outcome: Outcome
    text: str


def judge_durations(asked_s: tuple[float, float], took_s: tuple[float, float]) -> Finding:
    """By the difference between two exposures, from which the readout cancels."""
    ratio = (took_s[1] - took_s[0]) / (asked_s[1] - asked_s[0])
    text = f"{asked_s[0]:g} and {asked_s[1]:g} s took {took_s[0]:.2f} and {took_s[1]:.2f} s"
    if ratio < _TRUE_DURATION[0]:
        return Finding("failed", f"too short: exposures last {ratio:.2f} times as long as asked; {text}")
    if ratio > _SLOWEST:
        return Finding("failed", f"too long: exposures last {ratio:.1f} times as long as asked; {text}")
    if ratio > _TRUE_DURATION[1]:
        return Finding("warning", f"{text}, so exposures are too long, or frames are thrown away")
    return Finding("ok", text)


def judge_leak(lit: FloatArray, blocked: FloatArray, noise: float) -> Finding:
    """Both are the heights of the same features above their background, with the shutter open and closed."""
    leak, leak_err = float(blocked @ lit / (lit @ lit)), noise / float(np.linalg.norm(lit))
    if leak > _MOST_LEAK + 4 * leak_err:
        return Finding("failed", f"it does not close: a dark holds {leak:.0%} of the light")
    return Finding("ok", f"a dark holds {max(leak, 0):.1%} of the light")
