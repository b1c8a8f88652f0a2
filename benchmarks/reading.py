"""Reading files: ten times the frames should take about ten times as long, in every format."""

import sys
import tempfile
import timeit
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

from ramand.analysis import read_spectra
from support.files import MAKERS

FRAMES = 500
MOST_RATIO = 15


def seconds(make, frames):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        path.write_bytes(make(np.random.default_rng(0).integers(10_000, 30_000, (frames, 40))))
        return min(timeit.repeat(lambda: read_spectra(path), number=1, repeat=3))


if __name__ == "__main__":
    ratios = {name: seconds(make, 10 * FRAMES) / seconds(make, FRAMES) for name, make in MAKERS.items()}
    for name, ratio in ratios.items():
        print(f"{name:34}{10 * FRAMES} frames take {ratio:4.1f} times as long as {FRAMES}")
    if slow := [name for name, ratio in ratios.items() if ratio > MOST_RATIO]:
        raise SystemExit(f"missed its target: {', '.join(slow)}")
