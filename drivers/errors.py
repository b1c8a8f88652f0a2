"""What can go wrong with a device."""

from ramand.analysis.core.errors import RamandError

from .run import Run


class DeviceError(RamandError):
    """A device is missing, refuses a setting or sends what makes no sense.

    Attributes:
        partial_run: The valid points of a sweep that this error cut short, or None.
    """

    partial_run: Run | None = None


class DeviceTimeout(DeviceError):
    """A device did not answer by its deadline."""
