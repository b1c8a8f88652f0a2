"""A motorised stage of three axes, which carries the bench's sample."""

import math
import time
from collections.abc import Mapping

from .bench import Bench

_SPEED_UM_PER_S = 5000.0


class SimulatedStage:
    """It keeps the interface of the drivers' `Stage`. While `is_jammed`, a move ends where it began."""

    def __init__(self, bench: Bench | None) -> None:
        self._bench, self._clock = bench, bench.clock if bench else time
        self._position_um = {"x_um": 0.0, "y_um": 0.0, "z_um": 0.0}
        self._target_um = self._position_um
        self._arrives_s = -math.inf
        self.is_jammed = False

    def position_um(self) -> dict[str, float]:
        return dict(self._position_um)

    def start_move(self, target_um: Mapping[str, float]) -> None:
        self._target_um = self._position_um | ({} if self.is_jammed else dict(target_um))
        distance_um = math.dist(list(self._position_um.values()), list(self._target_um.values()))
        self._arrives_s = self._clock.monotonic() + distance_um / _SPEED_UM_PER_S

    def is_moving(self) -> bool:
        if self._clock.monotonic() < self._arrives_s:
            return True
        if self._position_um != self._target_um:
            self._position_um = self._target_um
            if self._bench:
                self._bench.set_surroundings(**self._position_um)
        return False

    def stop(self) -> None:
        self._target_um, self._arrives_s = self._position_um, -math.inf

    def close(self) -> None:
        self.stop()
