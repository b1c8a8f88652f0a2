"""Ramps and maps whose truth is known, as files that bring their conditions."""

import numpy as np

from ramand.analysis import Spectrum, write_spectra

RATIO = {"kind": "ratio", "peaks": [600, 1000], "of": "height"}
PHASES = {"chalk &amp; lime": (1086, 712), "flint": (600, 464, 810)}  # their bands, the tallest first


def write_experiment(path, points, seed=0):
    """Each point is its conditions and the position of a band near 1000, or None. Another stays at 600."""
    x, random = np.linspace(400, 1200, 400), np.random.default_rng(seed)

    def spectrum(conditions, position):
        bands = [(600, 900)] + [(position, 2000)] * (position is not None)
        light = 200 + sum(height / (1 + ((x - centre) / 5) ** 2) for centre, height in bands)
        return Spectrum(x, random.poisson(light), np.sqrt(light), metadata={"conditions": conditions})

    write_spectra(path, [spectrum(*point) for point in points])
    return path


def pure_phases():
    x = np.linspace(400, 1200, 400)
    return {
        name: Spectrum(x, sum(1 / rank / (1 + ((x - at) / 5) ** 2) for rank, at in enumerate(bands, 1)))
        for name, bands in PHASES.items()
    }


def two_phases():
    """The 48 spectra of a map of 8 by 6 without places, and the share of each phase in them."""
    random, (first, second) = np.random.default_rng(0), pure_phases().values()
    share = np.where(np.arange(48) % 8 < 5, random.uniform(0.8, 1, 48), random.uniform(0, 0.2, 48))
    light = 300 + 3000 * (np.outer(share, first.y) + np.outer(1 - share, second.y))
    spectra = [Spectrum(first.x, random.poisson(each), np.sqrt(each)) for each in light]
    return spectra, np.column_stack([share, 1 - share])


def strained(x_um, y_um):
    return 1000 + 0.2 * x_um - 0.1 * y_um


def serpentine(xs, ys):
    return [(x, y) for row, y in enumerate(ys) for x in (xs[::-1] if row % 2 else xs)]


def map_points(places):
    return [({"x_um": x, "y_um": y}, strained(x, y)) for x, y in places]
