"""Whether those who asked for spectra are still waiting for them."""

import math
import time

PATIENCE_S = 5.0  # a client renews its token every second
_MOST_TOKENS = 256


class Callers:
    """The main thread notes what callers say, and the acquisition thread asks."""

    def __init__(self) -> None:
        self._heard_s: dict[str, float] = {}

    def renew(self, token: str) -> None:
        """Note a sign of life. A cancellation stands, even if it has overtaken the request itself."""
        if not self.has_cancelled(token):
            self._note(token, time.monotonic())

    def cancel(self, token: str) -> None:
        self._note(token, -math.inf)

    def has_cancelled(self, token: str | None) -> bool:
        return token is not None and self._heard_s.get(token) == -math.inf

    def has_left(self, token: str | None) -> bool:
        """Whether the caller has cancelled or fallen silent. One who gave no token never leaves."""
        return token is not None and time.monotonic() - self._heard_s.get(token, -math.inf) > PATIENCE_S

    def _note(self, token: str, heard_s: float) -> None:
        recent = [item for item in self._heard_s.items() if item[0] != token][-_MOST_TOKENS:]
        self._heard_s = dict([*recent, (token, heard_s)])
