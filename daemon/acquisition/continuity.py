"""Going on after a restart with the sample, the settings and the conditions that held before it."""

from datetime import UTC, datetime
from functools import partial
from typing import Literal

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.schema import Level
from ramand.daemon.settings.differences import differences
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.store import sessions
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.shared_rows import to_json
from ramand.drivers import Instrument

from .recorder import Recorder
from .spectrometer import check_recipe
from .suitability import check_models

_LONGEST_ABSENCE_S = 3600.0
_LONGEST_TEXT = 1000


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """How things stand in a session."""

    recipe: Recipe
    sample: str
    conditions: dict[str, float | str] = {}
    activity: Literal["running", "paused", "idle"] = "idle"
    measurement: int | None = None  # whose tracks go on


class _Stored(msgspec.Struct, frozen=True):
    standing: Standing
    config: Recipe  # as the daemon was started with it
    device: tuple[str, str]
    is_finished: bool  # the daemon ended by itself


class Continuity:
    """`start` is what this daemon begins with.

    `has_gap` says that the time since the last daemon belongs to no measurement that begins now.
    """

    def __init__(self, journal: Journal, config: Recipe, device: Instrument) -> None:
        self._journal, self.config, self._device = journal, config, device
        self.start, self.has_gap = Standing(recipe=config, sample=config.acquisition.sample), False
        self._news: tuple[Level, str, str] | None = None
        self._kept: _Stored | None = None
        with journal.database.reading() as connection:
            found = sessions.load_session(connection, journal.instrument_id)
        try:
            if found:
                self._take_over(msgspec.json.decode(found[0], type=_Stored), found[1])
        except msgspec.DecodeError as error:
            self.has_gap = True
            self._news = "warning", "not-continued", f"what held before the restart cannot be read: {error}"

    def tell(self) -> None:
        """Say in the logbook what goes on, or what was dropped."""
        if self._news:
            level, kind, text = self._news
            self._journal.event(level, kind, text[:_LONGEST_TEXT], self.start.measurement)

    def keep(self, standing: Standing, recorder: Recorder, *, is_finished: bool) -> None:
        stored = _Stored(standing, self.config, (self._device.model, self._device.serial), is_finished)
        if stored != self._kept:
            self._kept, instrument_id = stored, self._journal.instrument_id
            recorder.note(
                partial(sessions.save_session, instrument_id=instrument_id, content=to_json(stored))
            )
            recorder.pulse = partial(sessions.show_life, instrument_id=instrument_id)

    def _take_over(self, stored: _Stored, alive: datetime) -> None:
        old, fresh = stored.standing, self.start
        self.has_gap = old.activity == "idle"
        held = ", ".join(_particulars(old, stored.config))
        if (reason := self._obstacle(stored, alive)) is None:
            self.start = old
            self._news = "info", "continued", f"going on after a restart with {held}"
            return
        self.has_gap |= (old.sample, old.conditions) != (fresh.sample, fresh.conditions)
        is_plain = (old.sample, old.conditions, old.recipe) == (fresh.sample, {}, stored.config)
        if not is_plain or (old.measurement and not stored.is_finished):
            self._news = "warning", "not-continued", f"starting afresh, as {reason}; dropped: {held}"

    def _obstacle(self, stored: _Stored, alive: datetime) -> str | None:
        if stored.is_finished:
            return "the last daemon had finished its work"
        if abs((datetime.now(UTC) - alive).total_seconds()) > _LONGEST_ABSENCE_S:
            return "the daemon was away for over an hour"
        if to_json(stored.config) != to_json(self.config):
            return "the config has changed"
        if stored.device != (self._device.model, self._device.serial):
            return "another instrument is connected"
        try:
            check_recipe(stored.standing.recipe, self._device)
            check_models(stored.standing.recipe, self._device, self._journal, at_start=True)
        except InputError as error:
            return f"the settings can no longer be used ({error})"
        return None


def _particulars(standing: Standing, config: Recipe) -> list[str]:
    told = [f"the sample {standing.sample!r}"]
    if standing.measurement:
        told.append(f"the tracks of measurement {standing.measurement}")
    told += [f"the condition {name} = {value}" for name, value in standing.conditions.items()]
    changes = differences(config, standing.recipe)
    return [*told, f"the changed settings ({changes})"] if changes else told
