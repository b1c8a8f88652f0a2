"""The real driver and the pipeline against what the simulated bench knows to be true."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from ramand.analysis import PointFlag
from ramand.daemon.pipeline.calibrations import Setup
from ramand.daemon.pipeline.detector import Detector, linear_counts, make_dark
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.load import parse_config
from ramand.drivers import Connections, Exposure, Instrument, Monitor, Region
from ramand.drivers.ocean.driver import OceanDriver
from ramand.simulators import Band, Bench, Sample, SimulatedClock, usb_backend


def acquire(bench, count, model="usb2000plus", exposure_s=0.1):
    with OceanDriver(OceanDriver.Settings(), Connections(usb_backend(model, bench), bench.clock)) as driver:
        device = driver.open()
        driver.configure(Exposure(exposure_s))
        return device, [driver.acquire(Monitor()) for _ in range(count)]


def analyse(device, runs, laser_nm=532.0, average=5, **tables):
    instrument = {"driver": "ocean", "laser_nm": laser_nm}
    recipe = parse_config({"instrument": instrument, "acquisition": {"average": average}, **tables}).recipe
    pipeline = Pipeline(Setup(recipe, device))
    results = [result for number, run in enumerate(runs, 1) for result in pipeline.push(number, run)]
    assert [result.failures for result in results if result.failures] == []
    return results


def match(results, bands):
    """The peaks found for each band, and the peaks that belong to none."""
    found, false = defaultdict(list), []
    for result in results:
        left = list(result.peaks)
        for band in bands:
            nearest = min(left, key=lambda peak, band=band: abs(peak.position - band.position_cm1))
            if abs(nearest.position - band.position_cm1) < band.fwhm_cm1 / 2:
                found[band].append(nearest)
                left.remove(nearest)
        false += left
    return found, false


def ten_bands(seed):
    rng = np.random.default_rng(seed)
    positions = np.linspace(350, 3100, 10) + rng.uniform(-110, 110, 10)
    return Sample(
        tuple(map(Band, positions, np.geomspace(0.02, 1, 10)[rng.permutation(10)], rng.uniform(4, 20, 10))),
        0.1,
    )


@pytest.mark.parametrize(("model", "seed"), [("usb2000plus", 1), ("qe65000", 2), ("hr4000", 3)])
def test_ten_bands_among_hot_pixels_and_cosmic_rays(model, seed):
    bench = Bench(ten_bands(seed), seed=seed, clock=SimulatedClock(), hot_pixels=4, cosmic_ray_every=3)
    results = analyse(*acquire(bench, 200, model))
    found, false = match(results, bench.bands())

    assert (len(results), len(bench.bands())) == (40, 10)
    assert sum(map(len, found.values())) >= 0.98 * 400
    assert len(false) <= 0.01 * sum(len(result.peaks) for result in results)
    tracks = [{peak.track for peak in peaks} for peaks in found.values()]
    assert [len(numbers) for numbers in tracks] == [1] * 10
    assert len(set.union(*tracks)) == 10
    pulls = [
        (p.position - band.position_cm1) / p.position_err for band, peaks in found.items() for p in peaks
    ]
    assert 0.88 < np.mean(np.abs(pulls) < 2) < 0.995


def test_bands_keep_their_tracks_as_they_drift_fade_and_return():
    bench = Bench("reaction", seed=4, clock=SimulatedClock(), brightness=0.3)
    results = analyse(*acquire(bench, 220, exposure_s=0.3), average=2)
    for position in (485, 880, 1120, 1448, 1640, 2930):
        seen = [
            [peak.track for peak in result.peaks if abs(peak.position - position) < 12] for result in results
        ]
        assert len({track for tracks in seen for track in tracks}) == 1
        if position == 1640:
            assert seen[0] and not seen[50] and seen[-1]


def test_free_plasma_lines_are_not_reported_and_the_laser_snaps_to_its_gas_line():
    bench = Bench("cyclohexane", laser_nm=514.5, plasma="argon-ion", seed=5, clock=SimulatedClock())
    results = analyse(*acquire(bench, 25), laser_nm=514.5, cleaning={"plasma": "argon-ion"})
    found, false = match(results, bench.bands())
    everything = [band.position_cm1 for band in (*bench.bands(), *bench.plasma_lines)]
    assert all(sum(abs(peak.position - other) < 15 for other in everything) > 1 for peak in false)  # blends
    assert [len(peaks) for peaks in found.values()] == [5] * len(bench.bands())
    assert max(results[-1].peaks, key=lambda peak: peak.height).position == pytest.approx(801.3, abs=0.1)


def test_a_typed_polynomial_replaces_the_devices_and_no_laser_leaves_nanometres():
    bench = Bench("silicon", clock=SimulatedClock())
    device, runs = acquire(bench, 5)
    shifted = [device.wavelength_nm[0] + 1, *device.wavelength_nm[1:]]
    (own,) = analyse(device, runs, laser_nm=None)
    (typed,) = analyse(device, runs, laser_nm=None, calibration={"wavelength_nm": shifted})
    assert (own.spectrum.unit, "uncalibrated" in own.flags) == ("nm", True)
    np.testing.assert_allclose(
        own.spectrum.x, bench.ccd.wavelength_nm[slice(*device.active_pixels)], atol=1e-3
    )
    np.testing.assert_allclose(typed.spectrum.x, own.spectrum.x + 1)


def test_a_dark_is_subtracted_and_names_the_hot_pixels():
    bench = Bench("none", seed=6, clock=SimulatedClock())
    device, runs = acquire(bench, 11, exposure_s=2)
    dark = make_dark(runs[:10], device)
    assert [dark.x[point] for point in dark.bad_points] == list(bench.ccd.hot_pixels)
    corrected = Detector(device, dark).correct(runs[-1])
    sound = corrected.usable
    np.testing.assert_allclose(corrected.y[sound], (linear_counts(runs[-1], device).y - dark.counts)[sound])
    assert np.flatnonzero(corrected.flags & PointFlag.BAD_PIXEL).tolist() == dark.bad_points


def test_saturation_scale_offset_and_nonlinearity_are_applied_in_order():
    # The coefficients of a real HR4000, for which 1000 counts above the offset are truly 1028.986.
    k = (
        0.939935,
        4.48307e-05,
        -1.58006e-08,
        3.23411e-12,
        -3.96006e-16,
        2.8124e-20,
        -1.05914e-24,
        1.61494e-29,
    )
    device = Instrument(
        model="X",
        active_pixels=(3, 5),
        dark_pixels=(0, 1, 2),
        saturation_counts=5000,
        scale=2,
        nonlinearity=k,
    )
    (run,) = acquire(Bench(clock=SimulatedClock()), 1)[1]
    run = replace(run, regions=(Region(np.arange(5.0), "pixel", np.array([100, 100, 900, 600, 5000.0])),))
    spectrum = linear_counts(run, device)
    assert spectrum.x.tolist() == [3, 4]
    assert spectrum.y[0] == pytest.approx(1028.986, abs=1e-3)
    assert spectrum.flags.tolist() == [0, PointFlag.SATURATED]


def test_followed_peaks_stay_on_their_tracks_and_are_flagged_while_faded():
    bench = Bench("reaction", seed=7, clock=SimulatedClock(), brightness=0.3)
    regions = [
        {"range": [1560, 1720], "peaks": [1640]},
        {"range": [400, 560], "peaks": [480]},
        {"range": [800, 960]},
    ]
    results = analyse(*acquire(bench, 200, exposure_s=0.3), average=2, fit={"regions": regions})
    assert {tuple(peak.track for peak in result.peaks) for result in results} == {(2, 3, 1)}
    assert [bool(results[step].peaks[2].flags) for step in (0, 50, 99)] == [False, True, False]
    assert [results[step].peaks[0].position for step in (0, 49)] == pytest.approx([480, 490], abs=0.3)
    assert results[99].peaks[2].position == pytest.approx(1640, abs=0.1)
