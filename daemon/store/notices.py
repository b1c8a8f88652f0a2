"""What results put into the logbook: failed steps, limits that are passed, and changes of identity."""

import time
from typing import Protocol

from ramand.daemon.messages.schema import LASER_OFF
from ramand.daemon.values.interface import DerivedValue

from .journal import Journal
from .measurements import Measurement

_REPEAT_FAILURE_S = 600.0
_UNNAMED_SPECTRA = 3  # in a row, after which a sample counts as no longer recognised


class Findings(Protocol):
    """What the logbook needs to know of a result."""

    flags: tuple[str, ...]
    failures: dict[str, str]
    derived: dict[str, DerivedValue]
    identity: str | None


class Notices:
    """Give it each result in turn."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._measurement_id = 0
        self._beyond_limits: set[str] = set()
        self._failure_told_at: dict[str, float] = {}
        self._identity: str | None = None
        self._unnamed = 0

    def tell(self, measurement: Measurement, result: Findings, seq: int) -> None:
        if measurement.id != self._measurement_id:
            self._measurement_id, self._beyond_limits = measurement.id, set()
        for flag, cause in result.failures.items():
            self._tell_failure(flag, f"spectrum {seq} is flagged {flag}: {cause}")
        if LASER_OFF in result.flags:
            return
        self._tell_limits(measurement, result, seq)
        if measurement.setup.recipe.identify.is_on:
            self._tell_identity(result.identity, seq)

    def _tell_failure(self, flag: str, text: str) -> None:
        """Every such spectrum carries the flag, but the logbook is not flooded."""
        now = time.monotonic()
        if now - self._failure_told_at.get(flag, -_REPEAT_FAILURE_S) >= _REPEAT_FAILURE_S:
            self._failure_told_at[flag] = now
            self._journal.event("warning", flag, text, self._measurement_id)

    def _tell_limits(self, measurement: Measurement, result: Findings, seq: int) -> None:
        """An event when a derived value passes a limit, and one when it is back."""
        for name, rule in measurement.setup.recipe.derived.items():
            found = result.derived.get(name)
            if (
                found
                and found.value is not None
                and rule.is_beyond_limits(found.value) != (name in self._beyond_limits)
            ):
                self._beyond_limits ^= {name}
                amount = f"{found.value:.6g} {found.unit or ''}".rstrip()
                doubts = f" (flagged {', '.join(found.flags)})" if found.flags else ""
                text = f"{name} is {amount}{doubts} in spectrum {seq}"
                if name in self._beyond_limits:
                    self._journal.event(
                        "warning", "limit-passed", f"{text}, beyond its limit", measurement.id
                    )
                else:
                    self._journal.event(
                        "info", "limit-kept", f"{text}, within its limits again", measurement.id
                    )

    def _tell_identity(self, identity: str | None, seq: int) -> None:
        self._unnamed = 0 if identity else self._unnamed + 1
        if identity != self._identity and (identity or self._unnamed >= _UNNAMED_SPECTRA):
            before, self._identity = f", and no longer {self._identity}" * bool(self._identity), identity
            text = f"spectrum {seq} is {identity or 'unknown'}{before}"
            self._journal.event("info", "identity-changed", text, self._measurement_id)
