import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from ramand.analysis import ConcentrationModel, InputError, PointFlag, Spectrum, plot_predictions
from ramand.analysis.chemometrics.cells import shared_cells
from ramand.analysis.chemometrics.ridge import PENALTIES, repeats_of, ridge_path
from support.data import real_file
from support.mixtures import X, broths, counted, made_up, real


@pytest.fixture(scope="module")
def model():
    spectra, truth, samples = broths(25, np.random.default_rng(0), repeats=2)
    return ConcentrationModel.train(
        spectra, {"acid": truth[:, 0], "ester": truth[:, 1]}, samples, units={"acid": "M"}
    )


@pytest.fixture(scope="module")
def unseen():
    return broths(150, np.random.default_rng(1))[:2]


def answers(model, spectra, name="acid"):
    found = [model.predict(spectrum)[name] for spectrum in spectra]
    return np.array([(each.value, each.value_err, "outside-model" in each.flags) for each in found]).T


@pytest.mark.parametrize("features", [4, 40])
def test_the_left_out_misses_are_those_of_refitting_with_scikit_learn(features):
    rng = np.random.default_rng(0)
    table, known, samples = rng.normal(size=(14, features)), rng.normal(size=(14, 2)), np.arange(14) % 6
    path = ridge_path(table, known, repeats_of(samples))
    for number in (6, 12, 16):
        ridge = Ridge(PENALTIES[number] * len(table) * table.var(0).sum())
        refitted = cross_val_predict(ridge, table, known, groups=samples, cv=LeaveOneGroupOut())
        assert path.misses[number] == pytest.approx(refitted - known, abs=1e-6)
        assert table @ path.slopes[number] + path.offsets[number] == pytest.approx(
            ridge.fit(table, known).predict(table)
        )


def test_unseen_samples_are_predicted_within_honest_errors(model, unseen):
    spectra, truth = unseen
    for name, known in zip(("acid", "ester"), truth.T, strict=True):
        value, error, flagged = answers(model, spectra, name)
        assert np.sqrt(np.mean((value - known) ** 2)) < 0.02
        assert 0.88 <= np.mean(abs(value - known) <= 2 * error) < 1
        assert flagged.mean() <= 0.08
        assert model.quantities[name].verdict == "good"
    assert model.predict(spectra[0])["acid"].unit == "M"


def test_a_foreign_substance_or_an_extrapolation_is_flagged(model, unseen):
    spectra, rng = unseen[0][:40], np.random.default_rng(2)
    for foreign in (made_up("foreign"), made_up("foreign", fwhm=60) * 5):
        assert answers(model, [each + Spectrum(X, 2000 * foreign) for each in spectra])[2].mean() >= 0.95
    assert answers(model, [counted(1e4 * (3 * made_up("acid") + made_up("solvent") + 1), rng)])[2] == 1
    assert answers(model, [counted(np.full(X.size, 1e4), rng), Spectrum(X, 0 * X)])[2].all()


def test_the_exposure_the_order_of_points_a_ray_and_another_axis_change_nothing(model, unseen):
    spectrum = unseen[0][0]
    is_hit = abs(X - 1500) < 3
    finer = np.arange(300.0, 2300.0, 0.7)
    others = [
        spectrum * 3,
        spectrum.select(slice(None, None, -1)),
        spectrum.replace(y=spectrum.y + 1e5 * is_hit, flags=is_hit * PointFlag.SPIKE),
        Spectrum(finer, np.interp(finer, X, spectrum.y)),
    ]
    value, error, _ = answers(model, [spectrum, *others])
    assert value[1:] == pytest.approx(value[0], abs=error[0] / 2)


def test_absolute_intensity_is_used_where_nothing_else_tells_and_a_weaker_laser_is_then_flagged():
    rng = np.random.default_rng(0)
    known = rng.uniform(0.5, 1, 60)
    spectra = [counted(1e4 * (each * made_up("acid") + 0.3), rng) for each in known]
    model = ConcentrationModel.train(spectra[:30], {"acid": known[:30]})
    assert answers(model, spectra[30:])[0] == pytest.approx(known[30:], abs=0.02)
    assert answers(model, [spectra[30] * 0.1])[2] == 1


def test_repeats_cannot_make_nonsense_look_predictable_even_unnamed():
    rng = np.random.default_rng(0)
    spectra, _, samples = broths(12, rng)
    spectra = [counted(each.y, rng) for each in spectra for _ in range(4)]
    nonsense = np.repeat(rng.uniform(0, 1, 12), 4)
    for named in (np.repeat(samples, 4), None):
        model = ConcentrationModel.train(spectra, {"lottery": nonsense}, named)
        assert model.quantities["lottery"].verdict == "not predictable"
        assert "poor-model" in model.predict(spectra[0])["lottery"].flags


