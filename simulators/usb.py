"""A pyusb backend for simulated devices of any make. It keeps the rules of bulk transfers as libusb does."""

import errno
import math
import threading
from abc import ABC, abstractmethod
from array import array
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace

import usb.backend
import usb.core
import usb.util

from .clock import Clock
from .usb_faults import Faults

_QUEUED_PACKETS = 4096
_POLL_S = 0.05  # another thread may send a command during a read


class UsbDevice(ABC):
    """A device with one interface of bulk endpoints. It has no thread: time passes when it is spoken to."""

    def __init__(
        self, ids: tuple[int, int], packet_bytes: Mapping[int, int], high_speed: bool, clock: Clock
    ) -> None:
        self.vendor_id, self.product_id = ids
        self.packet_bytes = packet_bytes  # by endpoint address
        self.high_speed = high_speed
        self.clock = clock
        self.lock = threading.RLock()
        self.queues = {endpoint: deque[bytes](maxlen=_QUEUED_PACKETS) for endpoint in packet_bytes}
        self.claimed_by: object = None
        self.faults = Faults()
        self.power_cycles = 0

    def power_down(self) -> None:
        """The cable is pulled. Subclasses also switch off what they drive, such as a laser."""
        self.power_cycles += 1
        self.claimed_by = None
        self.faults = Faults()
        for queue in self.queues.values():
            queue.clear()

    def power_up(self) -> None:  # noqa: B027
        """The cable is back. Subclasses return here to their power-on settings, and keep their EEPROM."""

    @abstractmethod
    def receive(self, endpoint: int, data: bytes, now_s: float) -> None:
        """Act on what the host wrote."""

    @abstractmethod
    def advance(self, now_s: float) -> float:
        """Do all that is due by this monotonic time, and say when more will be; infinity if never."""

    def control(self, kind: int, request: int, value: int, index: int, data: bytes) -> bytes | None:
        """Answer a control transfer, whose `data` is as long as the reply may be. None refuses it."""
        return None

    def send(self, endpoint: int, data: bytes) -> None:
        """Queue data for the host, cut into packets."""
        size, data = self.packet_bytes[endpoint], self.faults.applied(endpoint, data)
        self.queues[endpoint].extend(data[start : start + size] for start in range(0, len(data), size))


@dataclass(eq=False)
class _Handle:
    opened: UsbDevice
    power_cycles: int

    @property
    def device(self) -> UsbDevice:
        """A handle does not survive unplugging."""
        if self.opened.power_cycles != self.power_cycles:
            raise _no_device()
        return self.opened


