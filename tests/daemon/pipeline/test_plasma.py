"""Plasma lines on the simulated bench, through the real driver and the pipeline."""

import pytest

from ramand.simulators import Bench, SimulatedClock
from support.benches import acquire, analyse, match


@pytest.mark.parametrize(
    ("gas", "laser_nm", "seed"), [("argon-ion", 514.5, 5), ("krypton-ion", 647.1, 1), ("helium-neon", 633, 2)]
)
def test_no_line_is_reported_and_no_band_is_lost(gas, laser_nm, seed):
    bench = Bench("cyclohexane", laser_nm=laser_nm, plasma=gas, seed=seed, clock=SimulatedClock())
    results = analyse(*acquire(bench, 25), laser_nm=laser_nm, cleaning={"plasma": gas})
    found, false = match(results, bench.bands())
    assert false == []
    assert [len(peaks) for peaks in found.values()] == [5] * len(bench.bands())
    assert max(results[-1].peaks, key=lambda peak: peak.height).position == pytest.approx(801.3, abs=0.1)