def test_a_slip_of_the_pen_is_named_and_gaps_in_the_table_are_allowed(tmp_path):
    spectra, truth, samples = broths(30, np.random.default_rng(3))
    truth[7, 0] += 0.3
    truth[::4, 1] = np.nan
    model = ConcentrationModel.train(spectra, {"acid": truth[:, 0], "ester": truth[:, 1]}, samples)
    acid, ester = model.quantities.values()
    assert acid.suspects == {"7": pytest.approx((truth[7, 0], truth[7, 0] - 0.3), abs=0.05)}
    assert (len(ester.known), ester.verdict, ester.suspects) == (22, "good", {})
    figure = plot_predictions(model, tmp_path / "check.png")
    assert [text.get_text() for text in figure.axes[0].texts] == ["7"]


@pytest.mark.parametrize(
    ("count", "values", "message"),
    [
        (5, range(5), "known for 5 different samples"),
        (8, [1] * 8, "the same in every sample"),
        (8, range(7), "8 spectra, but 7 values"),
        (8, "abcdefgh", "must be numbers"),
        (0, [], "known for 0"),
    ],
)
def test_what_cannot_be_learned_is_refused(count, values, message):
    spectra, _, samples = broths(count, np.random.default_rng(0))
    with pytest.raises(InputError, match=message):
        ConcentrationModel.train(spectra, {"acid": list(values)}, samples)


def test_another_unit_or_range_is_refused(model, unseen):
    for other in (unseen[0][0].replace(unit="nm"), unseen[0][0].select(slice(100, None))):
        with pytest.raises(InputError, match=r"needs spectra from 330 to 2278 cm-1"):
            model.predict(other)


def test_a_saved_model_predicts_the_same_with_numpy_alone_and_a_damaged_one_is_refused(
    model, unseen, tmp_path
):
    model.save(path := tmp_path / "model.json")
    assert ConcentrationModel.load(path).predict(unseen[0][0]) == model.predict(unseen[0][0])
    script = (
        "import sys; from ramand.analysis import ConcentrationModel, Spectrum;"
        "ConcentrationModel.load(sys.argv[1]).predict(Spectrum(range(3000), range(3000)));"
        "print([name for name in ('scipy', 'sklearn', 'numba') if name in sys.modules])"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script, path], text=True, timeout=60).strip() == "[]"
    )
    content = json.loads(path.read_text())
    for damage in ({"version": 2}, {"edges": content["edges"][1:]}, {"quantities": {}}):
        path.write_text(json.dumps(content | damage))
        with pytest.raises(InputError, match="not a valid concentration model"):
            ConcentrationModel.load(path)


@settings(max_examples=30)
@given(seed=st.integers(0, 999), most=st.integers(16, 300))
def test_cells_keep_the_area_of_any_spectrum(seed, most):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.5, 2, 200))
    spectrum = Spectrum(x, np.pad(rng.normal(size=160), 20))
    cells = shared_cells([spectrum], most)
    assert cells.means(spectrum) @ np.diff(cells.edges) == pytest.approx(np.trapezoid(spectrum.y, x))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "usual_error"), [("fishoil", 4.27), ("glass_water", 0.807)])
def test_real_sets_beat_the_usual_recipe_and_show_a_foreign_substance(name, usual_error):
    """That error is of PLS after arPLS and SNV, or of the first derivative if that is better."""
    data = np.load(real_file(f"../corpus/amounts/{name}.npz"))
    x, y, known = data["x"], data["y"].astype(float), data["truth"][:, 0]
    folds = np.unique(data["sample"], return_inverse=True)[1] % 4
    found, foreign = np.empty((2, 3, len(y)))
    for fold in range(4):
        used, left = folds != fold, folds == fold
        model = ConcentrationModel.train(
            [Spectrum(x, row) for row in y[used]], {"it": known[used]}, data["sample"][used]
        )
        found[:, left] = answers(model, [Spectrum(x, row) for row in y[left]], "it")
        added = [Spectrum(x, row + 0.2 * np.ptp(row) * real("toluene", x)) for row in y[left]]
        foreign[:, left] = answers(model, added, "it")
    assert np.sqrt(np.mean((found[0] - known) ** 2)) < 0.8 * usual_error
    assert 0.88 <= np.mean(abs(found[0] - known) <= 2 * found[1]) <= 0.98
    assert foreign[2].mean() >= 0.95
