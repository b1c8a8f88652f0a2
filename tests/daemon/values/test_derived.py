import csv
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.core.units import raman_shift_cm1
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.load import parse_config
from ramand.daemon.settings.setup import Setup
from ramand.daemon.values.interface import Finished, TrackedPeak
from ramand.daemon.values.kinds import Derived
from ramand.drivers import Instrument, Region, Run
from support.daemon import ramand


def rule_of(**table):
    return msgspec.convert(table, Derived)


def derive(rule, peaks, unit, laser_nm):
    return rule.derive(Finished(Spectrum([1, 2], [1, 2], unit=unit), peaks, laser_nm))


def peak(position, area, fwhm=10.0, flags=()):
    return TrackedPeak(round(position), "voigt", position, 0.1, area / fwhm, 0.2, fwhm, 0.1, area, 3.0, flags)


@pytest.mark.parametrize(
    ("kind", "formula"),
    [("ratio", lambda a, b: a / b), ("share", lambda a, b: a / (a + b)), ("difference", np.subtract)],
)
def test_errors_are_those_of_a_monte_carlo(kind, formula):
    found = derive(
        rule_of(kind=kind, peaks=(1352, 1578), of="area"), [peak(1350, 200), peak(1580, 500)], "cm-1", None
    )
    draws = formula(*np.random.default_rng(0).normal([200, 500], 3, (100_000, 2)).T)
    assert (found.value, found.value_err) == pytest.approx((formula(200, 500), draws.std()), rel=0.01)


def test_overlapping_peaks_get_the_worst_case_and_a_missing_one_null():
    rule = rule_of(kind="difference", peaks=(1012, 1000))
    assert derive(rule, [peak(1000, 9), peak(1012, 9)], "cm-1", None).value_err == pytest.approx(0.2)
    assert derive(rule, [peak(1005, 9)], "cm-1", None).value is None


def test_pressure_from_either_unit_and_temperature():
    shift_cm1 = float(raman_shift_cm1(700, 532))
    in_nm = derive(
        rule_of(kind="ruby-pressure", peaks=(697,), within=8), [peak(698.5, 5), peak(700, 9)], "nm", None
    )
    in_cm1 = derive(rule_of(kind="ruby-pressure", peaks=(shift_cm1,)), [peak(shift_cm1, 9)], "cm-1", 532)
    assert [in_nm.value, in_cm1.value] == pytest.approx([16.21, 16.21], abs=0.005)
    pair = [peak(-520.45, 967.8), peak(520.45, 10_000)]
    assert derive(rule_of(kind="temperature", peaks=(520,)), pair, "cm-1", 514.5308).value == pytest.approx(
        300, abs=0.02
    )


def test_the_ruby_line_is_r1_even_if_r2_is_taller_and_a_merged_pair_is_flagged():
    rule = rule_of(kind="ruby-pressure", peaks=(697,), within=8)
    found = derive(rule, [peak(698.5, 12), peak(700, 9), peak(701.5, 1)], "nm", None)
    assert (found.value, found.flags) == (pytest.approx(16.21, abs=0.005), ())
    for fwhm, flags in ((0.6, ()), (2.5, ("unresolved",))):
        assert derive(rule, [replace(peak(699.5, 12), fwhm=fwhm)], "nm", None).flags == flags


def test_a_value_has_the_flags_of_its_own_peaks_once_each_even_if_it_is_unknown():
    peaks = [
        peak(600, 9, flags=("masked", "saturated")),
        peak(800, 9, flags=("at-bound",)),
        peak(1000, 9, flags=("saturated", "plasma")),
    ]
    ratio = derive(rule_of(kind="ratio", peaks=(600, 1000)), peaks, "cm-1", None)
    assert (ratio.value, ratio.flags) == (1, ("masked", "saturated", "plasma"))
    unknown = derive(rule_of(kind="temperature", peaks=(800,)), peaks, "cm-1", 532)
    assert (unknown.value, unknown.flags, unknown.unit) == (None, ("at-bound",), "K")


@pytest.mark.parametrize(
    ("rule", "unit"),
    [
        (rule_of(kind="ratio", peaks=(700, 750), of="position"), ""),
        (rule_of(kind="share", peaks=(700, 750)), ""),
        (rule_of(kind="difference", peaks=(700, 750)), "nm"),
        (rule_of(kind="difference", peaks=(700, 750), of="fwhm"), "nm"),
        (rule_of(kind="difference", peaks=(700, 750), of="height"), "arb. units"),
        (rule_of(kind="difference", peaks=(700, 750), of="area"), "arb. units nm"),
        (rule_of(kind="ruby-pressure", peaks=(700,)), "GPa"),
    ],
)
def test_each_kind_has_its_unit(rule, unit):
    assert derive(rule, [peak(700, 5), peak(750, 9)], "nm", None).unit == unit


def test_flags_and_unit_are_published_replayed_stored_listed_and_logged(lab):
    counts = lab.replaying(
        runs=2,
        acquisition={"average": 2, "autostart": False},
        derived={"gap": {"kind": "difference", "peaks": [1000, 600], "max": 300}},
    )
    x = np.loadtxt(lab.folder / "runs.tsv")[:, 0]
    np.savetxt(lab.folder / "runs.tsv", np.c_[x, counts.T.clip(0, 1100)], delimiter="\t")
    with lab.in_process() as rig:
        (live,) = rig.client.acquire()
        replayed = next(rig.client.peaks(from_seq=1))
    assert "saturated" in live.derived["gap"].flags
    assert replayed.derived == live.derived
    stored = {"flags": ",".join(live.derived["gap"].flags), "unit": "cm-1"}
    assert lab.rows("SELECT flags, unit FROM derived_results") == [stored]
    (row,) = csv.DictReader(ramand("query", lab.database, "--derived", "--csv").stdout.splitlines())
    assert (row["unit"], "saturated" in row["flags"]) == ("cm-1", True)
    assert "cm-1 (flagged saturated" in lab.events_of("limit-passed")[0]["text"]


@pytest.mark.parametrize("intensity_correction", [(), (0.0, 1e-5)])
def test_a_temperature_is_flagged_unless_the_response_was_corrected(intensity_correction):
    derived = {"t": {"kind": "temperature", "peaks": [520]}}
    recipe = parse_config({"instrument": {"driver": "wasatch", "laser_nm": 785}, "derived": derived}).recipe
    device = Instrument(model="unit", wavelength_nm=(740, 0.1), intensity_correction=intensity_correction)
    pixels = np.arange(1000.0)
    from_band = np.abs(shift_cm1 := raman_shift_cm1(740 + 0.1 * pixels, 785)) - 520
    counts = 500 + np.where(shift_cm1 < 0, 1e3, 1e4) * np.exp(-((from_band / 8) ** 2))
    region = Region(pixels, "pixel", np.random.default_rng(0).poisson(counts) * 1.0)
    (result,) = Pipeline(Setup(recipe, device)).push({1: Run((region,), datetime.now(UTC), 1.0)})
    assert result.derived["t"].value > 200
    assert ("no-response" in result.derived["t"].flags) == (not intensity_correction)
