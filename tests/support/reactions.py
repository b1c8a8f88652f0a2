"""A first-order reaction of known rate under bleaching fluorescence, saved as a vendor's program would."""

import os
from datetime import UTC, datetime

import numpy as np

RATE_PER_H = 1.5
END_RATIO = 0.75  # the product's band over the solvent's, which are equally wide
STEP_S = 240
START = datetime(2026, 3, 2, 18, tzinfo=UTC)
CARBONYL = {"kind": "integral", "range": [1670, 1750], "over": [2213, 2293]}


def reaction_counts(frame, random, light=1.0):
    x, hours = np.linspace(700, 2400, 850), frame * STEP_S / 3600
    done = 1 - np.exp(-RATE_PER_H * hours)
    bands = ((820, 5000 * (1 - done)), (920, 3000), (1710, 8000 * END_RATIO * done), (2253, 8000))
    signal = sum(height * np.exp(-0.5 * ((x - centre) / 6) ** 2) for centre, height in bands)
    glow = 3000 * (1 + np.exp(-hours)) * np.exp(-x / 2000)
    return x, random.poisson(light * (signal + glow)) + 500


def save_reaction(folder, frames, light=1.0):
    """A file for each of these frames, dated as if it had been saved then."""
    folder.mkdir(exist_ok=True)
    for frame in frames:
        draft, saved_s = folder / ".draft", START.timestamp() + frame * STEP_S
        points = np.column_stack(reaction_counts(frame, np.random.default_rng(frame), light))
        np.savetxt(draft, points, "%.6g", "\t", header="Raman shift (cm-1)\tCounts", comments="")
        os.utime(draft, (saved_s, saved_s))
        draft.replace(folder / f"{frame:03}.txt")
