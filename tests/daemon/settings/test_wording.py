import pytest

from ramand.analysis import InputError
from ramand.daemon.settings.differences import differences
from ramand.daemon.settings.load import changed_recipe, parse_config

RECIPE = parse_config({"instrument": {"driver": "ocean"}}).recipe


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("acquisition.exposure_s", 0, "exposure must be above 0 s"),
        ("acquisition.max_exposure_s", 1e6, "max exposure must be at most 86400 s"),
        ("acquisition.average", 0, "average must be at least 1"),
        ("acquisition.target_snr", float("inf"), "target snr must be a finite number"),
        ("acquisition.interval_s", "often", "interval must be a number"),
        ("acquisition.autostart", 1, "autostart must be true or false"),
        ("acquisition.averaging", "mean", "averaging cannot be 'mean'"),
        ("acquisition.sample", "", "sample must not be empty"),
        ("acquisition.sample", "a" * 201, "sample must have at most 200 characters"),
        ("acquisition.regions", [{}], "range is missing"),
        ("calibration.wavelength_nm", [500], "wavelength must have at least 2 entries"),
        ("fit.range", [1, 2, 3], "range must have 2 entries"),
        ("fit.peaks", [520, "d"], "each entry of peaks must be a number"),
    ],
)
def test_an_error_names_its_field_in_plain_words(key, value, words):
    table, name = key.split(".")
    with pytest.raises(InputError, match=rf"^{words} \(setting {key}(\[\d\])?\)$"):
        changed_recipe(RECIPE, {table: {name: value}})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"acquisition": {"exposure_s": 0.25, "average": 1}}, "exposure from 0.1 s to 0.25 s"),
        (
            {"cleaning": {"cosmic_rays": False}, "fit": {"range": [900, 1100]}},
            "cleaning cosmic rays from on to off; fit range from none to (900, 1100)",
        ),
        (
            {"fit": {"model": {"peaks": [{"profile": "voigt", "position": 5}]}}},
            "fit model from none to 1 peak",
        ),
        ({"processing": {"steps": [{"op": "sqrt"}]}}, "processing steps from none to a list of 1"),
        ({"derived": {"d/g": {"kind": "ratio", "peaks": [1350, 1580]}}}, "derived value 'd/g' added"),
    ],
)
def test_a_change_is_told_in_words(changes, words):
    assert differences(RECIPE, changed_recipe(RECIPE, changes)) == words
