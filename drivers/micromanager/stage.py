"""The XY stage and the focus drive of a Micro-Manager configuration."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from ramand.analysis.core.errors import InputError
from ramand.drivers.errors import DeviceError

from .adapters import STAGES_TO_HOME
from .core import Core

_HOMING_S = 120.0
_STARTING_S = 0.5  # within which other adapters have begun their move


class NotHomed(InputError):
    """The stage cannot move before it is homed, which was not allowed."""


class MicroManagerStage:
    """A `Stage` made of the configuration's default XY stage, its default focus drive, or both.

    Some adapters answer only when they have arrived, for which they get `move_s`.
    """

    def __init__(self, core: Core, move_s: float, *, home: bool) -> None:
        self._core, self._move_s = core, move_s
        with ExitStack() as on_failure:
            on_failure.callback(core.close)
            core.open()
            self._xy, self._focus, needs_homing = core.call("describe the stage", _describe)
            if not (self._xy or self._focus):
                raise InputError(
                    f"{core.config} names no XY stage and no focus drive; set them as the core's defaults"
                )
            if home and self._xy:
                core.call("home the stage", self._home, _HOMING_S)
            elif needs_homing:
                raise NotHomed(
                    "this stage must be homed first; clear its whole travel, and set stage.home = true"
                )
            on_failure.pop_all()

    def _home(self, core: Any) -> None:
        core.setTimeoutMs(int(1000 * _HOMING_S))
        core.home(self._xy)
        core.waitForDevice(self._xy)

    def position_um(self) -> dict[str, float]:
        def read(core: Any) -> dict[str, float]:
            place = (
                {"x_um": core.getXPosition(self._xy), "y_um": core.getYPosition(self._xy)} if self._xy else {}
            )
            return place | ({"z_um": core.getPosition(self._focus)} if self._focus else {})

        return self._core.call("read the stage's position", read)

    def start_move(self, target_um: Mapping[str, float]) -> None:
        whole_um = self.position_um() | dict(target_um)

        def move(core: Any) -> None:
            if {"x_um", "y_um"} & set(target_um):
                core.setXYPosition(self._xy, whole_um["x_um"], whole_um["y_um"])
            if "z_um" in target_um:
                core.setPosition(self._focus, whole_um["z_um"])

        self._core.begin("move the stage", move, self._move_s)

    def is_moving(self) -> bool:
        return self._core.is_busy() or self._is_busy(self._xy) or self._is_busy(self._focus)

    def stop(self) -> None:
        if self._core.is_busy(_STARTING_S):  # it cannot be stopped, and a laser may be waiting to go off
            return
        try:
            if self._is_busy(self._focus):
                self._stop_focus()
        finally:
            if self._is_busy(self._xy):
                self._core.call("stop the stage", lambda core: core.stop(self._xy))

    def _stop_focus(self) -> None:
        """Those of ASI and Prior have no stop, so they are sent to where they are."""
        focus = self._focus
        try:
            self._core.call("stop the focus drive", lambda core: core.stop(focus))
        except DeviceError:
            self._core.call(
                "halt the focus drive", lambda core: core.setPosition(focus, core.getPosition(focus))
            )

    def _is_busy(self, device: str) -> bool:
        return bool(
            device and self._core.call("ask whether the stage moves", lambda core: core.deviceBusy(device))
        )

    def close(self) -> None:
        self._core.close()


def _describe(core: Any) -> tuple[str, str, bool]:
    xy = core.getXYStageDevice()
    return xy, core.getFocusDevice(), bool(xy) and core.getDeviceLibrary(xy) in STAGES_TO_HOME
