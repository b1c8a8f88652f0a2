import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import InputError, References, Spectrum, band_integral
from support.mixtures import X, counted, fluorescence, made_up, real, real_reaction

NAMES = ("solvent", "acid", "ester")
PURE = References({name: Spectrum(X, 1e4 * made_up(name)) for name in NAMES})


def follows(found, truth):
    """The largest miss, and the share of them within two errors."""
    value, error = np.array([each[:2] for each in found]).T
    return abs(value - truth).max(), np.mean(abs(value - truth) <= 2 * error)


@pytest.fixture(scope="module")
def reaction():
    return real_reaction(80)


@pytest.mark.parametrize("relative_to", [None, "acetonitrile"])
def test_amounts_follow_a_real_reaction_down_to_zero(reaction, relative_to):
    spectra, left = reaction
    x, names = spectra[0].x, ("isopropanol", "acetone", "acetonitrile")
    references = References({name: Spectrum(x, 60_000 * real(name, x)) for name in names})
    found = [references.amounts(spectrum, relative_to) for spectrum in spectra]
    for name, truth in (("isopropanol", left), ("acetone", 1 - left)):
        largest, within = follows([each.of[name] for each in found], truth)
        assert largest < 0.02 and within >= 0.9
    assert found[-1].drift_cm1 == pytest.approx(1.5, abs=0.05)
    assert max(each.unexplained.value for each in found) < 0.01


def test_integrals_follow_it_too(reaction):
    spectra, left = reaction
    x = spectra[0].x
    for name, span, truth in (("acetone", (1690, 1760), 1 - left), ("isopropanol", (812, 826), left)):
        whole = band_integral(Spectrum(x, 60_000 * real(name, x)), span).value
        value, error = np.array([band_integral(spectrum, span) for spectrum in spectra]).T / whole
        assert np.sqrt(np.mean((value - truth) ** 2)) < 0.02
        # The other one stands on the wing of a band of acetone, which no error of the noise can cover.
        assert name != "acetone" or np.mean(abs(value - truth) <= 2 * error) >= 0.9


@settings(max_examples=15)
@given(seed=st.integers(0, 999), drift=st.floats(-7, 7), scale=st.sampled_from([1e-9, 1, 1e9]))
def test_any_drift_scale_and_fluorescence_leave_the_amounts(seed, drift, scale):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0, 1, 3) * [1, 1, seed % 2]
    light = truth @ [made_up(name, X - drift) for name in NAMES] + 2 * fluorescence(rng)
    found = PURE.amounts(counted(1e4 * light, rng) * scale)
    for each, amount in zip(found.of.values(), truth, strict=True):
        assert abs(each.value / scale - amount) < min(4.5 * each.value_err / scale, 0.05)


def test_a_broader_band_keeps_its_amount_and_a_foreign_one_is_unexplained():
    rng = np.random.default_rng(0)
    light = made_up("solvent") + 0.5 * made_up("acid", X - 1, fwhm=13.5) + 0.2
    found = PURE.amounts(counted(1e5 * light, rng))
    assert (found.of["acid"].value, found.of["acid"].flags) == (pytest.approx(5, rel=0.025), ())
    found = PURE.amounts(counted(1e5 * (light + 0.5 * made_up("foreign")), rng))
    assert found.of["acid"].value == pytest.approx(5, rel=0.04)
    assert found.of["acid"].flags == ("outside-model",)
    share = np.linalg.norm(0.5 * made_up("foreign")) / np.linalg.norm(light - 0.2 + 0.5 * made_up("foreign"))
    assert found.unexplained.value == pytest.approx(share, rel=0.2)


def test_a_noisy_mixture_with_its_background_serves_as_a_reference():
    rng = np.random.default_rng(0)
    start = made_up("acid") + made_up("solvent")
    spectra = {
        "start": start + 2 * fluorescence(rng),
        "solvent": made_up("solvent") + 0.1,
        "ester": made_up("ester"),
    }
    references = References({name: counted(1e4 * light, rng) for name, light in spectra.items()})
    light = 0.3 * made_up("acid") + made_up("solvent") + 0.7 * made_up("ester") + 0.2
    found = references.amounts(counted(1e4 * light, rng))
    assert [each.value for each in found.of.values()] == pytest.approx([0.3, 0.7, 0.7], abs=0.025)


def test_twins_get_errors_that_say_so():
    twins = References(dict.fromkeys("ab", Spectrum(X, made_up("acid"))))
    found = twins.amounts(counted(1e4 * made_up("acid") + 100, np.random.default_rng(0)))
    assert found.of["a"].value_err > found.of["a"].value


def test_what_cannot_be_fitted_is_refused():
    spectrum = Spectrum(X, made_up("acid"))
    with pytest.raises(InputError, match="must be in cm-1"):
        References({"acid": spectrum.replace(unit="nm")})
    with pytest.raises(InputError, match="flat"):
        References({"acid": spectrum * 0})
    with pytest.raises(InputError, match="references run from 320 to 2288"):
        PURE.amounts(spectrum.replace(x=X + 3000))
    with pytest.raises(InputError, match="did you mean 'solvent'"):
        PURE.amounts(spectrum, "solvant")


def test_integrals_follow_a_real_reaction_down_to_zero(reaction):
    spectra, left = reaction
    x, misses, are_within = spectra[0].x, [], []
    for name, span, truth in (("isopropanol", (812, 826), left), ("acetone", (1690, 1760), 1 - left)):
        whole = band_integral(Spectrum(x, 60_000 * real(name, x - 0.75)), span).value
        values, errors = np.array([band_integral(each, span) for each in spectra]).T / whole
        misses.append(np.sqrt(np.mean((values - truth) ** 2)))
        are_within.append(abs(values - truth) <= 2 * errors)
    assert max(misses) < 0.02 and np.mean(are_within) >= 0.9
