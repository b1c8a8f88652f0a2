"""Draw the manual's figures from simulated spectra: `python docs/scripts/figures.py FOLDER`.

Only the public API and the `ramand` command are used, so each function is also an example of its method.
"""

import io
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ramand import analysis
from ramand.analysis import FitModel, FitStepper, PeakGuess, PointFlag, Spectrum, tables
from ramand.daemon.results import Results

SHIFT, COUNTS = "Raman shift (cm⁻¹)", "Counts"
GREY, BLUE, RED = "0.6", "#0072b2", "#d55e00"

CONFIG = """
instrument = {{driver = "ocean", laser_nm = 532.0, simulate = true}}
acquisition = {{exposure_s = 0.1, average = 5}}
simulation = {{sample = "{sample}", real_time = false}}
storage = {{url = "{sample}.db"}}
publish = {{events = "tcp://127.0.0.1:*", control = "tcp://127.0.0.1:*"}}
web = {{port = 0}}
"""


def measure(sample, spectra, scratch):
    """Run the daemon on the simulated spectrometer, and open what it stored."""
    config = scratch / "ramand.toml"
    config.write_text(CONFIG.format(sample=sample), encoding="utf-8")
    command = [Path(sys.executable).with_name("ramand"), "run", config, "--spectra", str(spectra)]
    subprocess.run(command, check=True)
    return Results(str(scratch / f"{sample}.db"))


def lorentzians(x, bands):
    """The sum of bands given as (position, height, FWHM)."""
    return sum(height / (1 + (2 * (x - position) / fwhm) ** 2) for position, height, fwhm in bands)


def with_shot_noise(x, light, seed=0):
    return Spectrum(x, np.random.default_rng(seed).poisson(light), np.sqrt(light))


