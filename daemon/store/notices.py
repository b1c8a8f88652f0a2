"""What results put into the logbook: failed steps, changes of identity, and news of watched values."""

import time
from typing import Protocol

from ramand.daemon.messages.schema import LASER_OFF

from .journal import Journal
from .measurements import Measurement
from .watched_values import Valued, WatchedValues

_REPEAT_FAILURE_S = 600.0
_UNNAMED_SPECTRA = 3  # in a row, after which a sample counts as no longer recognised


class Findings(Valued, Protocol):
    """What the logbook needs to know of a result."""

    identity: str | None


class Notices:
    """Give it each result in turn."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._measurement_id = 0
        self._watched = WatchedValues(journal)
        self._failure_told_at: dict[str, float] = {}
        self._identity: str | None = None
        self._unnamed = 0

    def tell(self, measurement: Measurement, result: Findings, seq: int) -> None:
        self._measurement_id = measurement.id
        for flag, cause in result.failures.items():
            self._tell_failure(flag, f"spectrum {seq} is flagged {flag}: {cause}")
        if LASER_OFF in result.flags:
            return
        self._watched.tell(measurement, result, seq)
        if measurement.setup.recipe.identify.is_on:
            self._tell_identity(result.identity, seq)

    def _tell_failure(self, flag: str, text: str) -> None:
        """Every such spectrum carries the flag, but the logbook is not flooded."""
        now = time.monotonic()
        if now - self._failure_told_at.get(flag, -_REPEAT_FAILURE_S) >= _REPEAT_FAILURE_S:
            self._failure_told_at[flag] = now
            self._journal.event("warning", flag, text, self._measurement_id)

    def _tell_identity(self, identity: str | None, seq: int) -> None:
        self._unnamed = 0 if identity else self._unnamed + 1
        if identity != self._identity and (identity or self._unnamed >= _UNNAMED_SPECTRA):
            before, self._identity = f", and no longer {self._identity}" * bool(self._identity), identity
            text = f"spectrum {seq} is {identity or 'unknown'}{before}"
            self._journal.event("info", "identity-changed", text, self._measurement_id)
