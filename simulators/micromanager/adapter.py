"""What all stand-ins for adapters share: properties, and a device that outlives loading and unloading."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

from ramand.simulators.bench import Bench


@dataclass
class Property:
    """With `read`, its value comes from the device. `write` is called once a new value is stored."""

    value: object = ""
    allowed: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None
    is_read_only: bool = False
    read: Callable[[], object] | None = None
    write: Callable[[str], object] | None = None


def reading(read: Callable[[], object]) -> Property:
    return Property(read=read, is_read_only=True)


class Adapter:
    """An adapter with its device. After unplugging, that answers only once the adapter is loaded anew."""

    library: ClassVar[str]
    name: ClassVar[str]
    role: ClassVar[Literal["Camera", "Shutter", "XY", "Z", "Generic"]]

    def __init__(self, bench: Bench) -> None:
        self.bench, self.clock = bench, bench.clock
        self.properties: dict[str, Property] = {}
        self.is_plugged_in, self.is_reachable = True, False
        self.loads = 0

    def unplug(self) -> None:
        self.is_plugged_in = self.is_reachable = False

    def plug_in(self) -> None:
        self.is_plugged_in = True

    def load(self) -> None:
        self.is_reachable = self.is_plugged_in
        self.answer()
        self.loads += 1
        self.properties = self.initialise()

    def initialise(self) -> dict[str, Property]:
        return {}

    def unload(self) -> None:
        self.is_reachable = False

    def is_busy(self) -> bool:
        return False

    def answer(self) -> None:
        if not self.is_reachable:
            raise RuntimeError(f'Error in device "{self.name}": Unable to communicate with the device.')

    def get(self, name: str) -> str:
        found = self.properties[name]
        if found.read:
            self.answer()
        return str(found.read() if found.read else found.value)

    def set(self, name: str, value: str) -> None:
        found = self.properties[name]
        is_beyond = found.limits and not found.limits[0] <= float(value) <= found.limits[1]
        if is_beyond or (found.allowed and value not in found.allowed):
            raise RuntimeError(f'Cannot set property "{name}" to "{value}"')
        if not found.is_read_only:  # the real core says nothing either
            self.answer()
            found.value = value
            if found.write:
                found.write(value)
