"""The bench's physics against published figures, statistics and its own stated truth."""

import time

import numpy as np
import pytest
from scipy.signal import peak_widths

from ramand.analysis.core.errors import InputError
from ramand.analysis.tables import plasma_lines
from ramand.simulators import Band, Bench, Sample, SimulatedClock, usb_backend
from ramand.simulators.optics import air_nm, wavenumber_cm1
from support.ocean import MODEL_NAMES, connected, quiet_bench


def mean_signal(rig, frames=20):
    return np.mean([rig.signal() for _ in range(frames)], axis=0)


def test_air_and_vacuum_agree_with_nist():
    for line in plasma_lines("argon-ion"):
        assert wavenumber_cm1(line.air_nm) == pytest.approx(line.wavenumber_cm1, abs=0.03)
        assert air_nm(line.wavenumber_cm1) == pytest.approx(line.air_nm, abs=1e-3)


@pytest.mark.parametrize("laser_nm", [405, 532, 785, 830])
@pytest.mark.parametrize("model", MODEL_NAMES)
def test_the_range_suits_the_laser_and_silicon(model, laser_nm):
    bench = Bench(laser_nm=laser_nm)
    usb_backend(model, bench)
    ccd, lit = bench.ccd, bench.ccd.chip.lit
    assert ccd.shift_cm1[lit[0]] == pytest.approx(100, abs=1)
    assert max(ccd.shift_cm1[lit[-1]] / 3400, ccd.wavelength_nm[lit[-1]] / 1080) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("fwhm_cm1", [0, 6, 30])
def test_a_band_appears_as_the_truth_says(fwhm_cm1):
    with connected("usb4000", quiet_bench(Sample([Band(1500, 0.8, fwhm_cm1), Band(5000, 1, 5)]))) as rig:
        signal, (band,), axis = mean_signal(rig), rig.bench.bands(), rig.bench.ccd.shift_cm1
    sides = np.interp(np.ravel(peak_widths(signal, [signal.argmax()])[2:]), np.arange(axis.size), axis)
    assert sides.mean() == pytest.approx(band.position_cm1, abs=0.06)
    assert np.ptp(sides) == pytest.approx(band.fwhm_cm1, rel=0.05)
    assert signal.max() == pytest.approx(band.height * 0.1, rel=0.06)


@pytest.mark.parametrize("model", ["usb2000plus", "hr4000", "qe65000"])
@pytest.mark.parametrize("fluorescence", [0, 0.5])
def test_noise_is_shot_plus_read_noise(model, fluorescence):
    with connected(model, quiet_bench(Sample([], fluorescence))) as rig:
        chip = rig.bench.ccd.chip
        frames = np.array([rig.raw()[chip.lit] - chip.offset for _ in range(30)]) * rig.instrument.scale
    expected = frames.mean() / chip.electrons_per_count + chip.read_noise_counts**2
    assert frames.var(axis=0, ddof=1).mean() == pytest.approx(expected, rel=0.06)


def test_the_stored_polynomial_undoes_the_nonlinearity():
    raw, linear = [], []
    for exposure_s in (0.05, 0.25):
        with connected("maya2000pro", quiet_bench(Sample([], 1)), exposure_s) as rig:
            raw.append((rig.raw() - rig.bench.ccd.chip.offset)[900:1200].mean())
            linear.append(mean_signal(rig)[900:1200].mean())
    assert linear[1] / linear[0] == pytest.approx(5, rel=0.002)
    assert raw[1] / raw[0] < 4.95


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_too_much_light_saturates(model):
    with connected(model, quiet_bench(brightness=1e20)) as rig:
        assert rig.raw().max() == rig.instrument.saturation_counts


def test_a_blocked_beam_leaves_dark_current_and_the_hot_pixels():
    bench = quiet_bench("none", hot_pixels=4, fluorescence=1, plasma="argon-ion", laser_nm=488)
    with connected(bench=bench, exposure_s=1) as rig:
        dark = (rig.raw() - bench.ccd.chip.offset) * rig.instrument.scale
    assert tuple(np.flatnonzero(dark > 500)) == bench.ccd.hot_pixels
    assert len(bench.ccd.hot_pixels) == 4
    assert np.median(dark) == pytest.approx(bench.ccd.chip.dark_counts_per_s, rel=0.08)


