"""How many times as fast `fit` is as its peers, from the same start to the same chi-square."""

import dataclasses
import functools
import importlib.util
import math
import os
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from scipy.optimize import leastsq
from scipy.special import wofz

from ramand.analysis import PeakGuess, Spectrum, fit
from ramand.analysis.fitting.methods.problem import Limits, build_problem, marquardt
from ramand.analysis.fitting.model.backgrounds import starting_backgrounds
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.weights import usable_points

SIZES = ((10, 1024), (35, 800), (50, 2048))
LEAST_RATIO = 12.0
ROUNDS = 11  # in which `fit` and its peers take turns, so that all meet the same load
FITYK_REPEATS = 3  # in each round, so that its caches are as warm as those of the others
SAME_CHI2 = 1e-5
SIGMA, GAMMA = 0.31, 0.25  # in FWHM, of a Voigt whose Lorentzian is half as wide as the whole


@dataclasses.dataclass(frozen=True)
class Scene:
    profile: str
    spectrum: Spectrum
    starts: np.ndarray  # position, height and FWHM of each peak
    floor: float

    @property
    def t(self):
        """The axis, from -1 to 1."""
        return np.linspace(-1, 1, len(self.spectrum))


def make_scene(profile, peaks, points):
    """Peaks on a parabola with Poisson noise. The starts are off by up to 20 % of height and width."""
    rng, x = np.random.default_rng(peaks), np.linspace(200, 1800, points)
    spacing, t = 1500 / peaks, np.linspace(-1, 1, points)
    positions = 250 + spacing * (np.arange(peaks) + rng.uniform(0.2, 0.8, peaks))
    truth = np.c_[positions, rng.uniform(300, 5000, peaks), rng.uniform(8, 18, peaks)]
    shape = () if profile == "lorentzian" else (0.5,)
    expected = Model(tuple(Curve(profile, *row, shape) for row in truth)).evaluate(x) + 300 - 80 * t * (1 + t)
    starts = truth + rng.uniform(-0.2, 0.2, truth.shape) * truth[:, [2, 1, 2]]
    y = rng.poisson(expected)
    return Scene(profile, Spectrum(x, y, np.sqrt(expected)), starts, float(np.percentile(y, 10)))


def best_time(function):
    """The least processor time of a call over a twentieth of a second, and what the call returns."""
    result, times, end = function(), [], time.process_time() + 0.05
    while not times or time.process_time() < end:
        start, calls = time.process_time(), 0
        while (spent := time.process_time() - start) < 0.005:  # longer than a tick of the clock
            function()
            calls += 1
        times.append(spent / calls)
    return min(times), result


def in_turns(timers):
    """For each timer, its time in every round, and its result."""
    rounds = np.array([[timer() for timer in timers] for _ in range(ROUNDS)])
    return zip(rounds[:, :, 0].T, rounds[-1, :, 1], strict=True)


def usual_time(function):
    return np.median([best_time(function)[0] for _ in range(ROUNDS)])


def ramand_fit(scene):
    guesses = [PeakGuess(scene.profile, *row) for row in scene.starts.tolist()]
    return lambda: fit(scene.spectrum, guesses, background=2).chi2


def time_ramand(scene):
    return best_time(ramand_fit(scene))


def lorentzian_sum(x, p, rows=None):
    """The sum of the peaks in `p`; or, if there are `rows`, their derivatives into those."""
    position, height, fwhm = p.T[:, :, None]
    u = (x - position) * (2 / fwhm)
    bell = 1 / (1 + u * u)
    if rows is None:
        return height[:, 0] @ bell
    rows[:, 0], rows[:, 1] = (4 * height / fwhm) * u * bell * bell, bell
    rows[:, 2] = 0.5 * u * rows[:, 0]
    return rows


def voigt_sum(x, p, rows=None):
    """The same for amplitude * Re w((x - position + i gamma) / width)."""
    position, amplitude, width, gamma = p.T[:, :, None]
    z = (x - position + 1j * gamma) / width
    w = wofz(z)
    if rows is None:
        return amplitude[:, 0] @ w.real
    slope = (2j / math.sqrt(math.pi) - 2 * z * w) * (-amplitude / width)
    rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3] = slope.real, w.real, (slope * z).real, slope.imag
    return rows


def peer_starts(scene):
    if scene.profile == "lorentzian":
        return scene.starts
    position, height, fwhm = scene.starts.T
    width = math.sqrt(2) * SIGMA
    return np.c_[position, height / wofz(1j * GAMMA / width).real, width * fwhm, GAMMA * fwhm]


def peer_problem(scene):
    """The weighted residual, its Jacobian with a row for each parameter, and the start values."""
    x, y, weights = scene.spectrum.x, scene.spectrum.y, 1 / scene.spectrum.sigma
    peaks, starts = lorentzian_sum if scene.profile == "lorentzian" else voigt_sum, peer_starts(scene)
    powers, rows = scene.t ** np.arange(3)[:, None], np.empty((starts.size + 3, x.size))
    rows[-3:] = powers

    def residual(p):
        return (peaks(x, p[:-3].reshape(starts.shape)) + p[-3:] @ powers - y) * weights

    def jacobian(p):
        peaks(x, p[:-3].reshape(starts.shape), rows[:-3].reshape(*starts.shape, -1))
        return rows * weights

    return residual, jacobian, np.r_[starts.ravel(), scene.floor, 0, 0]


def time_leastsq(scene):
    residual, jacobian, start = peer_problem(scene)
    seconds, (values, _) = best_time(lambda: leastsq(residual, start, Dfun=jacobian, col_deriv=True))
    return seconds, np.square(residual(values)).sum()


