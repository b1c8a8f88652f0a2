"""When and on what a reference was measured, which a calibration records."""

from contextlib import suppress
from datetime import UTC, datetime

from ramand.analysis.core.spectrum import Spectrum

# The keys under which makers' files name an instrument, in lower case. B&W Tek's serial is its "c code".
_MODEL_KEYS = ("instrument", "model", "spectrometer", "spectrometer/data system")
_SERIAL_KEYS = ("serial number", "serial", "c code")


def time_of(spectrum: Spectrum) -> str:
    """The `time` of its metadata, or else now, in UTC as ISO 8601 text."""
    time = datetime.now(UTC)
    with suppress(KeyError, TypeError, ValueError, OverflowError, OSError):
        time = datetime.fromisoformat(spectrum.metadata["time"]).astimezone(UTC)
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def instrument_of(spectrum: Spectrum) -> str | None:
    """The `instrument` of its metadata, or else the model and serial number in its file's header."""
    if name := spectrum.metadata.get("instrument"):
        return str(name)
    header = spectrum.metadata.get("header")
    told = {str(key).casefold(): value for key, value in header.items()} if isinstance(header, dict) else {}
    parts = (next(filter(None, map(told.get, keys)), "") for keys in (_MODEL_KEYS, _SERIAL_KEYS))
    return " ".join(map(str, parts)).strip() or None