def test_one_ray_in_every_third_frame_where_the_truth_says():
    with connected(bench=quiet_bench("none", cosmic_ray_every=3, cosmic_rays_per_s=50)) as rig:
        for _ in range(30):
            signal, frame = rig.signal(), rig.bench.ccd.frames[-1]
            assert len(frame.cosmic_rays) == (frame.number % 3 == 0)
            for ray in frame.cosmic_rays:
                signal[list(ray.pixels)] -= ray.counts
            assert np.abs(signal).max() < 300


def test_rays_come_at_their_rate():
    with connected(bench=quiet_bench(cosmic_rays_per_s=100)) as rig:
        mean_signal(rig, 100)
    assert np.mean([len(frame.cosmic_rays) for frame in rig.bench.ccd.frames]) == pytest.approx(10, abs=1)


def test_plasma_lines_are_a_seeded_few_of_the_table_at_their_wavelengths():
    bench = quiet_bench(Sample([]), plasma="argon-ion", laser_nm=514.5)
    with connected("usb4000", bench) as rig:
        signal, ccd = mean_signal(rig), bench.ccd
    table_nm = np.array([line.air_nm for line in plasma_lines("argon-ion")])
    assert (bench.laser_nm, len(bench.plasma_lines)) == (514.5308, 12)
    for line in bench.plasma_lines:
        assert np.abs(table_nm - np.interp(line.position_cm1, ccd.shift_cm1, ccd.wavelength_nm)).min() < 1e-3
        assert np.interp(line.position_cm1, ccd.shift_cm1, signal) > 0.85 * line.height * 65535 / 3
    assert Bench(plasma="argon-ion", laser_nm=514.5, seed=1).plasma_lines != bench.plasma_lines


def test_the_reaction_drifts_fades_and_returns():
    with connected(bench=quiet_bench("reaction", fluorescence=0)) as rig:
        start = rig.clock.time()
        first, middle, last = (rig.bench.bands(start + seconds) for seconds in (0, 30, 60))
        rig.clock.sleep(30)
        signal = rig.signal()
    present = [1640 in [band.position_cm1 for band in bands] for bands in (first, middle, last)]
    assert present == [True, False, True]
    assert middle[0].position_cm1 - first[0].position_cm1 == pytest.approx(10, abs=0.1)
    seen = np.interp([1640, *(band.position_cm1 for band in middle)], rig.bench.ccd.shift_cm1, signal)
    assert seen == pytest.approx([0, *(band.height * 0.1 for band in middle)], rel=0.06, abs=150)


def test_a_sample_changed_during_an_exposure_shows_for_its_share():
    with connected() as rig:
        whole = rig.signal().max()
        rig.clock.sleep(0.04)
        rig.bench.sample = "none"
        assert rig.signal().max() == pytest.approx(0.4 * whole, rel=0.05)


def test_the_seed_decides_everything():
    def frame(seed):
        with connected(bench=Bench(seed=seed, clock=SimulatedClock(), cosmic_rays_per_s=20)) as rig:
            return rig.raw().tolist()

    assert frame(1) == frame(1) != frame(2)


def test_the_simulated_clock_starts_now_and_jumps():
    clock = SimulatedClock()
    clock.sleep(1e6)
    assert (clock.monotonic(), clock.time()) == (1e6, pytest.approx(time.time() + 1e6, abs=60))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sample", "silicone"),
        ("plasma", "argon"),
        ("laser_nm", 1064),
        ("brightness", float("nan")),
        ("fluorescence", -1),
        ("seed", -1),
        ("hot_pixels", 5000),
        ("cosmic_rays_per_s", -1),
        ("cosmic_ray_every", 0),
        ("resolution_pixels", 0),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(InputError, match=str(value)):
        Bench(**{name: value})
