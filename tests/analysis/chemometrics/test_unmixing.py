"""Components and clusters of mixtures whose shares are known, and of real maps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import InputError, Spectrum, cluster, read_spectra, unmix
from support.data import real_file
from support.mixtures import X, counted, fluorescence, made_up, mixed, real, worst_correlation

PURE = np.array([made_up(name) for name in ("acid", "ester", "solvent", "foreign")])


def real_map(name):
    arrays = np.load(real_file(f"../corpus/series/{name}.npz"))
    return [Spectrum(arrays["x"], y.astype(float)) for y in arrays["y"]]


def top_cm1(spectrum, low=600, high=4000):
    return spectrum.x[np.argmax(spectrum.y * ((low < spectrum.x) & (spectrum.x < high)))]


@settings(max_examples=12)
@given(st.integers(1, 4), st.integers(0, 1000))
def test_as_many_components_come_back_as_were_mixed(count, seed):
    spectra, truth = mixed(PURE[:count], 80, np.random.default_rng(seed))
    parts = unmix(spectra)
    assert len(parts.components) == count
    assert min(parts.amounts.min(), *(each.y.min() for each in parts.components)) >= 0
    assert worst_correlation(PURE[:count].T, np.array([each.y for each in parts.components]).T) > 0.98
    assert count == 1 or worst_correlation(truth, parts.amounts) > 0.99


@pytest.mark.parametrize(
    "names",
    [
        ("isopropanol", "acetone", "acetonitrile"),
        ("toluene", "urea", "cyclohexane"),
        ("acetaminophen", "calcium carbonate", "ethanol"),
    ],
)
def test_three_real_spectra_come_back(names):
    spectra, truth = mixed([real(name) for name in names], 200, np.random.default_rng(0))
    parts = unmix(spectra)
    assert (len(parts.components), any(parts.ambiguous)) == (3, False)
    assert worst_correlation(truth, parts.amounts) > 0.98


def test_substances_that_are_never_alone_and_have_no_band_of_their_own_are_ambiguous():
    rng = np.random.default_rng(0)
    shares = np.c_[np.ones(80), rng.uniform(0.5, 1, 80)] * rng.uniform(0.5, 1.5, (80, 1))
    assert any(unmix([counted(1e4 * (row @ PURE[:2] + 0.1), rng) for row in shares]).ambiguous)


def test_cosmic_rays_are_no_component():
    rng = np.random.default_rng(0)
    spectra, truth = mixed(PURE[:2], 100, rng)
    for number in range(0, 100, 10):
        spike = 1e5 * (np.arange(X.size) == rng.integers(10, X.size - 10))
        spectra[number] = spectra[number].replace(y=spectra[number].y + spike)
    parts = unmix(spectra)
    assert len(parts.components) == 2
    assert worst_correlation(truth, parts.amounts) > 0.99


def test_clusters_follow_the_bands_and_not_their_strength_or_the_fluorescence():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [50, 30, 10])
    lights = (rng.uniform(0.3, 3) * PURE[kind] + rng.uniform(0.2, 5) * fluorescence(rng) for kind in truth)
    spectra = [counted(1e4 * light, rng) for light in lights]
    groups = cluster(spectra)
    assert groups.labels.tolist() == truth.tolist()
    assert "stand apart" in groups.verdict
    assert groups.means[2].y == pytest.approx(np.mean([each.y for each in spectra[80:]], axis=0))


def test_empty_places_form_a_cluster():
    rng, truth = np.random.default_rng(0), np.repeat([1, 0], [40, 20])
    lights = (each * rng.uniform(0.5, 2) * PURE[0] + fluorescence(rng) for each in truth)
    assert cluster([counted(1e4 * light, rng) for light in lights]).labels.tolist() == (1 - truth).tolist()


def test_one_substance_is_one_cluster():
    groups = cluster(mixed(PURE[:1], 40, np.random.default_rng(0))[0])
    assert (len(groups.means), groups.verdict) == (1, "the spectra are all alike")


@pytest.mark.parametrize("method", [unmix, cluster])
def test_what_cannot_be_done_is_refused(method):
    spectra = mixed(PURE[:2], 5, np.random.default_rng(0))[0]
    for given_spectra, count, cause in (
        (spectra[:3], None, "at least 4 spectra"),
        (spectra, 0, "ask for 1 to"),
        (spectra, 6, "ask for 1 to 5|cannot make 6"),
        ([*spectra, spectra[0].replace(unit="nm")], None, "one unit"),
        ([Spectrum(X, np.ones(X.size))] * 5, None, "no bands"),
    ):
        with pytest.raises(InputError, match=cause):
            method(given_spectra, count)


@pytest.mark.parametrize(
    ("name", "bands_cm1"),
    [
        ("emulsion_map", [1452, 1315, 1085]),  # two oily phases and the watery one
        ("cell_2", [3400, 2940, 2885]),  # water, protein and lipid
        ("cartilage", [1450, 1660, 1440]),  # collagen, cells and wax
    ],
)
@pytest.mark.slow
def test_real_maps_give_their_chemistry_in_any_order(name, bands_cm1):
    spectra = real_map(name)
    order = np.random.default_rng(0).permutation(len(spectra))
    parts, shuffled = unmix(spectra), unmix([spectra[row] for row in order])
    assert [top_cm1(each) for each in parts.components[:3]] == pytest.approx(bands_cm1, abs=25)
    assert shuffled.amounts == pytest.approx(parts.amounts[order], abs=1e-4 * parts.amounts.max())
    assert cluster([spectra[row] for row in order]).labels.tolist() == cluster(spectra).labels[order].tolist()


def test_the_components_of_a_cell_explain_it_and_each_occurs():
    parts = unmix(read_spectra(real_file("series/cell_map_272frames.txt.xz")))
    assert parts.unexplained < 0.005
    assert parts.amounts.max(0).min() > 0.1 * parts.amounts.max()
