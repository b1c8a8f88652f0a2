import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.analysis import InputError, tables
from ramand.analysis.core import units


def test_helium_neon_line_in_air():
    assert units.refractive_index(632.99144) == pytest.approx(1.00027652, abs=1e-8)
    assert units.vacuum_to_air_nm(632.99144) == pytest.approx(632.81646, abs=1e-5)
    assert units.air_to_vacuum_nm(632.81646) == pytest.approx(632.99144, abs=1e-5)


def test_refractive_index_agrees_with_ciddor():
    vacuum_nm = np.linspace(400, 1100, 15)
    s2 = (1000 / vacuum_nm) ** 2
    ciddor = 1 + 0.05792105 / (238.0185 - s2) + 0.00167917 / (57.362 - s2)
    np.testing.assert_allclose(units.refractive_index(vacuum_nm), ciddor, rtol=0, atol=2e-8)


def test_argon_plasma_lines_appear_at_their_known_shifts():
    laser_nm = tables.gas_laser_nm("argon-ion", 514.5)
    shifts = units.raman_shift_cm1([line.air_nm for line in tables.plasma_lines("argon-ion")], laser_nm)
    for known in (65.63, 76.97, 116.07, 266.32, 520.31):
        assert np.abs(shifts - known).min() < 0.01


def test_a_wavelength_that_the_gas_does_not_lase_at_is_refused():
    with pytest.raises(InputError, match="no line at 532"):
        tables.gas_laser_nm("argon-ion", 532)


@given(st.floats(-3000, 3400), st.floats(244, 1064))
def test_shift_and_wavelength_are_inverses(shift_cm1, laser_nm):
    there = units.scattered_nm(shift_cm1, laser_nm)
    assert units.raman_shift_cm1(there, laser_nm) == pytest.approx(shift_cm1, abs=1e-6)
