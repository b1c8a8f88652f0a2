"""Spectra to identify: real ones from other instruments, and references that are distorted or mixed."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramand.analysis import Spectrum, read_spectra

# By what each is, as the library names it.
QUESTIONS = {
    "Silicon": [
        "standards/silicon_bwtek532.txt",
        "standards/silicon_bwtek785.txt",
        "standards/silicon_horiba633.txt",
        "series/silicon_100frames_witec.txt",
        "series/silicon_hot_pixels_bwtek532.txt",
        "series/silicon_single_spike.spe",
    ],
    "polystyrene": [
        "standards/polystyrene_bwtek532.txt",
        "standards/polystyrene_bwtek785.txt",
        "standards/polystyrene_horiba633.txt",
        "standards/polystyrene_princeton785.spe",
        "formats/lightnovo_polystyrene.tsv",
        "formats/raw_background_processed.txt",
    ],
    "calcium carbonate": [
        "standards/calcite_bwtek532.txt",
        "standards/calcite_bwtek785.txt",
        "standards/calcite_horiba633.txt",
        "formats/renishaw_calcite.wdf",
        "samples/calcite_fluorescent_rruff.txt",
    ],
    "acetonitrile": [
        "formats/horiba_labspec_acetonitrile.txt",
        "formats/wasatch_enlighten_acetonitrile.csv",
        "formats/mislabelled_axis_acetonitrile.csv",
    ],
    "acetaminophen": ["standards/acetaminophen_renishaw.txt"],
    "cyclohexane": ["formats/galactic_ft_cyclohexane.spc"],  # model-labelled, as is the next
    "PET": ["samples/polymer_fluorescent_renishaw514.wdf"],
    None: [
        "lamps/neon_bwtek532.txt",
        "lamps/neon_bwtek532_saturated.txt",
        "lamps/neon_bwtek785.txt",
        "lamps/neon_horiba633.txt",
        "lamps/neon_wasatch532.csv",
        "lamps/no_lines_zolix785.txt",
        "series/neon_77frames.txt.xz",
        "series/cartilage_map_400frames.txt.xz",
        "series/cell_map_272frames.txt.xz",
        "series/graphene_map_cosmic.wdf",
        "samples/graphene_renishaw.txt",
        "samples/disordered_carbon.txt",
        "samples/silicate_glass_jasco.txt",
        "samples/glass_slide_fluorescence.txt",
        "samples/ruby_a.txt",
        "standards/sulfur_renishaw532.spc",
        "formats/rruff_anatase.txt",
        "formats/jcamp_adamantane.jdx",
        "formats/jcamp_tannic_acid.jdx",
        "formats/andor_iron_oxide785.sif",
    ],
}
AXIS_CM1 = np.arange(310.0, 2290.0)
_TWIN_CORRELATION = 0.95


def references(folder):
    """Each file of a library on one axis, with an area of 1."""
    spectra = {path.stem: read_spectra(path)[0].ascending() for path in sorted(folder.iterdir())}
    curves = {name: np.interp(AXIS_CM1, each.x, each.y) for name, each in spectra.items()}
    return {name: y / y.sum() for name, y in curves.items()}


def twins_of(curves):
    """For each name, itself and those that plain correlation cannot tell from it."""
    names, alike = list(curves), np.corrcoef(list(curves.values())) > _TWIN_CORRELATION
    return {name: {names[k] for k in np.flatnonzero(row)} for name, row in zip(names, alike, strict=True)}


def distorted(parts, rng, noise=(0.002, 0.03)):
    """The sum of curves as another instrument would give it, and the share of each in its signal."""
    x = np.arange(rng.uniform(310, 450), rng.uniform(1750, 2280), rng.uniform(0.8, 3.5))
    u = (x - 1200) / 1000
    true_cm1 = x + rng.uniform(-4, 4) + rng.uniform(-2, 2) * u
    response, fwhm_cm1 = (
        np.exp(rng.uniform(-0.7, 0.7) * u + rng.uniform(-0.4, 0.1) * u**2),
        rng.uniform(1, 16),
    )
    curves = [np.interp(true_cm1, AXIS_CM1, gaussian_filter1d(y, fwhm_cm1 / 2.355)) * response for y in parts]
    bands = np.sum(curves, axis=0)
    glow = 10 ** rng.uniform(-1, 1.3) * np.exp(
        -0.5 * ((x - rng.uniform(0, 2500)) / rng.uniform(500, 1500)) ** 2
    )
    clean = bands / bands.max() + glow
    sigma = 10 ** rng.uniform(*np.log10(noise)) * np.sqrt((clean + 0.2) / (clean + 0.2).mean())
    return Spectrum(x, 1000 * rng.normal(clean, sigma)), np.sum(curves, axis=1) / bands.sum()


def invented(count=12, seed=0):
    """Materials of 4 to 11 random bands, as `references` gives real ones."""
    rng, curves = np.random.default_rng(seed), {}
    for number in range(count):
        bands = rng.uniform((400, 0.1, 3), (1750, 1, 10), (rng.integers(4, 12), 3))
        y = sum(height**2 / (1 + ((AXIS_CM1 - centre) / half) ** 2) for centre, height, half in bands)
        curves[f"material {number}"] = y / y.sum()
    return curves


def write_library(folder, curves):
    folder.mkdir()
    for name, y in curves.items():
        np.savetxt(folder / f"{name}.txt", np.column_stack([AXIS_CM1, y]))
    return folder
