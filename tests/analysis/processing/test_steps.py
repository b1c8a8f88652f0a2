"""The contract that every step keeps."""

import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import InputError, PointFlag, Spectrum, process
from ramand.analysis.processing.steps import STEPS, Step, checked_step

X = 400 + np.arange(240) * (1 + np.arange(240) / 1000)
BAND = 200 + 1000 / (1 + ((X - 520) / 8) ** 2)
SPECTRUM = Spectrum(X, np.random.default_rng(0).normal(BAND, 3), 3, metadata={"laser_nm": 532})
OTHER = Spectrum(np.linspace(390, 720, 200), np.r_[np.nan, np.linspace(100, 120, 199)], 1.5)
SETTINGS = {"shift": {"by": 3}, "convert": {"unit": "nm"}, "deconvolve": {"fwhm": 4}, "crop": {"low": 420}}
each_step = pytest.mark.parametrize(
    "step",
    [
        {"op": op} | SETTINGS.get(op, {"spectrum": OTHER} if "spectrum" in kind.__struct_fields__ else {})
        for op, kind in STEPS.items()
    ],
    ids=list(STEPS),
)


def table(spectrum):
    return np.array([spectrum.x, spectrum.y, spectrum.sigma, spectrum.flags])[:, np.argsort(spectrum.x)]


@each_step
def test_it_gives_errors_and_a_record_and_leaves_the_input(step):
    before = table(SPECTRUM)
    result = process(SPECTRUM, [step])
    assert (result.given_sigma[result.usable] > 0).all()
    assert result.usable.mean() > 0.9
    assert result.metadata["laser_nm"] == 532
    assert [done["op"] for done in result.metadata["processing"]] == [step["op"]]
    assert SPECTRUM.metadata == {"laser_nm": 532}
    np.testing.assert_array_equal(table(SPECTRUM), before)


@each_step
def test_the_order_of_the_points_does_not_matter(step):
    shuffled = SPECTRUM.select(np.random.default_rng(1).permutation(X.size))
    np.testing.assert_allclose(table(process(shuffled, [step])), table(process(SPECTRUM, [step])), 1e-9)


@each_step
def test_unusable_points_keep_their_flags_and_touch_no_others(step):
    flags = np.zeros(X.size, np.uint8)
    flags[60:63], flags[150] = PointFlag.MASKED, PointFlag.RUN_REJECTED
    results = []
    for rubbish in (1e9, np.nan):
        y = np.where(flags == PointFlag.MASKED, rubbish, SPECTRUM.y)
        y[200] = np.nan
        results.append(process(SPECTRUM.replace(y=y, flags=flags), [step]))
    first, second = results
    np.testing.assert_array_equal(table(first.select(first.usable)), table(second.select(second.usable)))
    assert first.usable.mean() > 0.9
    assert (first.flags & PointFlag.RUN_REJECTED).any()
    assert (first.flags & PointFlag.MASKED).any() or step["op"] == "combine"  # the other fills the gap


@each_step
def test_it_survives_storage_as_json(step):
    stored = msgspec.json.decode(msgspec.json.encode(checked_step(step)), type=Step)
    np.testing.assert_array_equal(table(process(SPECTRUM, [stored])), table(process(SPECTRUM, [step])))


@each_step
@pytest.mark.filterwarnings("ignore:almost all baseline points")  # arPLS on a handful of points
@settings(max_examples=15)
@given(
    points=st.lists(
        st.tuples(
            st.integers(400, 460),
            st.one_of(st.integers(-5, 5000), st.sampled_from([0, np.nan, np.inf])),
            st.sampled_from([0, 0, 0, 1, 16, 32]),
        ),
        min_size=1,
        max_size=60,
    ),
    sigma=st.sampled_from([None, 0, 1, 2.5, np.nan]),
)
def test_odd_spectra_give_a_result_or_a_clear_refusal(step, points, sigma):
    x, y, flags = zip(*points, strict=True)
    try:
        result = process(SPECTRUM.replace(x=x, y=y, flags=flags, sigma=sigma), [step])
    except InputError as error:
        refusal = str(error)
    else:
        assert not np.isinf(result.sigma[result.usable]).any()
        return
    assert refusal.startswith(step["op"])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"op": "smoth"}, "did you mean 'smooth'"),
        ({"op": "smooth", "windw": 5}, "did you mean 'window'"),
        ({"op": "smooth", "window": 8}, "must be odd"),
        ({"op": "smooth", "window": 999}, "needs 999 usable points"),
        ({"op": "shift", "by": np.nan}, "by"),
        ({"op": "add"}, "give a value"),
        ({"op": "divide", "value": 0}, "by 0"),
        ({"op": "add", "spectrum": OTHER.replace(unit="nm")}, "convert one"),
        ({"op": "add", "spectrum": OTHER.replace(x=OTHER.x + 1e3)}, "does not overlap"),
        ({"op": "crop", "low": 1, "high": 2}, "runs from 400"),
        ({"op": "resample", "step": 1e-9}, "larger one"),
        ({"op": "normalise", "by": 5}, "no usable value at 5"),
        ({"op": "deconvolve", "fwhm": 500}, "over half"),
        ("smooth", "a step looks like"),
    ],
)
def test_a_bad_step_is_refused_with_its_cause(step, message):
    with pytest.raises(InputError, match=message):
        process(SPECTRUM, [step])


def test_a_recipe_can_hold_steps_without_scipy_or_numba():
    code = (
        "import sys, ramand.analysis.processing.steps; sys.exit(bool({'scipy', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
