"""What is plugged in, found without opening a device or sending a byte."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import DeviceError
from .registry import installed_drivers
from .usb import list_devices

UDEV_FILE = "/etc/udev/rules.d/70-ramand.rules"


@dataclass(frozen=True)
class Attached:
    where: str
    what: str
    driver: str | None = None
    problem: str | None = None


def known_usb_ids() -> dict[tuple[int, int], tuple[str, str]]:
    """The driver and the model's name, by vendor and product id."""
    drivers = installed_drivers()
    return {ids: (name, label) for name in drivers for ids, label in drivers[name].usb_ids.items()}


def usb_instruments(backend: Any = None) -> list[Attached]:
    try:
        devices = list_devices(backend)
    except DeviceError as error:
        return [Attached("USB", "cannot be searched", problem=str(error))]
    known, found = known_usb_ids(), []
    for device in devices:
        if (ids := (device.idVendor, device.idProduct)) in known:
            node = Path(f"/dev/bus/usb/{device.bus or 0:03}/{device.address or 0:03}")
            cure = f"no permission; save `ramand devices --udev` as {UDEV_FILE} and plug it in again"
            where = "USB {:04x}:{:04x}".format(*ids)
            found.append(Attached(where, known[ids][1], known[ids][0], cure if _is_forbidden(node) else None))
    return found


def serial_ports() -> list[Attached]:
    """A port cannot tell what is behind it without being spoken to, which could upset another instrument."""
    try:
        from serial.tools import list_ports  # importing it already looks up the system's functions

        ports = sorted(list_ports.comports())
    except (ImportError, AttributeError, OSError) as error:
        return [Attached("serial ports", "cannot be listed", problem=str(error))]
    cure = "no permission; join the group that owns it (often dialout) and log in again"
    return [
        Attached(port.device, port.description, problem=cure if _is_forbidden(Path(port.device)) else None)
        for port in ports
    ]


def udev_rules(group: str) -> list[str]:
    rules = [f"# Save as {UDEV_FILE}, join the group {group}, and plug the instrument in again."]
    for (vendor, product), (_, label) in sorted(known_usb_ids().items()):
        match = f'SUBSYSTEM=="usb", ATTR{{idVendor}}=="{vendor:04x}", ATTR{{idProduct}}=="{product:04x}"'
        rules += [f"# {label}", f'{match}, MODE="0660", GROUP="{group}"']
    return rules


def _is_forbidden(node: Path) -> bool:
    return sys.platform != "win32" and node.exists() and not os.access(node, os.R_OK | os.W_OK)
