"""The laser of a Wasatch unit, judged by the light on the bench and not by what the driver says."""

import pytest

from ramand.analysis.core.errors import InputError
from ramand.drivers import DeviceError, Exposure, LaserState, Monitor
from support.wasatch import ARM, MODELS, Rig

each_model = pytest.mark.parametrize("model", MODELS)
ENABLE = "40 BE 01 00 00 00 08 00" + " 00" * 8


def lose(rig, value, times):
    """The next few laser commands with this argument never arrive."""
    losses = iter([b""] * times)
    return rig.intercept(lambda *request: next(losses, None) if request == (0xBE, value) else None)


@each_model
def test_it_is_off_after_open_and_after_close(model):
    rig = Rig(model)
    rig.wire(ENABLE)
    assert rig.bench.laser_on
    assert rig.open().driver.laser() == LaserState(False, "closed") and not rig.bench.laser_on
    assert rig.device.commands[1][:4] == bytes.fromhex("40 BE 00 00")
    rig.driver.set_laser(True)
    assert rig.driver.laser() == LaserState(True, "closed") and rig.bench.laser_on
    rig.driver.close()
    assert not rig.bench.laser_on


@each_model
def test_it_is_off_even_if_open_fails(model):
    rig = Rig(model).intercept(lambda *request: b"short" if request == (0xFF, 0x01) else None)
    rig.wire(ENABLE)
    with pytest.raises(DeviceError, match="5 bytes"):
        rig.open()
    assert not rig.bench.laser_on


def test_it_cannot_be_switched_before_open_has_finished():
    rig = Rig().open()
    rig.driver.close()
    with pytest.raises(DeviceError, match="not open"):
        rig.driver.set_laser(True)
    assert not rig.bench.laser_on


@each_model
@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_any_error_switches_it_off(model, error):
    class Failing(Monitor):
        def keep_going(self):
            raise error

    rig = Rig(model).fire()
    with pytest.raises(error):
        rig.driver.acquire(Failing())
    assert not rig.bench.laser_on
    rig.driver.set_laser(True)
    with pytest.raises(InputError, match=r"0\.001 to 600 s"):
        rig.driver.configure(Exposure(601))
    assert not rig.bench.laser_on


@each_model
def test_an_open_interlock_is_named_and_closing_it_fires_nothing(model):
    rig = Rig(model).open()
    rig.bench.interlock_open = True
    assert rig.driver.laser() == LaserState(False, "open")
    with pytest.raises(DeviceError, match="interlock is open"):
        rig.driver.set_laser(True)
    rig.bench.interlock_open = False
    assert not rig.bench.laser_on

    rig.driver.set_laser(True)
    rig.bench.interlock_open = True
    assert rig.driver.laser() == LaserState(False, "open")
    rig.bench.interlock_open = False
    assert not rig.bench.laser_on


@each_model
@pytest.mark.parametrize("after_s", [0.05, 0.15])
def test_an_exposure_cut_by_the_interlock_is_not_delivered(model, after_s):
    rig = Rig(model).open()
    rig.raw()
    rig.driver.set_laser(True)
    rig.bench.laser.interlock_closed.change((rig.clock.monotonic() + after_s, 0.0))
    with pytest.raises(DeviceError, match="went out: its interlock is open"):
        rig.raw()
    rig.bench.interlock_open = False
    assert not rig.bench.laser_on


def test_an_interlock_that_cannot_be_read_is_unknown():
    old = Rig()
    old.device.firmware = (10, 0, 0, 10)
    unanswered = Rig(ARM).intercept(lambda request, _: b"\xff" if request == 0xEF else None)
    for rig in (old, unanswered, Rig().store(0, 39, "H", 0), Rig(ARM).store(0, 39, "H", 1 << 10)):
        assert rig.fire().driver.laser() == LaserState(True, "unknown")


