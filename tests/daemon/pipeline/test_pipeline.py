"""The real driver and the pipeline against what the simulated bench knows to be true."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from ramand.analysis import PointFlag
from ramand.daemon.pipeline.detector import Detector, from_dark_runs, linear_counts
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.load import parse_config
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Instrument, Region, Run
from ramand.simulators import Band, Bench, Sample, SimulatedClock
from support.benches import acquire, analyse, match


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
    dark, bad = from_dark_runs(runs[:10], device)
    assert bad.pixels == list(bench.ccd.hot_pixels)
    cleaning = {"ignore_pixels": bad.pixels[:1], "force_pixels": [700]}
    recipe = parse_config({"instrument": {"driver": "ocean"}, "cleaning": cleaning}).recipe
    corrected = Detector(Setup(recipe, device, dark, bad)).clean(runs[-1:])
    sound, expected = corrected.usable, linear_counts(runs[-1].regions[0], device).y - dark.counts
    np.testing.assert_allclose(corrected.y[sound], expected[sound])
    assert set(corrected.x[corrected.flags & PointFlag.BAD_PIXEL > 0]) == {700, *bad.pixels[1:]}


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
    spectrum = linear_counts(run.regions[0], device)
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


@pytest.fixture(scope="module")
def silicon():
    return acquire(Bench("silicon", seed=8, clock=SimulatedClock(), brightness=0.02, cosmic_ray_every=3), 40)


def spans(results):
    return [(result.block.first_run_id, result.block.last_run_id, result.block.runs) for result in results]


def plain_mean(device, runs):
    return np.mean([linear_counts(run.regions[0], device).y for run in runs], axis=0)


@pytest.mark.parametrize(
    ("averaging", "expected"),
    [
        ("rolling", [(max(last - 3, 1), last, min(last, 4)) for last in range(1, 13)]),
        ("cumulative", [(1, 4, 4), (1, 8, 8), (1, 12, 12)]),
    ],
)
def test_longer_averages_are_plain_means_with_honest_errors(silicon, averaging, expected):
    device, runs = silicon
    results = analyse(device, runs[:12], acquisition={"average": 4, "averaging": averaging})
    assert spans(results) == expected
    spectrum, (first, last, count) = results[-1].spectrum, expected[-1]
    untouched = spectrum.flags == 0
    assert untouched.mean() > 0.98
    assert np.mean(np.isclose(spectrum.y, plain_mean(device, runs[first - 1 : last]))[untouched]) > 0.995
    one_run = np.diff([linear_counts(run.regions[0], device).y[1000:] for run in runs[:2]])[0]
    scatter = 1.4826 * np.median(np.abs(one_run)) / np.sqrt(2)
    assert np.median(spectrum.sigma) == pytest.approx(scatter / np.sqrt(count), rel=0.2)
    assert [round(peak.position) for peak in results[-1].peaks] in ([520], [521])


def test_averaging_ends_when_the_target_is_reached_or_says_that_it_was_not(silicon):
    (of_four, *_) = analyse(*silicon, average=4)
    target = of_four.peaks[0].position_err / 2.5**0.5
    results = analyse(*silicon, acquisition={"average": 2, "target_position_err": target})
    assert {result.block.runs for result in results} <= {8, 10, 12, 14}
    assert all(result.peaks[0].position_err <= target for result in results)
    assert results[1].block.first_run_id == results[0].block.last_run_id + 1

    missed = analyse(*silicon, acquisition={"average": 5, "target_snr": 1e4, "max_runs": 20})
    assert spans(missed) == [(1, 20, 20), (21, 40, 20)]
    assert all("target-missed" in result.flags for result in missed)


def test_overlapping_regions_are_glued_on_one_scale():
    rng = np.random.default_rng(9)

    def region(low, high, gain):
        x = np.arange(low, high, 0.7)
        light = gain * (1000 + sum(4000 / (1 + ((x - at) / 4) ** 2) for at in (500, 900)))
        return Region(x, "cm-1", rng.poisson(light).astype(float))

    runs = [Run((region(400, 750, 1), region(650, 1000, 3)), datetime.now(UTC), 1.0) for _ in range(3)]
    (result,) = analyse(Instrument(model="X"), runs, average=3)
    assert [peak.position for peak in result.peaks] == pytest.approx([500, 900], abs=0.1)
    assert [peak.height for peak in result.peaks] == pytest.approx([4000, 4000], rel=0.03)


def test_a_rolling_mean_is_flagged_while_it_holds_a_run_that_was_warmer_than_the_dark():
    rng, x = np.random.default_rng(0), np.arange(100.0)

    def run_at(temperature_c):
        return Run((Region(x, "pixel", rng.normal(500, 5, x.size)),), datetime.now(UTC), 1.0, temperature_c)

    device = Instrument(model="cooled")
    tables = {"instrument": {"driver": "ocean"}, "acquisition": {"average": 3, "averaging": "rolling"}}
    dark, _ = from_dark_runs([run_at(-70) for _ in range(5)], device)
    pipeline = Pipeline(Setup(parse_config(tables).recipe, device, dark), fits=False)
    results = pipeline.push(dict(enumerate(map(run_at, [-69, -60, -70, -70, -71, None]))))
    assert ["dark-temperature" in each.flags for each in results] == [False, True, True, True, False, False]
