"""What can go wrong with a device."""

from ramand.analysis.core.errors import RamandError

from .run import Run


class DeviceError(RamandError):
    """A device is missing, refuses a setting or sends what makes no sense."""

    partial_run: Run | None = None  # the sound points of a sweep that this error cut short


class DeviceTimeout(DeviceError):
    """A device did not answer by its deadline."""