@each_model
def test_lost_commands_are_repeated_and_then_raise_an_alarm(model, caplog):
    rig = lose(Rig(model), 1, 2).fire()
    assert rig.bench.laser_on
    lose(rig, 0, 2).driver.set_laser(False)
    assert not rig.bench.laser_on
    with pytest.raises(DeviceError, match="did not come on"):
        lose(rig, 1, 3).driver.set_laser(True)
    rig.driver.set_laser(True)
    with pytest.raises(DeviceError, match="may still be on"):
        lose(rig, 0, 100).driver.set_laser(False)
    rig.driver.close()
    assert "may still be on" in caplog.text and rig.device.claimed_by is None


def test_it_never_fires_if_its_power_was_not_taken():
    rig = Rig().open(laser_power_percent=10).intercept(lambda request, _: b"" if request == 0xBD else None)
    with pytest.raises(DeviceError, match="modulation"):
        rig.driver.set_laser(True)
    assert rig.bench.laser.full_power_s(0, rig.clock.monotonic()) == 0


def test_the_watchdog_spares_a_long_exposure_and_stops_the_laser_of_a_dead_host():
    rig = Rig(ARM).fire(laser_power_percent=0.2)
    rig.driver.configure(Exposure(25))
    assert rig.band() == pytest.approx(0.5 + 1000 / 21845, rel=0.08)  # with the dark current
    rig.clock.sleep(10)
    assert not rig.bench.laser_on
    with pytest.raises(DeviceError, match="watchdog"):
        rig.raw()
    assert not rig.bench.laser_on


def test_the_warning_delay_and_the_warm_up_are_waited_for():
    rig = Rig(ARM).store(2, 18, "B", 15)
    rig.device.settings["warning_delay_s"] = 3
    assert rig.fire().bench.laser_on and 3 < rig.clock.monotonic() < 4
    assert rig.band() == pytest.approx(1, rel=0.08) and rig.clock.monotonic() > 18


@each_model
def test_a_unit_without_a_laser_works(model):
    rig = Rig(model).store(0, 38, "B", 0).open()
    rig.driver.set_laser(False)
    assert rig.driver.laser() is None and rig.raw().size
    with pytest.raises(DeviceError, match="controls no laser"):
        rig.driver.set_laser(True)


@pytest.mark.parametrize("damage", [(0, 63, "B", 255), (0, 38, "B", 7), (3, 36, "f", float("nan"))])
def test_it_never_fires_on_a_damaged_eeprom(damage):
    rig = Rig().store(*damage)
    with pytest.raises(DeviceError, match="EEPROM is damaged"):
        rig.fire()
    assert not rig.bench.laser_on and "will not be fired" in rig.instrument.warnings[-1]


def test_old_firmware_locks_up_only_without_the_data_stage():
    rig = Rig()
    rig.device.firmware = (10, 0, 0, 6)
    assert rig.fire(laser_power_percent=50).band() == pytest.approx(0.5, rel=0.08)
    rig.wire("40 C7 E8 03 00 00 00 00")
    rig.wire(ENABLE)
    with pytest.raises(DeviceError, match=r"does not answer.*may still be on"):
        rig.raw()
    assert rig.clock.monotonic() < 15


def test_an_xs_that_still_calls_its_laser_enabled_is_judged_by_whether_it_fires():
    rig = Rig(ARM).intercept(lambda request, _: b"\x01" if request == 0xE2 else None).fire()
    rig.driver.set_laser(False)
    assert not rig.bench.laser_on and rig.driver.laser() == LaserState(False, "closed")


def test_the_watchdog_is_right_also_if_the_firmware_wants_the_other_byte_order():
    rig = Rig(ARM)
    control = rig.device.control

    def swapping(kind, request, value, index, data):
        is_watchdog = (kind, request, value) == (0x40, 0xFF, 0x18)
        return control(
            kind, request, value, (index >> 8 | index << 8) & 0xFFFF if is_watchdog else index, data
        )

    rig.device.control = swapping
    assert rig.fire().bench.laser_on and rig.device.settings["watchdog_s"] == 10