def panels(rows=1, columns=1, height=4.0, **options):
    figure = Figure(figsize=(7, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def auto_fit(scratch):
    x = np.linspace(500, 1300, 800)
    bands = [
        (620, 900, 9),
        (795, 350, 14),
        (1001, 4000, 7),
        (1031, 1200, 9),
        (1182, 700, 13),
        (1198, 500, 12),
    ]
    spectrum = with_shot_noise(x, lorentzians(x, bands) + 900 * np.exp(-(((x - 1150) / 600) ** 2)))
    return analysis.plot_fit(spectrum, analysis.auto_fit(spectrum), scratch / "fit.png")


def fitting_methods(scratch):
    x = np.linspace(960, 1080, 240)
    spectrum = with_shot_noise(x, 200 + lorentzians(x, [(1001, 3000, 10), (1016, 1200, 14), (1035, 900, 12)]))
    guesses = tuple(PeakGuess("lorentzian", position, height=1000, fwhm=8) for position in (999, 1019, 1033))
    figure, axes = panels()
    for method in (
        "marquardt",
        "analytical",
        "linear-grid",
        "cubic-grid",
        "gradient",
        "joint-gradient",
        "mcga",
    ):
        stepper = FitStepper(spectrum, FitModel(guesses, background=0))
        chi2 = [stepper.result.reduced_chi2] + [stepper.step(method).reduced_chi2 for _ in range(15)]
        axes.semilogy(chi2, ".-", label=method)
    axes.set(xlabel="Cycle", ylabel="Reduced chi-square")
    axes.legend()
    return figure


def cleaning(scratch):
    x = np.linspace(900, 1150, 250)
    light = 300 + lorentzians(x, [(1001, 2500, 8), (1031, 800, 9)])
    rng = np.random.default_rng(0)
    counts = rng.poisson(light, (5, x.size)).astype(float)
    counts[1, 50:52] += 2200, 900  # a cosmic ray on the background
    counts[3, 133] += 1800  # and one on a band
    counts[:, 200] += 900  # a hot pixel, which is in every run
    clean = analysis.clean_pixels(analysis.average([Spectrum(x, run) for run in counts]))
    figure, (before, after) = panels(2, sharex=True, sharey=True)
    before.plot(x, counts.T, color=GREY, linewidth=0.7)
    before.set(ylabel=COUNTS, title="Five raw runs")
    after.plot(clean.x, clean.y, color=BLUE, linewidth=1)
    for flag, marker, label in (
        (PointFlag.RUN_REJECTED, "v", "cosmic ray left out"),
        (PointFlag.BAD_PIXEL, "s", "hot pixel interpolated"),
    ):
        flagged = (clean.flags & flag) != 0
        after.plot(clean.x[flagged], clean.y[flagged], marker, color=RED, fillstyle="none", label=label)
    after.set(xlabel=SHIFT, ylabel=COUNTS, title="Their cleaned average")
    after.legend()
    return figure


def plasma_lines(scratch):
    laser_nm = tables.gas_laser_nm("argon-ion", 514.5)
    lines = tables.plasma_lines("argon-ion")
    laser_cm1 = 1e7 / (laser_nm * 1.000279)  # the refractive index of air
    x = np.linspace(150, 1250, 1400)
    in_range = [line for line in lines if 200 < laser_cm1 - line.wavenumber_cm1 < 1200]
    light = 300 + lorentzians(x, [(280, 1500, 16), (465, 4000, 12), (810, 1200, 22), (1085, 2500, 12)])
    rng = np.random.default_rng(0)
    for line in sorted(in_range, key=lambda line: -(line.intensity or 0))[:7]:
        light += rng.uniform(800, 3000) * np.exp(-0.5 * (x - laser_cm1 + line.wavenumber_cm1) ** 2)
    measured = with_shot_noise(x, light)
    clean = analysis.remove_plasma(measured, "argon-ion", laser_nm)
    figure, axes = panels(height=3.2)
    axes.plot(measured.x, measured.y, color=RED, linewidth=0.8, label="measured")
    axes.plot(clean.x, clean.y, color=BLUE, linewidth=1, label="plasma lines removed")
    axes.set(xlabel=SHIFT, ylabel=COUNTS)
    axes.legend()
    return figure


def lamp_calibration(scratch):
    with measure("ne lamp", 1, scratch) as results:
        neon = analysis.average(list(results.raw_runs()))
    calibration = analysis.calibrate_lamp(neon, lamp="ne", laser_nm=532)
    return analysis.plot_calibration(calibration, neon, scratch / "neon.png")


def response(scratch):
    x, laser_nm, temperature_k = np.linspace(200, 3200, 1500), 532, 3000
    sensitivity = np.exp(-(((x - 900) / 1900) ** 2)) * (1 + 0.04 * np.sin(x / 45))
    wavenumber = 1e7 / laser_nm - x
    photons = wavenumber**2 / np.expm1(1.438777 * wavenumber / temperature_k)  # Planck's law
    lamp = with_shot_noise(x, 1e6 * sensitivity * photons / photons.max())
    bands = [(position, 5000, 25) for position in (500, 1100, 1700, 2300, 2900)]
    measured = with_shot_noise(x, sensitivity * (300 + lorentzians(x, bands)), seed=1)
    corrected = analysis.calibrate_response(lamp, temperature_k, laser_nm).apply(measured)
    figure, (reference, sample) = panels(2, sharex=True, height=4.5)
    reference.plot(x, photons / photons.max(), color=BLUE, label="emitted")
    reference.plot(x, lamp.y / 1e6, color=GREY, label="measured")
    reference.set(ylabel="Relative intensity", title="A black body at 3000 K")
    reference.legend()
    sample.plot(x, measured.y, color=GREY, linewidth=1, label="measured")
    sample.plot(corrected.x, corrected.y, color=BLUE, linewidth=1, label="corrected")
    sample.set(xlabel=SHIFT, ylabel=COUNTS, title="Five bands of equal true height", ylim=(0, 6000))
    sample.legend(ncols=2, loc="upper right")
    return figure


def series(scratch):
    with measure("reaction", 120, scratch) as results:
        peaks = list(results.peaks())
    figure, (position, height) = panels(2, sharex=True, height=4.5)
    for track in sorted({peak["track"] for peak in peaks}):
        rows = [peak for peak in peaks if peak["track"] == track]
        seq, positions, heights = (
            np.array([row[key] for row in rows]) for key in ("seq", "position", "height")
        )
        label = f"track {track}, {positions[0]:.0f} cm⁻¹"
        height.plot(seq, heights, ".", markersize=3, label=label)
        position.plot(seq, positions - np.median(positions[:5]), ".", markersize=3)
    position.set(ylabel="Change of position (cm⁻¹)")
    height.set(xlabel="Spectrum", ylabel="Height (counts)")
    figure.legend(loc="outside right center", markerscale=3, fontsize="small")
    return figure


def tutorial_track(scratch):
    with measure("reaction", 60, scratch) as results:
        rows = list(results.peaks(min_position=475, max_position=495))
    times = [datetime.fromisoformat(row["time"]) for row in rows]
    track = times, [row["position"] for row in rows], [row["position_err"] for row in rows]
    return analysis.plot_tracks({"track 1": track}, scratch / "track.png")


def identification(scratch):
    x, rng = np.arange(300.0, 1800.0, 1.5), np.random.default_rng(0)
    light = 4000 * np.exp(-(((x - 1500) / 900) ** 2))
    for material, height in (("cyclohexane", 3000), ("naphthalene", 2000)):
        for band in tables.standard_bands(material):
            share = band.intensity / 100 if band.intensity else 0.55 ** (5 - band.intensity_class)
            light += height * share * np.exp((x - 1000) / 4000) / (1 + ((x - band.shift_cm1 - 3) / 5) ** 2)
    found = analysis.Library.standards().identify(Spectrum(x, rng.poisson(light)))
    return analysis.plot_identification(found, scratch / "found.png", "Mixture")


FIGURES = (
    identification,
    auto_fit,
    fitting_methods,
    cleaning,
    plasma_lines,
    lamp_calibration,
    response,
    series,
    tutorial_track,
)


def save_small(figure, path):
    """Save with a palette, which keeps the file small enough to commit."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=120)
    Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main(folder):
    for draw in FIGURES:
        with TemporaryDirectory() as scratch:
            save_small(draw(Path(scratch)), folder / f"{draw.__name__.replace('_', '-')}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