class SimulatedBackend(usb.backend.IBackend):  # type: ignore[misc]
    """A pyusb backend with simulated devices. Its other methods are those of pyusb's `IBackend`.

    Faults and unplugging act on all of `devices`, and may be called for from any thread.

    Args:
        devices: The devices to plug in.

    Attributes:
        devices: The devices that are plugged in now.
    """

    def __init__(self, devices: Iterable[UsbDevice]) -> None:
        super().__init__()
        self.devices = list(devices)
        self._unplugged: list[UsbDevice] = []

    def fault(self, kind: str | None, frames: int | None = None) -> None:
        """Begin or end a fault in the devices' transfers.

        Args:
            kind: "silence", "garbage", "short" or "stale"; None ends the fault.
            frames: How many frames it spoils; by default all until it is ended.

        Raises:
            InputError: If the kind is unknown, or `frames` is below 1.
        """
        for device in self.devices:
            with device.lock:
                device.faults.begin(kind, frames)

    def unplug(self) -> None:
        """Pull the cable: the devices power down, and their open handles stop working."""
        pulled, self.devices = self.devices, []
        self._unplugged += pulled
        for device in pulled:
            with device.lock:
                device.power_down()

    def plug_in(self) -> None:
        """Plug the devices back in. They power up afresh, with the same serial number and calibration."""
        returning, self._unplugged = self._unplugged, []
        for device in returning:
            with device.lock:
                device.power_up()
        self.devices += returning

    def enumerate_devices(self) -> list[UsbDevice]:
        return list(self.devices)

    def get_parent(self, dev: UsbDevice) -> None:
        return None

    def get_device_descriptor(self, dev: UsbDevice) -> SimpleNamespace:
        port = self.devices.index(self._attached(dev)) + 1
        return _descriptor(
            18,
            usb.util.DESC_TYPE_DEVICE,
            "bDeviceSubClass bDeviceProtocol bcdDevice iManufacturer iProduct iSerialNumber",
            bcdUSB=0x200,
            bDeviceClass=0xFF,
            bMaxPacketSize0=64,
            idVendor=dev.vendor_id,
            idProduct=dev.product_id,
            bNumConfigurations=1,
            bus=1,
            address=port + 1,
            port_number=port,
            port_numbers=(port,),
            speed=usb.util.SPEED_HIGH if dev.high_speed else usb.util.SPEED_FULL,
        )

    def get_configuration_descriptor(self, dev: UsbDevice, config: int) -> SimpleNamespace:
        _require_first(config)
        return _descriptor(
            9,
            usb.util.DESC_TYPE_CONFIG,
            "iConfiguration",
            wTotalLength=18 + 7 * len(dev.packet_bytes),
            bNumInterfaces=1,
            bConfigurationValue=1,
            bmAttributes=0x80,
            bMaxPower=250,
        )

    def get_interface_descriptor(self, dev: UsbDevice, intf: int, alt: int, config: int) -> SimpleNamespace:
        _require_first(intf, alt, config)
        return _descriptor(
            9,
            usb.util.DESC_TYPE_INTERFACE,
            "bInterfaceNumber bAlternateSetting bInterfaceSubClass bInterfaceProtocol iInterface",
            bNumEndpoints=len(dev.packet_bytes),
            bInterfaceClass=0xFF,
        )

    def get_endpoint_descriptor(
        self, dev: UsbDevice, ep: int, intf: int, alt: int, config: int
    ) -> SimpleNamespace:
        _require_first(intf, alt, config)
        address, size = list(dev.packet_bytes.items())[ep]
        return _descriptor(
            7,
            usb.util.DESC_TYPE_ENDPOINT,
            "bInterval bRefresh bSynchAddress",
            bEndpointAddress=address,
            bmAttributes=usb.util.ENDPOINT_TYPE_BULK,
            wMaxPacketSize=size,
        )

    def open_device(self, dev: UsbDevice) -> _Handle:
        return _Handle(self._attached(dev), dev.power_cycles)

    def close_device(self, dev_handle: _Handle) -> None:
        self.release_interface(dev_handle, 0)

    def set_configuration(self, dev_handle: _Handle, config_value: int) -> None:
        self._available(dev_handle)

    def get_configuration(self, dev_handle: _Handle) -> int:
        return 1

    def set_interface_altsetting(self, dev_handle: _Handle, intf: int, altsetting: int) -> None:
        self._available(dev_handle)

    def claim_interface(self, dev_handle: _Handle, intf: int) -> None:
        self._available(dev_handle).claimed_by = dev_handle

    def release_interface(self, dev_handle: _Handle, intf: int) -> None:
        if dev_handle.opened.claimed_by is dev_handle:
            dev_handle.opened.claimed_by = None

    def is_kernel_driver_active(self, dev_handle: _Handle, intf: int) -> bool:
        return False

    def clear_halt(self, dev_handle: _Handle, ep: int) -> None:
        self._attached(dev_handle.device)

    def reset_device(self, dev_handle: _Handle) -> None:
        """Leaves the queues as they are, which is the harder case for a driver."""
        self._attached(dev_handle.device)

    def ctrl_transfer(
        self,
        dev_handle: _Handle,
        kind: int,
        request: int,
        value: int,
        index: int,
        data: "array[int]",
        timeout: int,
    ) -> int:
        device, room = self._attached(dev_handle.device), memoryview(data).cast("B")
        if device.faults.hung:
            device.clock.sleep(timeout / 1000)
            raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
        with device.lock:
            device.advance(device.clock.monotonic())
            reply = device.control(kind, request, value & 0xFFFF, index & 0xFFFF, room.tobytes())
        if reply is None:
            raise usb.core.USBError("Pipe error", errno=errno.EPIPE)  # how a device refuses a request
        if not kind & usb.util.CTRL_IN:
            return len(room)
        size = min(len(reply), len(room))
        room[:size] = reply[:size]
        return size

    def bulk_write(self, dev_handle: _Handle, ep: int, intf: int, data: "array[int]", timeout: int) -> int:
        device = self._attached(dev_handle.device)
        with device.lock:
            now_s = device.clock.monotonic()
            device.advance(now_s)
            if not device.faults.hung:
                device.receive(ep, data.tobytes(), now_s)
        return len(data) * data.itemsize

    def bulk_read(self, dev_handle: _Handle, ep: int, intf: int, buff: "array[int]", timeout: int) -> int:
        device, room = dev_handle.device, memoryview(buff).cast("B")
        now_s = device.clock.monotonic()
        deadline_s = now_s + timeout / 1000 if timeout else math.inf
        received = bytearray()
        while True:
            with self._attached(dev_handle.device).lock:
                due_s = device.advance(now_s)
                ended = _take_packets(device, ep, received, len(room))
            if ended or now_s >= deadline_s:
                break
            wake_s = min(due_s, deadline_s, now_s + _POLL_S)
            device.clock.sleep(max(0.0, wake_s - device.clock.monotonic()))
            now_s = max(wake_s, device.clock.monotonic())
        if not (ended or received):  # pyusb passes on what came before a time-out
            raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
        room[: len(received)] = received
        return len(received)

    def _attached(self, device: UsbDevice) -> UsbDevice:
        if device not in self.devices:
            raise _no_device()
        return device

    def _available(self, handle: _Handle) -> UsbDevice:
        if self._attached(handle.device).claimed_by not in (None, handle):
            raise usb.core.USBError("Resource busy", errno=errno.EBUSY)
        return handle.device


def _no_device() -> Exception:
    error: Exception = usb.core.USBError("No such device (it may have been disconnected)", errno=errno.ENODEV)
    return error


def _take_packets(device: UsbDevice, endpoint: int, received: bytearray, size: int) -> bool:
    """Move queued packets into `received`, and say whether a short one or a full buffer ended the read."""
    queue = device.queues[endpoint]
    while queue:
        packet = queue.popleft()
        if len(received) + len(packet) > size:
            raise usb.core.USBError("Overflow", errno=errno.EOVERFLOW)
        received += packet
        if len(packet) < device.packet_bytes[endpoint] or len(received) == size:
            return True
    return False


def _descriptor(length: int, kind: int, zero_fields: str, **fields: object) -> SimpleNamespace:
    zeros = dict.fromkeys(zero_fields.split(), 0)
    return SimpleNamespace(bLength=length, bDescriptorType=kind, extra_descriptors=[], **zeros, **fields)


def _require_first(*indices: int) -> None:
    if any(indices):
        raise IndexError("the device has one configuration, interface and setting")  # ends pyusb's search