def time_lmfit(scene):
    """lmfit's minimiser, given the same vectorised model and Jacobian."""
    import lmfit

    residual, jacobian, start = peer_problem(scene)
    parameters = lmfit.create_params(**{f"p{i}": value for i, value in enumerate(start)})

    def on_parameters(function):
        return lambda named: function(np.array(list(named.valuesdict().values())))

    options = {"Dfun": on_parameters(jacobian), "col_deriv": True}
    return best_time(lambda: lmfit.minimize(on_parameters(residual), parameters, **options).chisqr)


def time_fityk(scene):
    """The faster of Fityk's two Marquardt methods, by the processor clock of its own Lua."""
    lines = ["set verbosity = -1", "@0 < 'data.xy:1:2:3:'", f"F += Quadratic(~{scene.floor}, ~0, ~0)"]
    for position, height, fwhm in scene.starts:
        if scene.profile == "lorentzian":
            lines.append(f"F += Lorentzian(~{height}, ~{position - 1000}, ~{fwhm / 2})")
        else:
            width = math.sqrt(2) * SIGMA
            lines.append(f"F += Voigt(~{height}, ~{position - 1000}, ~{width * fwhm}, ~{GAMMA / width})")
    timed = "lua t = os.clock(); F:execute('fit'); print('timed', os.clock() - t, F:get_wssr())"
    for method in ("levenberg_marquardt", "mpfit"):
        lines += [f"set fitting_method = {method}", *[timed, "fit undo"] * FITYK_REPEATS]
    with tempfile.TemporaryDirectory() as folder:
        spectrum = scene.spectrum
        np.savetxt(Path(folder, "data.xy"), np.c_[spectrum.x - 1000, spectrum.y, spectrum.sigma])
        Path(folder, "run.fit").write_text("\n".join(lines) + "\n", encoding="ascii")
        command = ["cfityk", "--no-init", "--no-plot", "--quit", "run.fit"]
        run = subprocess.run(
            command, cwd=folder, input="", capture_output=True, text=True, timeout=120, check=True
        )
    return min(tuple(map(float, line.split()[1:])) for line in run.stdout.splitlines() if line[:5] == "timed")


def compare_with_peers():
    """Print the ratios. Returns the least of those for Lorentzians."""
    peers, least = {"leastsq": time_leastsq}, math.inf
    for name, timer, present in (
        ("Fityk", time_fityk, shutil.which("cfityk")),
        ("lmfit", time_lmfit, importlib.util.find_spec("lmfit")),
    ):
        if present:
            peers[name] = timer
        else:
            print(f"{name} is not installed, and is left out")
    print(f"{'profile':11}{'peaks':>6}{'points':>7}{'fit, ms':>9}" + "".join(f"{name:>10}" for name in peers))
    for profile, size in [("lorentzian", size) for size in SIZES] + [("voigt", size) for size in SIZES[:2]]:
        scene = make_scene(profile, *size)
        timers = [functools.partial(timer, scene) for timer in (time_ramand, *peers.values())]
        (seconds, chi2), *others = in_turns(timers)
        row, notes = f"{profile:11}{size[0]:6}{size[1]:7}{np.median(seconds) * 1e3:9.2f}", ""
        for name, (peer_seconds, peer_chi2) in zip(peers, others, strict=True):
            ratio = np.median(peer_seconds / seconds)
            row += f"{ratio:9.1f}x"
            if not math.isclose(chi2, peer_chi2, rel_tol=SAME_CHI2):
                notes += f"  {name} ends at chi-square {peer_chi2:.3f}, fit at {chi2:.3f}"
            if profile == "lorentzian":
                least = min(least, ratio if chi2 < peer_chi2 * (1 + SAME_CHI2) else 0.0)
        print(row + notes)
    return least


def show_warm_steps():
    """One Marquardt step from the previous spectrum's result, with the evaluation before and after it."""
    for profile in ("pseudo-voigt", "voigt"):
        scene = make_scene(profile, *SIZES[0])
        points = usable_points(scene.spectrum, 1)
        curves = tuple(Curve(profile, *row, (0.5,)) for row in scene.starts)
        limits = [Limits((200, 0, 1), (1800, math.inf, 400))] * len(curves)
        problem = build_problem(points, Model(curves, starting_backgrounds(["spline"], points)), limits)
        noise = np.random.default_rng(0).normal(0, scene.spectrum.sigma)
        warm = problem._replace(values=marquardt(problem).values, points=points._replace(y=points.y + noise))
        seconds = usual_time(functools.partial(marquardt, warm, max_steps=1))
        print(f"warm step, 10 {profile} peaks on a spline, 1024 points: {seconds * 1e3:.3f} ms")


def show_scaling():
    before = None
    for points in (2_000, 20_000, 200_000):
        fit_scene = ramand_fit(make_scene("lorentzian", 10, points))
        seconds = usual_time(fit_scene)
        tracemalloc.start()  # numba allocates through Python, so this sees the kernels' arrays too
        with ThreadPoolExecutor(1) as fresh:  # a thread keeps the room for its last Jacobian
            fresh.submit(fit_scene).result()
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        growth = f" ({seconds / before[0]:.1f}x, {peak_bytes / before[1]:.1f}x)" if before else ""
        print(f"10 peaks on {points} points: {seconds * 1e3:.2f} ms, {peak_bytes / 1e6:.1f} MB{growth}")
        before = seconds, peak_bytes


if __name__ == "__main__":
    least_ratio = compare_with_peers()
    show_warm_steps()
    show_scaling()
    if least_ratio < LEAST_RATIO:
        raise SystemExit(f"fit is only {least_ratio:.1f} times as fast as a peer, not {LEAST_RATIO:g}")
