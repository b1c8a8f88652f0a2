"""The accuracy and speed of `auto_fit` on random scenes, beside the usual recipe in the same run."""

import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pybaselines import Baseline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.signal import find_peaks
from threadpoolctl import threadpool_limits

from ramand.analysis import Spectrum, auto_fit
from ramand.analysis.fitting.auto import Refitter, compile_kernels

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.scenes import Score, fluorescent_scene, random_scene


def pseudo_voigts(values, x):
    """Their sum and its Jacobian, from a position, height, FWHM and Lorentzian fraction for each."""
    position, height, fwhm, fraction = values.reshape(-1, 4).T[:, :, None]
    u = 2 * (x - position) / fwhm
    wings, core = 1 / (1 + u * u), np.exp2(-np.minimum(u * u, 200))
    shape = core + fraction * (wings - core)
    fall = 2 * u * height / fwhm * (fraction * wings**2 + (1 - fraction) * np.log(2) * core)
    rows = np.stack([2 * fall, shape, u * fall, height * (wings - core)], axis=1)
    return (height * shape).sum(axis=0), rows.reshape(-1, x.size).T


def usual_recipe(spectrum):
    """Subtract arPLS's baseline, take `find_peaks`, and fit by `least_squares` with an analytic Jacobian."""
    x, sigma = spectrum.x, spectrum.sigma
    y = spectrum.y - Baseline(x).arpls(spectrum.y, lam=1e6)[0]
    tops, found = find_peaks(gaussian_filter1d(y, 1.5), height=3 * sigma, prominence=3 * sigma, width=2)
    if not tops.size:
        return []
    start = np.column_stack(
        [x[tops], y[tops].clip(1), found["widths"] * np.gradient(x)[tops], [0.5] * tops.size]
    )
    solution = least_squares(
        lambda values: (pseudo_voigts(values, x)[0] - y) / sigma,
        start.ravel(),
        lambda values: pseudo_voigts(values, x)[1] / sigma[:, None],
        bounds=np.tile([[x[0], 0, 1, 0], [x[-1], np.inf, np.inf, 1]], tops.size),
        x_scale="jac",
        max_nfev=100,
    )
    errors = np.sqrt(np.diag(np.linalg.pinv(solution.jac.T @ solution.jac)))
    return [
        SimpleNamespace(position=p, position_err=e) for p, e in zip(solution.x[::4], errors[::4], strict=True)
    ]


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
    scene, refitter = fluorescent_scene(rng), Refitter()
    stream = [scene.observe(rng) for _ in range(200)]
    refitter.fit(stream[0])
    warm_ms, cold_ms = timed(refitter.fit, stream)[1], timed(auto_fit, stream[:20])[1]
    print(
        f"unchanged ten-band stream: {warm_ms:.2f} ms, {cold_ms / warm_ms:.0f} times the speed of a fresh fit"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
