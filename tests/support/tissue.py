"""A simulated series with the traits that make real ones hard, and a way through the pipeline."""

from datetime import UTC, datetime

import msgspec
import numpy as np
from scipy.ndimage import correlate1d

from ramand.analysis import Spectrum
from ramand.daemon.offline.file_analysis import FileRecipe, analyse_frames
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Instrument, Region, Run

from .scenes import Band

X = np.linspace(600, 1800, 1100)
SHARP_LINE = Band(1003, 900, 7)  # of the protein
LIPID_LINE = Band(1745, 500, 16)


def tissue(rng, frames=120):
    """Broad bands that merge, a lipid that comes and goes, fluorescence that bleaches, and smoothed noise."""

    def continuum(count, low, high):
        places = np.linspace(low, high, count) + rng.uniform(-8, 8, count)
        return [Band(x, rng.uniform(150, 900), rng.uniform(18, 55), rng.uniform(0.1, 0.8)) for x in places]

    protein = [SHARP_LINE, *continuum(7, 760, 960), *continuum(14, 1050, 1470), *continuum(4, 1590, 1680)]
    lipid = [LIPID_LINE, Band(1298, 700, 14), Band(1440, 900, 25), Band(1064, 400, 12)]
    protein, lipid = (sum(band.evaluate(X) for band in bands) for bands in (protein, lipid))
    pattern, series = rng.normal(1, 0.002, X.size), []
    for frame in range(frames):
        fluorescence = (400 + 2500 * np.exp(-frame / 50)) * np.exp(-(((X - 900) / 900) ** 2))
        light = fluorescence + rng.normal(1, 0.1) * protein + max(np.sin(frame / 7), 0) * lipid
        series.append(Spectrum(X, correlate1d(rng.poisson(light * pattern) + 600.0, [0.25, 0.5, 0.25])))
    return series


def under_a_wandering_laser(rng, frames=150):
    """One tissue while the laser's power swings and fluorescence bleaches. Also that power in each frame."""
    places = [*np.linspace(780, 950, 4), *np.linspace(1080, 1460, 7), 1660]
    bands = [Band(x, rng.uniform(500, 1500), rng.uniform(22, 45), rng.uniform(0.1, 0.8)) for x in places]
    sample = sum(band.evaluate(X) for band in [SHARP_LINE, *bands])
    frame = np.arange(frames)
    power = 1 + 0.3 * np.sin(2 * np.pi * frame / frames)
    light = (
        300
        + np.outer(power, sample)
        + np.outer(np.exp(-frame / 40), 2500 * np.exp(-(((X - 900) / 900) ** 2)))
    )
    return [Spectrum(X, row) for row in rng.poisson(light)], power


def stored(frames):
    """The peaks of each frame, as `ramand fit` finds them in a file of all."""
    return [list(result.fits[0].result.peaks) for result in analyse_frames(frames, FileRecipe())]


def analysed(frames):
    """The pipeline's result for each frame, as the daemon would have it from a replay."""
    recipe = msgspec.convert({"instrument": {"driver": "replay"}}, Recipe)
    runs = [Run((Region(frame.x, frame.unit, frame.y),), datetime.now(UTC), None) for frame in frames]
    return Pipeline(Setup(recipe, Instrument(model="replay"))).push(dict(enumerate(runs)))
