"""The adapters of three lasers, driving the bench's.

Where the real behaviour is not known it is the harder one: a laser outlives unplugging, and fires again when
its interlock closes.
"""

from ramand.simulators.bench import Bench

from .adapter import Adapter, Property, reading

_FULL_MW = 100.0


class LaserAdapter(Adapter):
    """Opening its shutter emits. Set `lost_commands` to have so many of those never arrive."""

    role = "Shutter"
    delay_s = 0.0

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.is_enabled, self.lost_commands, self._power_mw = False, 0, _FULL_MW
        bench.laser_on = False

    def set_open(self, is_open: bool) -> None:
        self.answer()
        if self.lost_commands:
            self.lost_commands -= 1
        elif is_open != self.is_enabled:
            self.is_enabled, now_s = is_open, self.clock.monotonic()
            lit = [(now_s + self.delay_s, self._power_mw / _FULL_MW)] if is_open else []
            self.bench.laser.drive.change((now_s, 0.0), *lit)

    def is_open(self) -> bool:
        self.answer()
        return self.is_enabled and not self.bench.interlock_open

    def _power_property(self) -> Property:
        """In mW, or in percent, which is the same. It holds from the next switching on."""
        return Property(
            self._power_mw, limits=(0, 110), write=lambda mw: setattr(self, "_power_mw", float(mw))
        )


class Oxxius(LaserAdapter):
    library, name = "Oxxius", "Oxxius LaserBoxx LBX or LMX or LCX"

    def initialise(self) -> dict[str, Property]:
        return {
            "OnInterlock": reading(lambda: "Open" if self.bench.interlock_open else "Closed"),
            "Power set point (%)": self._power_property(),
        }

    def unload(self) -> None:
        if self.is_reachable:
            self.set_open(False)
        super().unload()


class Obis(LaserAdapter):
    library, name = "CoherentOBIS", "CoherentObis"
    delay_s = 5.0

    def initialise(self) -> dict[str, Property]:
        power = self._power_property()
        return {"PowerSetpoint": power, "PowerReadback": reading(lambda: power.value)}


class Cobolt(LaserAdapter):
    """It only remembers what it was told, and numbers its properties anew each time that it is loaded."""

    library, name = "CoboltOfficial", "Cobolt Laser"

    def initialise(self) -> dict[str, Property]:
        self._was_opened = False
        return {
            f"{2 * self.loads:02}-Power Reading [mW]": reading(
                lambda: 0.02 + _FULL_MW * self.bench.laser.power(self.clock.monotonic())
            ),
            f"{2 * self.loads + 1:02}-Power Setpoint [mW]": self._power_property(),
        }

    def set_open(self, is_open: bool) -> None:
        if self.is_reachable:
            super().set_open(is_open)
            self._was_opened = is_open

    def is_open(self) -> bool:
        return self._was_opened


LASERS: dict[str, type[LaserAdapter]] = {"oxxius": Oxxius, "obis": Obis, "cobolt": Cobolt}
