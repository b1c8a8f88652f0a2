"""The XY stage and the focus drive of a Micro-Manager configuration."""

from collections.abc import Mapping
from pathlib import Path

from ramand.analysis.core.errors import InputError

from .core import as_device_error, load_core, unload_core


class MicroManagerStage:
    """A `Stage` made of the configuration's default XY stage, its default focus drive, or both."""

    def __init__(self, config: Path, adapters: Path | None) -> None:
        self._core = core = load_core(config, adapters)
        self._xy, self._focus = core.getXYStageDevice(), core.getFocusDevice()
        if not (self._xy or self._focus):
            self.close()
            raise InputError(
                f"{config} names no XY stage and no focus drive; set them as the core's defaults"
            )

    def position_um(self) -> dict[str, float]:
        core = self._core
        with as_device_error("read the stage's position"):
            place = (
                {"x_um": core.getXPosition(self._xy), "y_um": core.getYPosition(self._xy)} if self._xy else {}
            )
            return place | ({"z_um": core.getPosition(self._focus)} if self._focus else {})

    def start_move(self, target_um: Mapping[str, float]) -> None:
        whole_um = self.position_um() | dict(target_um)
        with as_device_error("move the stage"):
            if {"x_um", "y_um"} & set(target_um):
                self._core.setXYPosition(self._xy, whole_um["x_um"], whole_um["y_um"])
            if "z_um" in target_um:
                self._core.setPosition(self._focus, whole_um["z_um"])

    def is_moving(self) -> bool:
        with as_device_error("ask whether the stage moves"):
            return any(self._core.deviceBusy(device) for device in (self._xy, self._focus) if device)

    def stop(self) -> None:
        with as_device_error("stop the stage"):
            for device in filter(None, (self._xy, self._focus)):
                if self._core.deviceBusy(device):
                    self._core.stop(device)

    def close(self) -> None:
        unload_core(self._core)
