"""What can go wrong with a device."""

from ramand.analysis.errors import RamandError


class DeviceError(RamandError):
    """A device is missing, refuses a setting or sends what makes no sense."""


class DeviceTimeout(DeviceError):
    """A device did not answer by its deadline."""
