"""What every kind of derived value must do. A new kind needs a line in EXAMPLES."""

import math
from typing import get_args

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.analysis import InputError, Spectrum
from ramand.daemon.settings.load import parse_config
from ramand.daemon.values.interface import Finished, TrackedPeak
from ramand.daemon.values.kinds import Derived

EXAMPLES = {
    "ratio": {"peaks": [520, 4400]},
    "difference": {"peaks": [520, 4400]},
    "share": {"peaks": [520, 4400]},
    "integral": {"range": [480, 560], "over": [4360, 4440]},
    "ruby-pressure": {"peaks": [4400]},
    "temperature": {"peaks": [520]},
}
AREAS = {-520: 1000.0, 520: 10_000.0, 4400: 3000.0}
X = np.arange(-1000.0, 5000)

pytestmark = pytest.mark.parametrize("kind", [kind.__struct_config__.tag for kind in get_args(Derived)])


def rule_of(kind, **more):
    table = {"kind": kind, **EXAMPLES[kind], **more}
    return parse_config({"instrument": {"driver": "ocean"}, "derived": {"it": table}}).derived["it"]


def finished(areas=AREAS, flags=(), unit="cm-1", laser_nm=532.0):
    peaks = [
        TrackedPeak(track, "gaussian", at, 0.1, (area or 0) / 10.64, 1.0, 10.0, 0.1, area, 10.0, flags)
        for track, (at, area) in enumerate(areas.items())
    ]
    y = sum((peak.height * np.exp2(-(((X - peak.position) / 5) ** 2)) for peak in peaks), np.zeros(X.size))
    return Finished(Spectrum(X, y, np.ones(X.size), unit, metadata={"response": "lamp"}), peaks, laser_nm)


def test_it_has_a_value_an_error_a_unit_and_the_flags_of_its_peaks(kind):
    found = rule_of(kind).derive(finished(flags=("saturated",)))
    assert math.isfinite(found.value) and found.value_err > 0
    assert (type(found.unit), found.flags) == (str, ("saturated",))


@given(
    areas=st.dictionaries(st.sampled_from(list(AREAS)), st.floats(-1e9, 1e9, width=32) | st.none()),
    unit=st.sampled_from(["cm-1", "nm", "pixel"]),
    laser_nm=st.sampled_from([None, 532.0]),
)
def test_any_spectrum_gives_a_finite_value_or_null(kind, areas, unit, laser_nm):
    found = rule_of(kind).derive(finished(areas, unit=unit, laser_nm=laser_nm))
    assert all(number is None or math.isfinite(number) for number in (found.value, found.value_err))


def test_its_settings_are_stored_and_have_limits(kind):
    rule = rule_of(kind, min=1, max=2, end_point=True)
    assert msgspec.json.decode(msgspec.json.encode(rule), type=Derived) == rule
    assert (rule.min, rule.max, rule.end_point) == (1, 2, True)


def test_a_misspelt_key_or_kind_is_named(kind):
    with pytest.raises(InputError, match=r"derived\.it\.max"):
        rule_of(kind, maxx=2)
    with pytest.raises(InputError, match=f"'{kind}'"):
        parse_config({"instrument": {"driver": "ocean"}, "derived": {"it": {"kind": kind + "s"}}})
