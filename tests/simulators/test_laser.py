"""The bench's laser and interlock."""

import pytest

from support.ocean import quiet_bench


def lit_s(bench):
    return sum(duration_s for _, duration_s in bench.light(0, bench.clock.monotonic()))


@pytest.mark.parametrize(("sample", "expected_s"), [("silicon", 1 + 8), ("neon lamp", 15)])
def test_an_exposure_sees_each_state_for_its_share_and_a_lamp_needs_no_laser(sample, expected_s):
    bench = quiet_bench(sample)
    for duration_s, on, is_open in [(1, True, False), (2, False, False), (4, True, True), (8, True, False)]:
        bench.laser_on, bench.interlock_open = on, is_open
        assert bench.laser_on == (on and not is_open)
        bench.clock.sleep(duration_s)
    assert lit_s(bench) == expected_s


def test_a_change_cancels_what_was_planned():
    bench = quiet_bench()
    bench.laser.drive.change((0, 0.5), (3, 1.0))
    bench.clock.sleep(2)
    bench.laser_on = False
    bench.clock.sleep(5)
    assert lit_s(bench) == 1 and not bench.laser_on
