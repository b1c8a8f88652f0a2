"""What can go wrong between a client and its daemon."""

from ramand.analysis.core.errors import RamandError


class DaemonUnreachable(RamandError, TimeoutError):
    """No daemon answered in time."""


class CommandRefused(RamandError):
    """The daemon answered that it cannot do this, or that an acquisition or a map has stopped early."""


class DatabaseChanged(RamandError):
    """The address now serves another database or instrument, whose `seq` does not continue ours."""


class AcquisitionTimeout(RamandError, TimeoutError):
    """The spectra did not come in the time that the caller allowed. The daemon was told to stop."""
