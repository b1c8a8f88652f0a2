"""Transfers over pyusb for any USB driver: each has a deadline, and each failure names its cure."""

import errno
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import libusb_package
import msgspec
import usb.core
import usb.util

from .driver import Connections
from .errors import DeviceError, DeviceTimeout
from .run import Instrument

_INTERFACE = 0
_VENDOR_OUT, _VENDOR_IN = 0x40, 0xC0
_WRITE_TIMEOUT_S = 1.0
_DRAIN_TIMEOUT_S = 0.01
_DRAIN_BYTES = 16384  # a whole number of packets at any speed
_MAX_DRAIN_READS = 64

_CURES = {
    errno.EACCES: "no permission to use it; on Linux add a udev rule that gives your group access to it, "
    "and elsewhere close any program that has it open",
    errno.EBUSY: "another program is using it; close that program",
    errno.ENODEV: "it was unplugged; check its cable and power",
}
_NO_SYSTEM_DRIVER = "libusb cannot open it; on Windows give it the WinUSB driver, for example with Zadig"


class GarbledTransfer(DeviceError):
    """What arrived is not what the protocol promises. Draining the endpoints may cure it."""


def find_devices(
    connections: Connections, vendor_id: int, product_ids: Collection[int]
) -> list["UsbTransport"]:
    """The attached devices with these ids, not yet opened."""
    found: list[UsbTransport] = []

    def search() -> int:
        for device in list_devices(connections.usb_backend):
            if device.idVendor == vendor_id and device.idProduct in product_ids:
                found.append(UsbTransport(device))
        return len(found)

    name = f"USB {vendor_id:04x}"
    count = connections.tap.ask(name, search)
    return [
        connections.tap.link(f"{name}/{index}", partial(found.__getitem__, index)) for index in range(count)
    ]


def list_devices(backend: Any) -> list[Any]:
    """All that are attached. A `backend` of None is the system's libusb."""
    backend = backend or libusb_package.get_libusb1_backend()
    if backend is None:
        raise DeviceError(
            "libusb cannot be loaded or started; run `pip install --force-reinstall libusb-package` "
            "or install the system's libusb-1.0, and in a container pass /dev/bus/usb through"
        )
    with _explained("the USB bus"):
        return list(usb.core.find(find_all=True, backend=backend))


def connect_first(
    transports: Sequence["UsbTransport"],
    connect: Callable[["UsbTransport"], Instrument],
    serial: str | None,
    wanted: str,
) -> Instrument:
    """The first device that `connect` accepts; or else say why each was refused."""
    failures = []
    for transport in transports:
        try:
            instrument = connect(transport)
        except DeviceError as error:
            failures.append(str(error))
            continue
        if len(transports) > 1 and serial is None:
            note = f"several spectrometers are attached; using {instrument.serial}; set instrument.serial"
            return msgspec.structs.replace(instrument, warnings=(*instrument.warnings, note))
        return instrument
    missing = f"no {wanted} found on USB; check its cable and power, and instrument.model"
    raise DeviceError("; ".join(failures) or missing)


def require_serial(found: str, wanted: str | None) -> None:
    if wanted not in (None, found):
        raise DeviceError(f"found serial {found!r}, not {wanted!r}; check instrument.serial")


class UsbTransport:
    """The first interface of one device."""

    def __init__(self, device: Any) -> None:
        self._device = device
        self.vendor_id: int = device.idVendor
        self.product_id: int = device.idProduct
        self.name = f"USB device {device.idVendor:04x}:{device.idProduct:04x}"
        self._packet_bytes: dict[int, int] = {}

    def open(self) -> None:
        """Claim the device, so that no other program can talk to it."""
        with _explained(self.name):
            self._device.set_configuration()
            usb.util.claim_interface(self._device, _INTERFACE)
            endpoints = self._device.get_active_configuration()[_INTERFACE, 0]
            self._packet_bytes = {each.bEndpointAddress: each.wMaxPacketSize for each in endpoints}

    def close(self) -> None:
        with suppress(usb.core.USBError):
            usb.util.dispose_resources(self._device)

    def reset(self) -> None:
        """Reset the port and claim the device again."""
        with _explained(self.name):
            self._device.reset()
        self.open()

    def has_endpoint(self, endpoint: int) -> bool:
        return endpoint in self._packet_bytes

    def packet_bytes(self, endpoint: int) -> int:
        if not self.has_endpoint(endpoint):
            raise DeviceError(f"{self.name} has no endpoint {endpoint:#04x}; its firmware is not supported")
        return self._packet_bytes[endpoint]

    def write(self, endpoint: int, data: bytes) -> None:
        with _explained(self.name):
            written = self._device.write(endpoint, data, _milliseconds(_WRITE_TIMEOUT_S))
        if written != len(data):
            raise DeviceTimeout(f"{self.name} took {written} of {len(data)} bytes; check its cable")

    def read(self, endpoint: int, size: int, timeout_s: float) -> bytes:
        """What arrives until `size` bytes, a short packet or the time-out; possibly nothing.

        The size is rounded up to whole packets, as a packet that does not fit would be lost.
        """
        packet = self.packet_bytes(endpoint)
        room = math.ceil(size / packet) * packet
        try:
            with _explained(self.name):
                return bytes(self._device.read(endpoint, room, _milliseconds(timeout_s)))
        except DeviceTimeout:
            return b""

    def control_write(self, request: int, value: int, index: int, data: bytes) -> None:
        self._control(_VENDOR_OUT, request, value, index, data)

    def control_read(self, request: int, value: int, index: int, size: int) -> bytes:
        return bytes(self._control(_VENDOR_IN, request, value, index, size))

    def _control(self, *request: int | bytes) -> Any:
        with _explained(self.name):
            return self._device.ctrl_transfer(*request, timeout=_milliseconds(_WRITE_TIMEOUT_S))

    def drain(self, endpoint: int) -> None:
        """Throw away whatever is queued."""
        for _ in range(_MAX_DRAIN_READS):
            with suppress(GarbledTransfer):
                if not self.read(endpoint, _DRAIN_BYTES, _DRAIN_TIMEOUT_S):
                    return
        raise DeviceError(f"{self.name} does not stop sending; unplug it and plug it in again")


def _milliseconds(timeout_s: float) -> int:
    return max(1, math.ceil(timeout_s * 1000))  # to libusb, 0 means for ever


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:  # how pyusb reports libusb's "not supported"
        raise DeviceError(f"{name}: {_NO_SYSTEM_DRIVER}") from error
    except usb.core.USBTimeoutError as error:
        raise DeviceTimeout(f"{name} does not answer; unplug it and plug it in again") from error
    except usb.core.USBError as error:
        if error.errno == errno.EOVERFLOW:
            raise GarbledTransfer(f"{name} sent more than was asked for") from error
        cure = _CURES.get(
            error.errno, f"{error.strerror}; check its cable, or unplug it and plug it in again"
        )
        raise DeviceError(f"{name}: {cure}") from error
