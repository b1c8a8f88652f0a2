"""Real series through the whole daemon, forwards and backwards: are the tracks right, steady and fast?

It draws position against frame for each into build/real-series. The series are not distributed with the
project; RAMAND_TEST_DATA names the folder that holds them.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import msgspec
import numpy as np
from matplotlib.figure import Figure

from ramand.analysis import read_spectra
from ramand.daemon.messages.schema import PeaksMessage
from support.daemon import Lab
from support.data import DATA
from support.recipe import usual_recipe
from support.series import REAL_SERIES, Measures, evident_bands, sameness
from support.tissue import stored

JUDGED = ("cartilage", "cell", "neon")
LEAST_MEDIAN_RATIO, LEAST_RATIO, LEAST_SAMENESS = 8, 1.5, 0.98
MOST_SCATTER_OF_REPEATS = 1.3  # over the stated error, on neon
PICTURES = Path(__file__).parents[1] / "build" / "real-series"


def replayed(frames):
    """The peaks of each frame, and the spectra a second from the first run to the last message."""
    with tempfile.TemporaryDirectory() as folder, closing(Lab(Path(folder))) as lab:
        np.savetxt(lab.folder / "runs.tsv", np.column_stack([frames[0].x, *(frame.y for frame in frames)]))
        lab.configure(instrument={"driver": "replay", "files": ["runs.tsv"], "x_unit": frames[0].unit})
        with lab.subscriber(b"peaks") as receive:
            process = lab.launch()
            texts = [receive()[1] for _ in frames]
            ended = time.time()
        process.wait(60)
    messages = [msgspec.json.decode(text, type=PeaksMessage) for text in texts]
    seconds = ended - datetime.fromisoformat(messages[0].time).timestamp()
    return [message.peaks for message in messages], len(frames) / seconds


def recipe_rate(frames):
    """Spectra a second, with the noise estimated beforehand and nothing stored."""
    spectra = [spectrum.replace(sigma=spectrum.sigma) for spectrum in (frame.ascending() for frame in frames)]
    start = time.perf_counter()
    for spectrum in spectra:
        usual_recipe(spectrum)
    return len(spectra) / (time.perf_counter() - start)


def draw(name, frames, evident, passes):
    figure = Figure(figsize=(14, 10), layout="constrained")
    spectrum, *panels = figure.subplots(3, sharex=True, height_ratios=[1, 2, 2])
    spectrum.plot(frames[0].x, np.nanmean([frame.y for frame in frames], axis=0), "k", linewidth=0.7)
    spectrum.set(title=f"{name}: a colour for each track, and evident bands in grey", ylabel="mean counts")
    for axes, (direction, reported) in zip(panels, passes.items(), strict=True):
        grey = np.reshape([(band.position, k) for k, bands in enumerate(evident) for band in bands], (-1, 2))
        axes.scatter(*grey.T, s=80, c="0.85", marker="_")
        x, y, tracks = np.transpose(
            [(p.position, k, p.track) for k, peaks in enumerate(reported) for p in peaks]
        )
        axes.scatter(x, y, s=3, c=tracks % 10, cmap="tab10")
        axes.set(ylabel=f"frame, replayed {direction}")
    panels[-1].set_xlabel(f"position ({frames[0].unit})")
    PICTURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURES / f"{name}.png", dpi=90)


def judge(name):
    """Prints the figures of one series. Returns whether they are on target, and its ratio of speeds."""
    file, low, high = REAL_SERIES[name]
    frames = read_spectra(DATA / "series" / file)
    forwards, forward_rate = replayed(frames)
    theirs = recipe_rate(frames)  # in between, so that a busy spell of the machine hits both
    backwards, backward_rate = replayed(frames[::-1])
    passes, evident = {"forwards": forwards, "backwards": backwards[::-1]}, evident_bands(frames, low, high)
    draw(name, frames, evident, passes)
    inside = (
        [[peak for peak in peaks if low < peak.position < high] for peaks in each] for each in passes.values()
    )
    measures, ours = Measures.of(evident, *inside), (forward_rate + backward_rate) / 2
    same = sameness(stored(frames), stored(frames[::-1])[::-1])
    print(
        f"{name:14}{measures}, sameness {same:.3f}; "
        f"{ours:.0f} spectra/s, recipe {theirs:.1f}: {ours / theirs:.1f} times",
        flush=True,
    )
    is_honest = name != "neon" or measures.scatter_over_error <= MOST_SCATTER_OF_REPEATS
    is_steady = measures.are_on_target and same >= LEAST_SAMENESS
    return is_steady and is_honest and ours / theirs >= LEAST_RATIO, ours / theirs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The daemon on real series.")
    parser.add_argument(
        "names", nargs="*", metavar="SERIES", help=f"of {', '.join(REAL_SERIES)}; all if none is named"
    )
    if not (DATA / "series").is_dir():
        print("skipped: set RAMAND_TEST_DATA to the folder that holds the real spectra")
        raise SystemExit
    outcomes = {name: judge(name) for name in parser.parse_args().names or REAL_SERIES}
    missed = [name for name in JUDGED if name in outcomes and not outcomes[name][0]]
    if outcomes.keys() >= set(JUDGED):
        median = np.median([outcomes[name][1] for name in JUDGED])
        print(f"median of {', '.join(JUDGED)}: {median:.1f} times the recipe's speed")
        missed += ["speed"] if median < LEAST_MEDIAN_RATIO else []
    if missed:
        raise SystemExit(f"missed its target: {', '.join(missed)}")
