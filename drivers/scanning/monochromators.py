"""The monochromators by name."""

from contextlib import ExitStack

from ramand.drivers.driver import Connections
from ramand.drivers.serial import SerialLine

from .cornerstone import Cornerstone
from .parts import Monochromator
from .settings import MonochromatorName, MonochromatorSettings
from .spectrapro import SpectraPro
from .spex import Spex

_MONOCHROMATORS: dict[str, type[Monochromator]] = {
    "spectrapro": SpectraPro,
    "spex": Spex,
    "cornerstone": Cornerstone,
}


class MonochromatorLink:
    """Connects to one monochromator, again and again. Each connection inherits what the last one knew."""

    def __init__(
        self, name: MonochromatorName, settings: MonochromatorSettings, connections: Connections
    ) -> None:
        self._kind, self._settings, self._connections = _MONOCHROMATORS[name], settings, connections
        self._last: Monochromator | None = None

    def connect(self, port: str, lines: ExitStack) -> Monochromator:
        """The line is closed with `lines`."""
        kind, settings = self._kind, self._settings
        line = SerialLine(kind.label, port, settings.monochromator_baud or kind.baud, self._connections)
        lines.callback(line.close)
        monochromator = kind(line, settings)
        if self._last:
            monochromator.succeed(self._last)
        self._last = monochromator
        monochromator.connect()
        return monochromator
