"""The flag and the events of a sudden loss of signal."""

from ramand.daemon.alarms.signal import SignalLevel
from ramand.daemon.messages.schema import LASER_OFF, SIGNAL_LOST
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.records import Result

_PLACES = {"x_um", "y_um", "z_um"}  # from one place of a map to the next, any change is the sample's


class SignalWatch:
    """Of one measurement. `flag` each result before it is stored, and `tell` of it afterwards."""

    def __init__(self, journal: Journal, measurement: Measurement) -> None:
        self._journal, self._measurement = journal, measurement
        self._level = SignalLevel()
        self._place: dict[str, float | str] = {}
        self._changes: dict[int, tuple[bool, float]] = {}  # by seq

    def flag(self, result: Result, seq: int) -> None:
        if LASER_OFF in result.flags or result.is_skipped:
            return
        place = {name: value for name, value in result.block.conditions.items() if name in _PLACES}
        if place != self._place:
            self._place, self._level = place, SignalLevel()
        was_lost = self._level.is_lost
        if self._level.add(result.block.spectrum, result.run_ids):  # before any step normalises it
            result.flags = (*result.flags, SIGNAL_LOST)
        if self._level.is_lost != was_lost:
            self._changes[seq] = self._level.is_lost, self._level.share

    def tell(self, seq: int) -> None:
        if seq not in self._changes:
            return
        (is_lost, share), measurement = self._changes.pop(seq), self._measurement
        signal, amount = f"the signal of {measurement.sample!r}", f"{100 * share:.0f} % of what it was"
        if is_lost:
            text = f"{signal} has fallen to {amount}, in spectrum {seq}; check the laser, probe and sample"
            self._journal.event("warning", SIGNAL_LOST, text, measurement.id)
        else:
            text = f"{signal} is back at {amount}, in spectrum {seq}"
            self._journal.event("info", "signal-restored", text, measurement.id)
