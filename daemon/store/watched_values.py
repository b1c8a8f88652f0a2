"""The events of named values: limits that are passed or kept again, and end points."""

from datetime import datetime
from functools import partial
from typing import Protocol

import sqlalchemy as sa

from ramand.analysis.core.errors import InputError
from ramand.daemon.alarms.end_point import EndPoint, Plateau
from ramand.daemon.alarms.limits import Limit
from ramand.daemon.core.times import duration_text
from ramand.daemon.messages.schema import LASER_OFF, SIGNAL_LOST, Level
from ramand.daemon.settings.schema import IdentifySettings
from ramand.daemon.values.interface import DerivedValue

from . import tables
from .journal import Journal
from .measurements import Measurement, with_those_it_follows

_SHARE = "share of "  # identification names only the constituents that it finds
_END_POINT = "end-point"
_LONGEST_TEXT = 1000


class Valued(Protocol):
    """The values of a spectrum, and what says how far they can be trusted."""

    flags: tuple[str, ...]
    failures: dict[str, str]
    derived: dict[str, DerivedValue]

    @property
    def time(self) -> str: ...
    @property
    def run_ids(self) -> range: ...


class _Course:
    """One value on its way to an end point. Of spectra that share runs, only one counts."""

    def __init__(self, within: float) -> None:
        self.end_point, self._last_run_id = EndPoint(within), 0

    def add(self, time: str, value: float, recipe: int, run_ids: range) -> bool:
        if run_ids[0] <= self._last_run_id:
            return False
        self._last_run_id = run_ids[-1]
        return self.end_point.add(datetime.fromisoformat(time).timestamp(), value, recipe)


class WatchedValues:
    """Give it each lit spectrum in turn. What it knows of a value lasts through a chain of measurements."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._measurement_id = self._last_run_id = 0
        self._limits: dict[tuple[str, float, bool], Limit] = {}
        self._courses: dict[str, _Course] = {}
        self._shares: list[str] = []
        self._unknown: set[str] = set()

    def tell(self, measurement: Measurement, result: Valued, seq: int) -> None:
        if measurement.id != self._measurement_id:
            self._begin(measurement, seq)
        runs = result.run_ids
        new_share, self._last_run_id = min((runs[-1] - self._last_run_id) / len(runs), 1), runs[-1]
        for (name, *_), limit in self._limits.items():
            found = self._value(name, measurement, result)
            if found.value is not None and limit.add(found.value, found.value_err, new_share):
                level, kind, verdict = _verdict(limit, found.unit)
                doubts = f" (flagged {', '.join(found.flags)})" if found.flags else ""
                text = f"{name} of {measurement.sample!r} is {_amount(found.value, found.unit)}{doubts}"
                self._journal.event(level, kind, f"{text} in spectrum {seq}, {verdict}", measurement.id)
        for name, course in () if SIGNAL_LOST in result.flags else self._courses.items():
            found = self._value(name, measurement, result)
            is_news = found.value is not None and course.add(
                result.time, found.value, measurement.recipe_id, runs
            )
            if is_news and (plateau := course.end_point.reached()):
                text = f"{_subject(name)}{measurement.sample!r} {_levelled(plateau, found.unit)}"
                self._journal.event("info", _END_POINT, f"{text}, up to spectrum {seq}", measurement.id)

    def _begin(self, measurement: Measurement, seq: int) -> None:
        kept = self._limits if measurement.follows_id == self._measurement_id else {}
        self._measurement_id, self._limits, self._courses = measurement.id, {}, {}
        recipe = measurement.setup.recipe
        self._shares = _possible_shares(recipe.identify) if recipe.watch and recipe.identify.is_on else []
        for name, watch in (*recipe.derived.items(), *recipe.watch.items()):
            for level, is_upper in ((watch.min, False), (watch.max, True)):
                if level is not None:
                    key = name, level, is_upper
                    self._limits[key] = kept.get(key) or Limit(level, is_upper=is_upper)
            if watch.end_point:
                self._courses[name] = self._journal.read(
                    partial(_course_so_far, measurement.id, name, watch.end_within, seq)
                )

    def _value(self, name: str, measurement: Measurement, result: Valued) -> DerivedValue:
        """A name that can never have a value is told once, or its limit would be silent for ever."""
        if name in result.derived or result.failures or "skipped" in result.flags:
            return result.derived.get(name, DerivedValue(None, None))
        known = {*result.derived, *self._shares}
        if name not in known and name not in self._unknown:
            self._unknown.add(name)
            text = f"[watch] names {name!r}, but the recipe gives only: {', '.join(sorted(known)) or 'peaks'}"
            self._journal.event("warning", "watch-unmatched", text[:_LONGEST_TEXT], measurement.id)
        return DerivedValue(0.0 if name in known else None, None)


def _possible_shares(identify: IdentifySettings) -> list[str]:
    from ramand.daemon.values.identification import Identifier  # slow to import

    try:
        return [_SHARE + name for name in Identifier(identify.library).library().names]
    except InputError:  # the identification reports that
        return []


def _course_so_far(
    measurement: int, name: str, within: float, seq: int, connection: sa.Connection
) -> _Course:
    """The chain's values before `seq`, so that neither a restart nor a change of settings loses them."""
    chain, spectrum, event = with_those_it_follows(measurement), tables.spectra.c, tables.events.c
    told = sa.exists().where(event.measurement_id.in_(chain), event.kind == _END_POINT)
    was_told = connection.scalar(
        sa.select(told.where(event.text.startswith(_subject(name), autoescape=True)))
    )
    runs = spectrum.first_run_id, spectrum.last_run_id
    query = (
        sa.select(spectrum.time, tables.derived.c.value, spectrum.recipe_id, *runs)
        .select_from(tables.spectra.join(tables.derived).join(tables.analyses))
        .where(tables.analyses.c.name == tables.LIVE, spectrum.measurement_id.in_(chain), spectrum.seq < seq)
        .where(tables.derived.c.name == name, tables.derived.c.value.is_not(None))
        .where(~spectrum.flags.contains(LASER_OFF), ~spectrum.flags.contains(SIGNAL_LOST))
    )
    course = _Course(within)
    for time, value, recipe, first, last in connection.execute(query.order_by(spectrum.seq)):
        if course.add(time, value, recipe, range(first, last + 1)) and was_told:
            course.end_point.reached()
    return course


def _subject(name: str) -> str:
    return f"{name} has reached its end point: in "


def _levelled(plateau: Plateau, unit: str | None) -> str:
    return (
        f"it began at {_amount(plateau.start, unit, 4)} and has stayed at {_amount(plateau.level, unit, 4)} "
        f"for {duration_text(plateau.level_s)}"
    )


def _verdict(limit: Limit, unit: str | None) -> tuple[Level, str, str]:
    side = "above" if limit.is_upper == limit.is_passed else "below"
    text = f"{side} its {'upper' if limit.is_upper else 'lower'} limit of {_amount(limit.level, unit)}"
    return ("warning", "limit-passed", text) if limit.is_passed else ("info", "limit-kept", f"{text} again")


def _amount(value: float, unit: str | None, digits: int = 6) -> str:
    return f"{value:.{digits}g} {unit or ''}".rstrip()
