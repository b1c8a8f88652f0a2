"""A laser behind Micro-Manager, judged by the light on the bench and not by what the driver says."""

from pathlib import Path

import pytest

from ramand.analysis import InputError
from ramand.daemon.acquisition.hardware import Hardware
from ramand.daemon.settings.load import parse_config
from ramand.drivers import Connections, DeviceError, Exposure, LaserState, Monitor, SweepRegion
from ramand.drivers.micromanager.core import Core
from ramand.drivers.micromanager.laser import MicroManagerLaser
from support.micromanager import demo_settings, simulated_hardware

each_laser = pytest.mark.parametrize("laser", ["oxxius", "obis", "cobolt"])
pytestmark = pytest.mark.usefixtures("closing")
_RIGS = []


@pytest.fixture
def closing():
    yield
    while _RIGS:
        _RIGS.pop().driver.close()


class Rig:
    def __init__(self, laser="oxxius", driver="ocean", **settings):
        simulation = {"laser": laser, "sample": "silicon"}
        hardware = simulated_hardware(
            {"driver": driver}, simulation, laser={"driver": "micromanager"} | settings
        )
        self.driver, self.bench, self.adapter = hardware.driver, hardware.bench, hardware.stand_ins["Shutter"]
        self.clock = self.bench.clock
        _RIGS.append(self)

    def open(self):
        self.driver.open()
        self.driver.configure(Exposure(0.1))
        return self

    def fire(self):
        self.open().driver.set_laser(True)
        self.clock.sleep(5)
        assert self.bench.laser_on
        return self

    def band(self):
        """The height of the silicon band, as a share of that at full power."""
        counts, at = self.driver.acquire(Monitor()).counts, abs(self.bench.ccd.shift_cm1 - 520.7).argmin()
        return (counts[at - 2 : at + 3].max() - counts[at + 40]) / 20_000

    def stays_dark(self):
        self.clock.sleep(10)
        return not self.bench.laser_on


@each_laser
def test_it_is_off_after_open_after_a_failure_and_after_close(laser):
    rig = Rig(laser)
    rig.adapter.is_enabled = rig.bench.laser_on = True
    assert not rig.open().driver.laser().is_on and rig.stays_dark()
    for end in (rig.driver.suspend, rig.driver.close):
        assert rig.fire().driver.laser().is_on
        end()
        assert rig.stays_dark()
        with pytest.raises(DeviceError, match="not open"):
            rig.driver.set_laser(True)
    assert rig.adapter.loads == 1


def test_it_is_off_even_if_the_spectrometer_cannot_be_opened():
    rig = Rig()
    rig.adapter.is_enabled = rig.bench.laser_on = True
    rig.driver.connections.usb_backend.unplug()
    with pytest.raises(DeviceError, match="no Ocean"):
        rig.open()
    assert rig.stays_dark()


@each_laser
@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_any_error_switches_it_off(laser, error):
    class Failing(Monitor):
        def keep_going(self):
            raise error

    rig = Rig(laser).fire()
    with pytest.raises(error):
        rig.driver.acquire(Failing())
    assert rig.stays_dark()
    rig.fire().driver.connections.usb_backend.unplug()
    with pytest.raises(DeviceError, match="unplugged"):
        rig.band()
    assert rig.stays_dark()


@each_laser
def test_an_open_interlock_keeps_it_off_and_closing_it_fires_nothing(laser):
    rig, interlock = Rig(laser).open(), "open" if laser == "oxxius" else "unknown"
    rig.bench.interlock_open = True
    with pytest.raises(DeviceError, match="interlock"):
        rig.driver.set_laser(True)
    rig.bench.interlock_open = False
    assert rig.stays_dark()
    rig.fire().bench.interlock_open = True
    assert rig.driver.laser() == LaserState(False, interlock)
    rig.bench.interlock_open = False
    assert rig.stays_dark()


