"""The adapters of a stage that needs homing, and of a focus drive that has no stop."""

import numpy as np

from ramand.simulators.bench import Bench

from .adapter import Adapter, Property

_UM_PER_S = 1000.0


class StageAdapter(Adapter):
    """It moves in a straight line at a steady speed."""

    def __init__(self, bench: Bench, *place_um: float) -> None:
        super().__init__(bench)
        self._from_um = self._to_um = place_um
        self._start_s = self._end_s = self.clock.monotonic() - 1

    def position_um(self) -> list[float]:
        self.answer()
        now_s, times_s = self.clock.monotonic(), (self._start_s, self._end_s)
        return [
            float(np.interp(now_s, times_s, ends)) for ends in zip(self._from_um, self._to_um, strict=True)
        ]

    def move(self, *target_um: float) -> None:
        self._from_um, self._to_um = tuple(StageAdapter.position_um(self)), target_um
        self._start_s = self.clock.monotonic()
        self._end_s = self._start_s + float(np.linalg.norm(np.subtract(target_um, self._from_um))) / _UM_PER_S

    def is_busy(self) -> bool:
        return self.clock.monotonic() < self._end_s

    def home(self) -> None:
        raise RuntimeError("Unsupported device command")

    def stop(self) -> None:
        raise RuntimeError("Unsupported device command")


class ThorlabsStage(StageAdapter):
    library, name, role = "Thorlabs", "XYStage", "XY"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, 300.0, 200.0)

    def initialise(self) -> dict[str, Property]:
        self.is_homed = False
        return {}

    def home(self) -> None:
        super().move(0.0, 0.0)
        self.clock.sleep(self._end_s - self._start_s)
        self.is_homed = True

    def position_um(self) -> list[float]:
        return super().position_um() if self.is_homed else [0.0, 0.0]

    def move(self, *target_um: float) -> None:
        if not self.is_homed:
            raise RuntimeError("Stage must be homed before sending MOVE commands.")
        super().move(*target_um)

    def stop(self) -> None:
        super().move(*super().position_um())


class AsiFocus(StageAdapter):
    library, name, role = "ASIStage", "ZStage", "Z"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, 0.0)
