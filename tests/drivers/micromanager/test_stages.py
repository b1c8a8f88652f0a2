"""The stage driver against stand-ins for a stage that needs homing and a focus drive without a stop."""

import threading
from contextlib import closing

import pytest

from ramand.analysis import InputError
from ramand.drivers import Connections
from ramand.drivers.micromanager.core import Core
from ramand.drivers.micromanager.stage import MicroManagerStage
from ramand.simulators import Bench, SimulatedClock
from ramand.simulators.micromanager.core import StandInCore
from ramand.simulators.micromanager.stages import AsiFocus, ThorlabsStage


def stage_on(bench, home):
    stand_in = StandInCore(ThorlabsStage(bench), AsiFocus(bench))
    return MicroManagerStage(Core("stage", "", None, Connections(open_core=stand_in.open)), 60, home=home)


def test_a_stage_that_needs_homing_is_homed_only_by_leave():
    bench = Bench(clock=SimulatedClock())
    with pytest.raises(InputError, match=r"stage\.home = true"):
        stage_on(bench, home=False)
    assert bench.clock.monotonic() == 0
    with closing(stage_on(bench, home=True)) as stage:
        stage.start_move({"x_um": 40, "z_um": 3})
        while stage.is_moving():
            bench.clock.sleep(0.01)
        assert stage.position_um() == {"x_um": 40, "y_um": 0, "z_um": 3}


def test_a_focus_drive_without_a_stop_halts_with_the_stage():
    bench = Bench(clock=SimulatedClock())
    with closing(stage_on(bench, home=True)) as stage:
        stage.start_move({"x_um": 5000, "z_um": 5000})
        assert stage.position_um() == {"x_um": 0, "y_um": 0, "z_um": 0}
        bench.clock.sleep(1)
        stage.stop()
        bench.clock.sleep(10)
        assert stage.position_um() == pytest.approx({"x_um": 1000, "y_um": 0, "z_um": 1000})


def test_an_adapter_that_answers_only_on_arrival_holds_nothing_up(monkeypatch):
    arrived = threading.Event()
    monkeypatch.setattr(AsiFocus, "move", lambda *_: arrived.wait(30))
    with closing(stage_on(Bench(clock=SimulatedClock()), home=True)) as stage:
        stage.start_move({"z_um": 3})
        stage.stop()
        assert stage.is_moving()
        arrived.set()
