import numpy as np
import pytest

from ramand.analysis.cleaning.averaging import average
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from support.exposures import PIXELS, TEN_BANDS, band, exposure, flagged, line


@pytest.mark.parametrize("count", [2, 3, 5, 30])
@pytest.mark.parametrize("bleaching", [0, 0.4])
def test_rays_go_and_the_errors_are_honest(count, bleaching):
    rng = np.random.default_rng(count)
    truths = [TEN_BANDS * (1 - bleaching * n / count) for n in range(count)]
    rays = {0: [(20, [900]), (561, [4000, 3000])], count - 1: [(300, [900, 400, 700, 800, 500, 900, 600])]}
    mean = average([exposure(rng, truth, rays.get(n, ())) for n, truth in enumerate(truths)])
    errors = (mean.y - np.mean(truths, axis=0)) / mean.sigma
    assert {20, 561, 562, *range(300, 307)} <= flagged(mean, PointFlag.RUN_REJECTED)
    assert np.count_nonzero(mean.flags) < 16
    assert np.abs(errors).max() < 5
    assert errors.std() == pytest.approx(1, abs=0.13)


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize(
    "change",
    [
        lambda n, last: band(510 + 0.7 * n, 3, 8000),
        lambda n, last: band(510, 4, 3000 * last),
        lambda n, last: line(510.2, 1.5, 20000 * (1 + 0.2 * (n % 2))),
    ],
    ids=["drifts", "appears", "narrow line flickers"],
)
def test_a_changing_band_is_kept(count, change):
    rng = np.random.default_rng(0)
    assert not average(
        [exposure(rng, TEN_BANDS + change(n, n == count - 1)) for n in range(count)]
    ).flags.any()


def test_flags_and_given_errors():
    rng = np.random.default_rng(0)
    flags = np.zeros((4, PIXELS.size), dtype=np.uint8)
    flags[0, 10], flags[:, 20], flags[2, 30] = PointFlag.MASKED, PointFlag.BAD_PIXEL, PointFlag.SATURATED
    y = rng.normal(100, 2, flags.shape)
    y[0, 10] = 1e6
    y[:, 40] = np.nan
    mean = average([Spectrum(-PIXELS, row, 2, flags=marks) for row, marks in zip(y, flags, strict=True)])
    assert mean.flags[[10, 20, 30]].tolist() == [
        PointFlag.RUN_REJECTED,
        PointFlag.BAD_PIXEL,
        PointFlag.SATURATED,
    ]
    assert mean.y[10] == pytest.approx(y[1:, 10].mean(), abs=0.3)
    assert np.isnan(mean.y[40])
    assert mean.y[50:] == pytest.approx(y[:, 50:].mean(axis=0))
    assert mean.sigma[[0, 10]] == pytest.approx([1, 2 / np.sqrt(3)])


def test_one_run_or_its_copies_keep_its_noise():
    run = exposure(np.random.default_rng(0), TEN_BANDS)
    assert average([run]).given_sigma == pytest.approx(run.sigma)
    assert average([run, run]).given_sigma == pytest.approx(run.sigma)


def test_no_runs_or_two_axes_are_refused():
    with pytest.raises(InputError, match="no runs"):
        average([])
    with pytest.raises(InputError, match="different axes"):
        average([Spectrum([1, 2], [1, 2]), Spectrum([1, 3], [1, 2])])


def test_a_lone_narrow_line_gets_its_shot_noise():
    light = 100 + 5000 * np.exp(-np.log(2) * ((PIXELS - 200) / 3) ** 2)
    series = np.random.default_rng(0).poisson(light, (40, 9, light.size))
    sigmas = [average([Spectrum(PIXELS, run) for run in runs]).sigma[200] for runs in series]
    assert np.median(sigmas) == pytest.approx(np.sqrt(light[200] / 9), rel=0.1)


def test_runs_without_noise_have_a_finite_mean():
    x = np.arange(200.0)
    y = np.interp(x, [50, 70, 90], [0, 100, 0])
    assert average([Spectrum(x, y), Spectrum(x, 2 * y)]).y == pytest.approx(1.5 * y)
