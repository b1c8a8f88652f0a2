import numpy as np
import pytest

from ramand.analysis import Spectrum, auto_fit, learn_plasma, read_spectra, remove_plasma
from ramand.analysis.cleaning.plasma.cleaner import PlasmaCleaner
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import scattered_nm
from support.data import real_file
from support.exposures import line
from support.plasma import LASERS_NM, SHIFTS_CM1, false_and_lost, listed_cm1, seen_band, tube, varied_scene


@pytest.mark.parametrize(
    ("source", "count", "heights"),
    [
        ("argon-ion", 12, (300, 20000)),
        ("krypton-ion", 12, (100, 500)),
        ("krypton-ion", 40, (5000, 60000)),
        ("helium-neon", 8, (300, 20000)),
        ("mercury", 3, (300, 20000)),
    ],
)
def test_lines_go_and_bands_stay(source, count, heights):
    false_peaks = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        scene = tube(rng, source, count, heights)
        cleaned = remove_plasma(scene.spectrum(rng), source, round(LASERS_NM[source], 1))
        false, lost = false_and_lost(auto_fit(cleaned).peaks, scene)
        assert lost == []
        false_peaks += len(false)
    assert false_peaks <= 1  # 1 % of the bands


def test_lorentzian_bands_on_many_instruments():
    false_peaks = 0
    for seed in range(20):
        spectrum, source, laser_nm, scene = varied_scene(seed)
        false, lost = false_and_lost(auto_fit(remove_plasma(spectrum, source, laser_nm)).peaks, scene)
        assert lost == []
        false_peaks += len(false)
    assert false_peaks <= 2  # 1 % of the bands


@pytest.mark.parametrize("unit", ["cm-1", "nm"])
def test_the_drift_is_corrected_if_asked(unit):
    def axis(shift_cm1):
        return scattered_nm(shift_cm1, LASERS_NM["argon-ion"]) if unit == "nm" else shift_cm1

    rng = np.random.default_rng(0)
    spectrum = tube(rng, "argon-ion", 12).spectrum(rng, 1.7).replace(x=axis(SHIFTS_CM1), unit=unit)
    assert np.array_equal(remove_plasma(spectrum, "argon-ion", 514.5).x, spectrum.x)
    corrected = remove_plasma(spectrum, "argon-ion", 514.5, correct_drift=True)
    assert corrected.x == pytest.approx(axis(SHIFTS_CM1 - 1.7), abs=0.003 if unit == "nm" else 0.1)


def test_the_error_of_the_drift_holds_amid_blends():
    misses = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        spectrum = tube(rng, "krypton-ion", 40, (5000, 60000)).spectrum(rng, 1.0)
        result = PlasmaCleaner("krypton-ion", 647.1).clean(spectrum)
        misses.append((result.drift_cm1 - 1.0) / result.drift_err_cm1)
    assert 0.2 < np.sqrt(np.mean(np.square(misses))) < 2


def test_a_stream_is_followed_as_it_drifts_and_its_lines_come_and_go():
    rng = np.random.default_rng(0)
    scene, cleaner = tube(rng, "argon-ion", 12), PlasmaCleaner("argon-ion", 514.5)
    for step in range(20):
        lit = not 8 <= step < 12
        result = cleaner.clean(scene.spectrum(rng, 0.3 * step, lit))
        assert result.drift_cm1 == (pytest.approx(0.3 * step, abs=0.1) if lit else None)


@pytest.mark.parametrize("resolution_cm1", [4, 10, 25])
@pytest.mark.parametrize("line_height", [0, 3000])
def test_silicon_stays_under_the_argon_line(resolution_cm1, line_height):
    truth = (
        300
        + seen_band(520.5, 3, 20000, resolution_cm1)
        + line(520.31, resolution_cm1, line_height, SHIFTS_CM1)
    )
    for shift_cm1 in (
        np.array([116.07, 266.32]).tolist()
        + tube(np.random.default_rng(1), "argon-ion", 9).lines_cm1.tolist()
    ):
        truth += line(shift_cm1, resolution_cm1, 8000, SHIFTS_CM1)
    spectrum = Spectrum(SHIFTS_CM1, np.random.default_rng(0).poisson(truth), np.sqrt(truth))
    peak = max(auto_fit(remove_plasma(spectrum, "argon-ion", 514.5)).peaks, key=lambda peak: peak.height)
    assert peak.position == pytest.approx(520.5, abs=0.3)
    assert peak.height > 15000
    assert "plasma" in peak.flags


def test_unlisted_lines_are_learned_from_a_blank():
    rng = np.random.default_rng(0)
    scene = tube(rng, "mercury", 3)._replace(lines_cm1=np.array([333.0, 1234.0, 2345.0]))
    known_cm1 = learn_plasma(scene._replace(band_heights=np.zeros(10)).spectrum(rng), 532)
    assert 1e7 / 532.148 - np.array(known_cm1[::-1]) == pytest.approx(scene.lines_cm1, abs=0.3)
    cleaned = remove_plasma(scene.spectrum(rng), (), 532, known_cm1=known_cm1)
    assert false_and_lost(auto_fit(cleaned).peaks, scene) == ([], [])


@pytest.mark.parametrize("source", LASERS_NM)
def test_without_lines_nothing_is_removed(source):
    rng = np.random.default_rng(0)
    for _ in range(25):
        spectrum = tube(rng, source, 0).spectrum(rng)
        assert remove_plasma(spectrum, source, LASERS_NM[source]) is spectrum


@pytest.mark.parametrize("material", ["silicon", "polystyrene", "calcite"])
@pytest.mark.parametrize("instrument", ["bwtek532", "bwtek785", "horiba633"])
def test_real_standards_are_left_alone(material, instrument):
    spectrum = read_spectra(real_file(f"standards/{material}_{instrument}.txt"))[0]
    for source, laser_nm in LASERS_NM.items():
        assert remove_plasma(spectrum, source, laser_nm) is spectrum


@pytest.mark.parametrize("material", ["silicon", "polystyrene", "calcite"])
@pytest.mark.parametrize(
    ("instrument", "source", "width_cm1"), [("bwtek532", "argon-ion", 5), ("horiba633", "helium-neon", 2)]
)
def test_lines_added_to_real_standards_go(material, instrument, source, width_cm1):
    real = read_spectra(real_file(f"standards/{material}_{instrument}.txt"))[0]
    rng, x = np.random.default_rng(0), real.x
    listed = listed_cm1(source, x[x > 150])
    centres, height = rng.permutation(listed)[:8], 60 * np.median(real.sigma)
    light = sum(line(centre + 1, width_cm1, height * rng.uniform(1, 3), x) for centre in centres)
    cleaned = remove_plasma(real.replace(y=real.y + light), source, LASERS_NM[source])
    assert np.all(np.abs(cleaned.y - real.y) < 0.1 * height + 3 * cleaned.sigma)


def test_a_pixel_axis_is_refused():
    with pytest.raises(InputError, match="calibrate"):
        remove_plasma(Spectrum([0, 1], [0, 1], unit="pixel"), "argon-ion", 514.5)
