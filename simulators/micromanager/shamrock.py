"""The adapter of Andor's Shamrock and Kymera, turning the simulated grating."""

from ramand.simulators.serial.beam import Beam

from .adapter import Adapter, Property

_GRATINGS = ("1. Lines[1200/mm] - Blaze[500nm]", "2. Lines[1200/mm] - Blaze[750nm]")
_NM_PER_S = 50.0


class Shamrock(Adapter):
    """It has two gratings of one ruling, a motorised slit and a shutter, which keep their places."""

    library, name, role = "AndorShamrock", "Andor Shamrock", "Generic"

    def __init__(self, beam: Beam) -> None:
        super().__init__(beam.bench)
        self._beam = beam
        beam.place(500.0)
        self.properties = {
            "Shamrock Serial No.": Property("SR-2417", is_read_only=True),
            "Centre wavelength": Property(500.0, limits=(0, 1400), write=self._turn),
            "Grating": Property(_GRATINGS[0], _GRATINGS),
            "Slit Width - Side Input (um)": Property("50.0000", limits=(10, 2500)),
            "Shutter": Property("Open", ("Closed", "Open", "External BNC"), write=self._shut),
        }

    def initialise(self) -> dict[str, Property]:
        return self.properties

    def _turn(self, target: str) -> None:
        """It returns only when it has arrived."""
        duration_s = abs(float(target) - self._beam.motor_nm()) / _NM_PER_S
        self._beam.move(float(target), self.clock.monotonic(), duration_s)
        self.clock.sleep(duration_s)

    def _shut(self, mode: str) -> None:
        self._beam.set_shutter(mode != "Closed", self.clock.monotonic())
