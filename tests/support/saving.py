"""The files that another program saves."""

import numpy as np

POINTS = 400


def table(seed=0, *, time=None, laser_nm=None, bands=((600, 900), (1000, 2000)), in_nm_of=None):
    """One spectrum as text, with what a maker's header would state. `in_nm_of` is the true laser."""
    x = np.linspace(400, 1200, POINTS)
    light = 200 + sum(height / (1 + ((x - at) / 5) ** 2) for at, height in bands)
    counts = np.random.default_rng(seed).poisson(light)
    header = {
        "Date": time and f"{time:%Y-%m-%d %H:%M:%S}Z",
        "Laser wavelength": laser_nm,
        "Exposure (ms)": 250,
    }
    lines = [f"#{key}={value}" for key, value in header.items() if value]
    lines.append("Wavelength (nm)\tCounts" if in_nm_of else "Raman shift\tCounts")
    axis = 1e7 / (1e7 / in_nm_of - x) if in_nm_of else x
    return "".join(
        f"{line}\n" for line in (*lines, *(f"{a:.4f}\t{b}" for a, b in zip(axis, counts, strict=True)))
    )


def save(path, seed=0, **facts):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(table(seed, **facts))
    return path


def in_two(text, lines):
    """The text up to the end of a line, where it looks whole, and the rest."""
    rows = text.splitlines(keepends=True)
    return "".join(rows[:lines]), "".join(rows[lines:])
