"""How long a camera's image takes to become a spectrum, beside NumPy's plain sum over its rows."""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from threadpoolctl import threadpool_limits

from ramand.analysis.cleaning.image.corrections import ImageCorrections, measure_dark, measure_line_shape
from ramand.analysis.cleaning.image.extraction import Extractor
from support.spectrograph import fixed_spectrograph, images

MOST_SUMS, MOST_BEYOND_MS = 10, 2


def median_ms(works, frames):
    """Taken in turns, so that a change in the machine's speed affects all alike."""
    seconds = np.zeros((20, len(frames), len(works)))
    for repeat, frame, work in np.ndindex(seconds.shape):
        start = time.perf_counter()
        works[work](frames[frame])
        seconds[repeat, frame, work] = time.perf_counter() - start
    return 1e3 * np.median(seconds, axis=(0, 1))


def main():
    rig = fixed_spectrograph("none", flaws={"tracks_per_s": 30})
    dark, hot = measure_dark(images(rig, 10))
    rig.bench.sample = "ne lamp"
    shapes = ((0.0, measure_line_shape(images(rig, 3))),)
    is_met = True
    for sample in ("polystyrene", "ne lamp"):
        rig.bench.sample, extractor = sample, Extractor(65535)
        extractor.correct(ImageCorrections(dark=dark, hot_pixels=hot, line_shapes=shapes))
        ours_ms, sum_ms = median_ms([extractor.extract, lambda frame: np.sum(frame, axis=0)], images(rig, 20))
        most_ms = MOST_SUMS * sum_ms + MOST_BEYOND_MS
        print(f"{sample:12} {ours_ms:.2f} ms, {ours_ms / sum_ms:.0f} times the sum; limit {most_ms:.2f} ms")
        is_met &= ours_ms <= most_ms
    return is_met


if __name__ == "__main__":
    with threadpool_limits(1):
        if not main():
            raise SystemExit("missed its target")