@each_laser
@pytest.mark.parametrize("exposure_s", [0.1, 30])
def test_an_exposure_cut_by_the_interlock_is_ended_and_not_delivered(laser, exposure_s):
    rig = Rig(laser).fire()
    rig.driver.configure(Exposure(exposure_s))
    rig.bench.laser.interlock_closed.change(((began_s := rig.clock.monotonic()) + 0.05, 0.0))
    with pytest.raises(DeviceError, match=r"went out.*interlock"):
        rig.band()
    assert rig.clock.monotonic() < began_s + 1
    rig.bench.interlock_open = False
    assert rig.stays_dark()


def test_a_sweep_cut_by_the_interlock_keeps_its_points():
    rig = Rig(driver="scanning")
    rig.driver.open()
    rig.driver.configure(Exposure(1, (SweepRegion(500, 600, 1, 1),), 532))
    rig.driver.set_laser(True)
    rig.bench.laser.interlock_closed.change((rig.clock.monotonic() + 30, 0.0))
    with pytest.raises(DeviceError, match="went out") as caught:
        rig.driver.acquire(Monitor())
    assert 5 < caught.value.partial_run.x.size < 30


@each_laser
def test_lost_commands_are_repeated_and_then_raise_an_alarm(laser, caplog):
    rig = Rig(laser).open()
    for on in (True, False):
        rig.adapter.lost_commands = 2
        rig.driver.set_laser(on)
        assert rig.stays_dark() is not on
    rig.adapter.lost_commands = 3
    with pytest.raises(DeviceError, match="did not come on"):
        rig.driver.set_laser(True)
    rig.fire().adapter.lost_commands = 100
    with pytest.raises(DeviceError, match="may still be on"):
        rig.driver.set_laser(False)
    rig.driver.close()
    assert "may still be on" in caplog.text


@each_laser
def test_one_that_was_unplugged_raises_an_alarm_and_is_off_when_it_is_back(laser):
    rig = Rig(laser).fire()
    rig.adapter.unplug()
    with pytest.raises(DeviceError, match="may still be on"):
        rig.driver.laser()
    rig.driver.suspend()
    rig.adapter.plug_in()
    assert rig.open().stays_dark()


@pytest.mark.parametrize(
    ("laser", "key"), [("oxxius", "power_percent"), ("obis", "power_mw"), ("cobolt", "power_mw")]
)
def test_no_run_holds_light_from_before_a_switch_or_from_its_delay(laser, key):
    rig = Rig(laser, **{key: 40}).open()
    for on in (False, True, False):
        rig.driver.set_laser(on)
        assert rig.band() == pytest.approx(0.4 * on, abs=0.04)


def test_it_never_fires_if_its_power_was_not_taken():
    rig = Rig(power_percent=10).open()
    rig.adapter.properties["Power set point (%)"].read = lambda: 100
    with pytest.raises(DeviceError, match="took 100"):
        rig.driver.set_laser(True)
    assert rig.bench.laser.full_power_s(0, rig.clock.monotonic()) == 0
    with pytest.raises(InputError, match=r"use laser\.power_percent"):
        Rig(power_mw=10).open()


@pytest.mark.parametrize(
    ("instrument", "laser", "cure"),
    [
        ({"driver": "ocean"}, {"driver": "micromanager"}, r"laser\.micromanager_config"),
        ({"driver": "ocean"}, {"power_mw": 5}, 'driver = "micromanager"'),
        ({"driver": "folder", "path": "."}, {"driver": "micromanager"}, r"remove laser\.driver"),
    ],
)
def test_settings_that_name_no_laser_to_fire_are_refused(instrument, laser, cure):
    with pytest.raises(InputError, match=cure):
        config = parse_config({"instrument": instrument, "laser": laser})
        Hardware(config.recipe, Path(), config.laser)


def test_the_real_cores_demonstration_shutter_serves_as_a_laser(tmp_path):
    connections = Connections(folder=tmp_path)
    core = Core("laser", *demo_settings(tmp_path).values(), connections)
    laser = MicroManagerLaser(core, connections.clock, {})
    laser.connect()
    for switch, is_on in ((laser.switch_on, True), (laser.switch_off, False)):
        switch()
        assert laser.state() == LaserState(is_on, "unknown")
        assert core.call("ask", lambda real: real.getProperty("Shutter", "State")) == str(int(is_on))
    laser.close()
