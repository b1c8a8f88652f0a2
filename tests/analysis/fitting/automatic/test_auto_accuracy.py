"""The automatic fit against known truth on random scenes, and against listed bands on real spectra."""

import numpy as np
import pytest

from ramand.analysis import Spectrum, auto_fit, despike, read_spectra
from support.data import real_file
from support.scenes import Score, random_scene
from support.standards import BANDS, is_one_peak


def peaks_of(name, low=-np.inf, high=np.inf):
    result = auto_fit(read_spectra(real_file(name))[0])
    return [peak for peak in result.peaks if low < peak.position < high]


@pytest.mark.parametrize("sigma_given", [True, False])
@pytest.mark.slow
def test_random_scenes(sigma_given):
    rng, score, false_alarms = np.random.default_rng(1), Score(), 0

    def observe(scene):
        spectrum = scene.observe(rng)
        return spectrum if sigma_given else Spectrum(spectrum.x, spectrum.y)

    for _ in range(60):
        scene = random_scene(rng)
        score.add(scene, auto_fit(observe(scene)).peaks)
        false_alarms += bool(auto_fit(observe(random_scene(rng, bands=0))).peaks)
    assert score.recall >= 0.97
    assert score.precision >= 0.99
    assert score.position_error <= 1.15
    assert 0.92 <= score.coverage <= 0.98
    assert false_alarms <= 1


@pytest.mark.slow
def test_the_bands_of_real_standards_are_one_peak_each():
    right = []
    for name, positions in BANDS.items():
        spectrum = despike(read_spectra(real_file(f"standards/{name}"))[0])
        peaks = auto_fit(spectrum).peaks
        right += [is_one_peak(position, peaks, spectrum.unit) for position in positions]
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize(
    ("name", "low", "high", "positions", "tolerance"),
    [
        ("standards/silicon_bwtek532.txt", 450, 600, [520.5], 1),  # two-phonon bands lie at 435 and 620
        ("standards/calcite_bwtek785.txt", -50, 1200, [-3, 154.9, 281.2, 712.1, 1085.9], 3),
        ("samples/kitchin_raman.txt", 1335, 1360, [1346.4], 1.5),
        ("samples/ruby_a.txt", 688, 699, [693.39, 694.80], 0.1),
        ("samples/disordered_carbon.txt", -50, 2000, [0, 1350, 1590], 15),
    ],
)
def test_real_lines_have_no_satellites_and_real_doublets_stay_two(name, low, high, positions, tolerance):
    assert [peak.position for peak in peaks_of(name, low, high)] == pytest.approx(positions, abs=tolerance)


def test_a_fluorescence_hump_is_not_cut_into_peaks():
    peaks = peaks_of("samples/glass_slide_fluorescence.txt")
    assert len(peaks) <= 1
    assert all(peak.fwhm > 100 for peak in peaks)


@pytest.mark.parametrize(
    ("low", "high", "position"), [(1558, 2000, 1582.4), (1510, 3140, 1582.4), (2800, 3150, 2851)]
)
def test_the_outermost_band_of_a_group_is_not_taken_for_a_filter_edge(low, high, position):
    spectrum = read_spectra(real_file("standards/polystyrene_bwtek532.txt"))[0]
    inside = (spectrum.x > low) & (spectrum.x < high)
    for unit in ("cm-1", "pixel"):
        peaks = auto_fit(Spectrum(spectrum.x[inside], spectrum.y[inside], unit=unit)).peaks
        assert is_one_peak(position, peaks, "cm-1")


def test_the_real_edge_of_a_filter_or_of_the_detectors_light_is_no_peak():
    assert not peaks_of("formats/jcamp_tannic_acid.jdx", high=700)
    assert not peaks_of("standards/silicon_bwtek785.txt", low=3100)
    assert not peaks_of("series/bacon_20frames_cosmic.json", high=80)  # it rises in two steps


@pytest.mark.parametrize("cut", range(0, 70, 10))
def test_the_d_over_g_of_real_carbon_does_not_hang_on_its_last_points(cut):
    spectrum = read_spectra(real_file("samples/disordered_carbon.txt"))[0]
    peaks = auto_fit(spectrum.select(slice(len(spectrum) - cut))).peaks
    d, g = (min(peaks, key=lambda peak: abs(peak.position - place)) for place in (1345, 1585))
    assert d.height / g.height == pytest.approx(1.07, abs=0.1)


def test_a_band_beside_real_carbon_survives_a_straight_background_at_its_bounds():
    spectrum = read_spectra(real_file("samples/disordered_carbon.txt"))[0]
    result = auto_fit(spectrum.replace(y=spectrum.y + 19 / (1 + ((spectrum.x - 1968) / 12.5) ** 2)))
    assert result.converged
    assert is_one_peak(1968, result.peaks, "cm-1")
