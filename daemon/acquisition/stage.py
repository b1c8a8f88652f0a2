"""The stage as a map uses it: within its limits, with a deadline for each move, and settled."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from ramand.analysis.core.errors import InputError
from ramand.daemon.settings.schema import StageSettings
from ramand.drivers import DeviceError
from ramand.drivers.micromanager.core import Core
from ramand.drivers.micromanager.stage import MicroManagerStage
from ramand.drivers.stage import Stage
from ramand.simulators.stage import SimulatedStage

from .hardware import Hardware

_POLL_S = 0.002


class StageControl:
    """The stage that a config names. Only the acquisition thread uses it."""

    def __init__(self, settings: StageSettings, hardware: Hardware) -> None:
        connections = hardware.stage_connections
        self._settings, self._clock = settings, connections.clock
        self.stage: Stage
        if settings.driver == "simulated":
            self.stage = connections.tap.link("the stage", lambda: SimulatedStage(hardware.bench))
        else:
            core = Core("stage", str(settings.micromanager_config), settings.micromanager_dir, connections)
            self.stage = MicroManagerStage(core, settings.move_timeout_s, home=settings.home)

    def check_reach(self, target_um: Mapping[str, float]) -> None:
        """Raise InputError unless the stage has these axes, and may go there."""
        axes = self.stage.position_um()
        for axis, place_um in target_um.items():
            low, high = self._settings.limits_um[axis]
            if axis not in axes:
                raise InputError(f"this stage has no {axis[0]} axis")
            if not low <= place_um <= high:
                raise InputError(
                    f"{axis[0]} = {place_um:g} um is outside stage.{axis[0]}_range_um, {low:g} to {high:g}"
                )

    def move(self, target_um: Mapping[str, float], keep_going: Callable[[], bool]) -> bool:
        """Go to a place and settle there. False if interrupted; a failure raises DeviceError."""
        self.check_reach(target_um)
        timeout_s = self._settings.move_timeout_s
        deadline_s = self._clock.monotonic() + timeout_s
        has_arrived = False
        try:
            self.stage.start_move(target_um)
            while self.stage.is_moving():
                if self._clock.monotonic() > deadline_s:
                    raise DeviceError(f"the stage did not arrive within move_timeout_s, {timeout_s:g} s")
                if not keep_going():
                    return False
                self._clock.sleep(_POLL_S)
            has_arrived = True
        finally:
            if not has_arrived:
                with suppress(DeviceError):  # the first failure is the one to tell
                    self.stage.stop()
        settled_s = self._clock.monotonic() + self._settings.settle_s
        while (left_s := settled_s - self._clock.monotonic()) > 1e-6:
            if not keep_going():
                return False
            self._clock.sleep(min(left_s, 10 * _POLL_S))
        for axis, found_um in self.stage.position_um().items():
            if not abs(found_um - target_um.get(axis, found_um)) <= self._settings.tolerance_um:
                raise DeviceError(
                    f"the stage stopped at {axis[0]} = {found_um:g} um, not {target_um[axis]:g}"
                )
        return True

    def close(self) -> None:
        self.stage.close()
