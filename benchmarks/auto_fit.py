"""The accuracy and speed of `auto_fit` on random scenes, beside the usual recipe in the same run."""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ramand.analysis import Spectrum, auto_fit
from ramand.analysis.fitting.automatic.auto_fit import compile_kernels
from ramand.analysis.fitting.automatic.live import LiveFitter

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.recipe import usual_recipe
from support.scenes import Score, fluorescent_scene, random_scene


def timed(method, spectra):
    """The results, and the milliseconds of processor time for each."""
    start = time.process_time()
    results = [method(spectrum) for spectrum in spectra]
    return results, 1e3 * (time.process_time() - start) / len(spectra)


def main(count):
    rng = np.random.default_rng(2)
    scenes = [random_scene(rng) for _ in range(count)]
    spectra = [scene.observe(rng) for scene in scenes]
    blanks = [random_scene(rng, bands=0).observe(rng) for _ in range(count)]
    methods = {
        "usual recipe": usual_recipe,
        "auto_fit": lambda spectrum: auto_fit(spectrum).peaks,
        "auto_fit, no sigma": lambda spectrum: auto_fit(Spectrum(spectrum.x, spectrum.y)).peaks,
    }
    compile_kernels()
    times_ms = []
    for name, method in methods.items():
        method(spectra[0])
        (found, time_ms), score = timed(method, spectra), Score()
        times_ms.append(time_ms)
        for scene, peaks in zip(scenes, found, strict=True):
            score.add(scene, peaks)
        alarms = sum(bool(method(blank)) for blank in blanks)
        speed = f"{time_ms:.0f} ms, {times_ms[0] / time_ms:.2f} times the recipe's speed"
        print(f"{name:19}{score}, {alarms} of {count} peak-free scenes with a peak, {speed}")
    scene, refitter = fluorescent_scene(rng), LiveFitter()
    stream = [scene.observe(rng) for _ in range(200)]
    refitter.fit(stream[0])
    warm_ms, cold_ms = timed(refitter.fit, stream)[1], timed(auto_fit, stream[:20])[1]
    print(
        f"unchanged ten-band stream: {warm_ms:.2f} ms, {cold_ms / warm_ms:.0f} times the speed of a fresh fit"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
