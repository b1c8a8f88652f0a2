"""Images from the simulator, whose truth is known, and others of shapes that it does not make."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from ramand.analysis import PointFlag, Spectrum, auto_fit
from ramand.analysis.cleaning.image.corrections import ImageCorrections, measure_dark, measure_line_shape
from ramand.analysis.cleaning.image.extraction import Extractor
from support.spectrograph import fixed_spectrograph, images

FULL_SCALE = 65535
COLUMNS = np.arange(512)
SPECTRUM = 40 + 3000 * np.exp(-0.5 * ((COLUMNS - 200) / 1.5) ** 2) + 500 / (1 + ((COLUMNS - 400) / 5) ** 2)


def stripe(centre, width=2.0, rows=100):
    """The share of the light in each row; both arguments may vary with the column."""
    light = np.exp(-0.5 * ((np.arange(rows)[:, None] - centre) / width) ** 2)
    return light / light.sum(axis=0)


def exposed(profile, rng, spectrum=10 * SPECTRUM):
    return np.rint(500 + rng.poisson(profile * spectrum) + rng.normal(0, 3, (len(profile), COLUMNS.size)))


def extracted(frames, rows=None, **corrections):
    extractor = Extractor(FULL_SCALE, rows)
    extractor.correct(ImageCorrections(**corrections))
    return [extractor.extract(frame) for frame in frames]


@pytest.mark.parametrize(
    "profile",
    [
        stripe(30),
        stripe(70, 0.9),
        stripe(40 + 0.02 * COLUMNS),
        stripe(50, 2 + 2 * np.abs(COLUMNS / 256 - 1)),
        (stripe(20) + stripe(35) + stripe(50)) / 3,
    ],
    ids=["plain", "narrow", "tilted", "astigmatic", "three fibres"],
)
def test_all_the_light_is_summed_and_none_taken_for_a_ray(profile):
    rng = np.random.default_rng(0)
    for found in extracted([exposed(profile, rng) for _ in range(3)]):
        assert found.offset == pytest.approx(500, abs=0.2)
        assert not found.flags.any()
        for part in (slice(190, 210), slice(380, 420), slice(20, 100)):
            assert found.counts[part].sum() == pytest.approx(10 * SPECTRUM[part].sum(), rel=0.12)


def test_weights_give_less_noise_than_a_plain_sum_of_the_same_rows():
    rng = np.random.default_rng(0)
    frames = np.array([exposed(stripe(50, 4), rng, 10 * (SPECTRUM - 40)) for _ in range(30)])
    found = extracted(frames)
    plain = frames[:, found[-1].lit.span].sum(axis=1)
    assert np.std([each.counts[:100] for each in found]) < 0.92 * plain[:, :100].std()


def test_the_rows_follow_the_light_and_stay_while_there_is_none():
    rng = np.random.default_rng(0)
    frames = [exposed(stripe(centre, 3), rng) for centre in (30, 30, 70)] + [exposed(0 * stripe(70), rng)]
    assert [np.mean(found.lit.ends) for found in extracted(frames)] == pytest.approx([30, 30, 70, 70], abs=1)


def test_chosen_rows_take_one_fibre_and_the_other_is_no_offset():
    image = exposed(stripe(20) + 5 * stripe(60, 8), np.random.default_rng(0))
    (found,) = extracted([image], rows=(10, 30))
    assert found.counts.sum() == pytest.approx(10 * SPECTRUM.sum(), rel=0.05)


def test_light_on_every_row_is_not_taken_for_the_offset():
    rng = np.random.default_rng(0)
    _, flooded, again = extracted(
        [exposed(each, rng) for each in (stripe(30), np.full((100, 1), 0.01), stripe(30))]
    )
    assert flooded.counts.sum() == pytest.approx(10 * SPECTRUM.sum(), rel=0.03)
    assert again.counts.sum() == pytest.approx(10 * SPECTRUM.sum(), rel=0.03)


def test_a_fully_binned_row_needs_only_its_dark():
    rng = np.random.default_rng(0)
    dark, hot = measure_dark([exposed(np.zeros((1, 1)), rng) for _ in range(10)])
    (found,) = extracted([exposed(np.ones((1, 1)), rng)], dark=dark, hot_pixels=hot)
    assert np.abs((found.counts - 10 * SPECTRUM) / np.sqrt(9 + 10 * SPECTRUM)).max() < 4.5


@pytest.mark.parametrize(("sample", "brightness"), [("polystyrene", 1), ("silicon", 0.003)])
def test_cosmic_tracks_and_hot_pixels_go(sample, brightness):
    rig = fixed_spectrograph(sample, {"tracks_per_s": 100}, brightness=brightness)
    frames = images(rig, 20)
    found = extracted(frames)[1:]  # in one image alone, a faint band cannot be told from a track
    spectra, plain = np.array([each.counts for each in found]), frames[:, 100:176].sum(axis=1) - 76 * 603.0
    usual = np.median(spectra, axis=0)
    sigma = np.sqrt(76 * 9 + np.maximum(usual, 0) / 2)
    assert ((plain - np.median(plain, axis=0)) / sigma).max() > 100
    assert np.quantile(np.abs(spectra - usual) / sigma, 0.999) < 4.5
    assert all((each.flags & PointFlag.RUN_REJECTED).any() for each in found)


def test_a_dark_shows_the_hot_pixels():
    rig = fixed_spectrograph("none", {"tracks_per_s": 30})
    dark, hot = measure_dark(images(rig, 10))
    assert set(hot) == set(zip(*rig.camera.hot_pixels, strict=True))
    assert np.median(dark.counts()) == pytest.approx(603, abs=0.2)


def test_a_clipped_band_is_flagged_but_a_clipped_ray_is_not():
    image = exposed(stripe(50, 4), np.random.default_rng(0), 300 * SPECTRUM).clip(max=FULL_SCALE)
    image[50, 30] = FULL_SCALE
    (found,) = extracted([image])
    assert (np.flatnonzero(found.flags & PointFlag.SATURATED).tolist(), found.fill) == ([199, 200, 201], 1)


@pytest.mark.parametrize("sample", ["diamond", "ne lamp"])
def test_straightened_lines_are_as_narrow_as_straight_ones(sample):
    def widths(flaws, is_straightened):
        rig = fixed_spectrograph("ne lamp", flaws)
        shapes = ((0.0, measure_line_shape(images(rig, 3))),) * is_straightened
        rig.bench.sample = sample
        (found,) = extracted(images(rig, 1), line_shapes=shapes)
        tallest = max(auto_fit(Spectrum(np.arange(1024.0), found.counts)).peaks, key=lambda peak: peak.height)
        return tallest.fwhm

    straight, curved = widths({"bend": 0, "slant": 0}, False), {"bend": 2e-3, "slant": 0.04}
    assert widths(curved, False) > 1.1 * straight
    assert widths(curved, True) == pytest.approx(straight, rel=0.03)


def test_the_shape_of_lines_is_measured_only_where_there_are_lines():
    shape = measure_line_shape(images(fixed_spectrograph("ne lamp", {"bend": -5e-4, "slant": 0.01}), 3))
    assert (shape.slant, shape.bend) == pytest.approx((0.01, -5e-4), rel=0.01)
    assert measure_line_shape(images(fixed_spectrograph("none"), 3)) is None


@given(arrays(np.uint16, array_shapes(min_dims=2, max_dims=2, min_side=1, max_side=60)))
def test_any_image_gives_a_finite_spectrum(image):
    for found in extracted([image, image[::-1].copy(), image]):
        assert found.counts.shape == image.shape[1:] and np.isfinite(found.counts).all()
