"""Gathering a report, and writing it. The template escapes all text."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import msgspec

from ramand.analysis.formats.writers.output import write_whole
from ramand.daemon.core.rounding import with_error
from ramand.daemon.core.times import duration_text, timestamp
from ramand.daemon.results import Results, time_plots
from ramand.daemon.results.readings import Observable
from ramand.daemon.settings.schema import InstrumentSettings, Recipe
from ramand.daemon.store.reading.queries import Record

from . import figures
from .survey import Survey

_MOST_BANDS = 30
_MOST_MEASUREMENTS = 30
_MOST_EVENTS = 200
_LONGEST_SETTING = 300


def write_report(
    results: Results, path: Path, subject: int | str, further: Sequence[Observable], order: int | None
) -> None:
    """Of a measurement's chain or a sample. `further` are shown beside the derived values."""
    chain = results.chained(subject)
    survey, bands = Survey(results, chain), results.bands(measurements=chain)
    measurements = [row for row in results.measurements() if row["measurement"] in chain]
    shown = measurements[-_MOST_MEASUREMENTS:]
    origins = [results.provenance(survey.first_seqs[row["measurement"]]) for row in shown]
    values = [*further, *(Observable(derived=name) for name in results.derived_names(measurements=chain))]
    if survey.is_map:
        changes = figures.maps(results, subject, values, bands)
    else:
        changes = figures.trends(results, subject, values, bands, survey, order)
    began, ended = map(datetime.fromisoformat, survey.times)
    events = _events(results, measurements)
    page = _template().render(
        sample=measurements[-1]["sample"],
        survey=survey,
        duration=duration_text((ended - began).total_seconds()),
        measurements=measurements,
        shown=[row | {"origin": origin} for row, origin in zip(shown, origins, strict=True)],
        origin=origins[-1],
        laser_nm=results.spectrum(survey.ends[-1]["seq"]).metadata.get("laser_nm"),
        calibrations=_calibrations(results, origins, survey.times),
        spectra=list(figures.spectra(results, subject, survey)),
        bands=time_plots.strongest(bands, _MOST_BANDS),
        band_count=len(bands),
        last_values=list(results.derived(from_seq=survey.ends[-1]["seq"], to_seq=survey.ends[-1]["seq"])),
        changes=list(changes) if survey.count > 1 else [],
        events=_most_telling(events),
        event_count=len(events),
        settings=list(_settings(origins[-1]["recipe"])),
        version=version("ramand"),
        now=timestamp(),
    )
    write_whole(path, page.encode("utf-8", "replace"))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["local"] = lambda time: (
        f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M:%S}"
    )
    environment.filters["zone"] = lambda time: f"{datetime.fromisoformat(time).astimezone():UTC%z}"
    environment.filters["with_error"] = lambda row: with_error(row["value"], row["value_err"])
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))


def _calibrations(results: Results, origins: Sequence[Record], times: Sequence[str]) -> list[Record]:
    """Those that were used, and the checks from the last before the spectra to the first after them."""
    history = results.calibrations()
    used = {each["id"] for origin in origins for each in origin["calibrations"].values()}
    named = {
        kind
        for kind in ("axis", "response")
        for origin in origins
        if origin["recipe"]["calibration"].get(kind)
    }
    from_files = [row for row in history if row["id"] is None and row["kind"] in named]
    checks = [row for row in history if row["kind"] == "check"]
    before, after = (sum(row["time"] < time for row in checks) for time in times)
    chosen = from_files + checks[max(before - 1, 0) : after + 1]
    return [row for row in history if row["id"] in used or row in chosen]


def _events(results: Results, measurements: Sequence[Record]) -> list[Record]:
    """Those of the measurements, and those of the whole instrument meanwhile."""
    numbers = {row["measurement"] for row in measurements}
    spans = [(row["started"], row["ended"] or timestamp()) for row in measurements]
    return [
        event
        for event in results.events()
        if event["measurement"] in numbers
        or (event["measurement"] is None and any(start <= event["time"] <= end for start, end in spans))
    ]


def _most_telling(events: list[Record]) -> list[Record]:
    """Of too many, those of the commonest kinds go first, from the latest back."""
    seen: Counter[str] = Counter()
    ranks = []
    for event in events:
        seen[event["kind"]] += 1
        ranks.append(seen[event["kind"]])
    return [events[k] for k in sorted(sorted(range(len(events)), key=ranks.__getitem__)[:_MOST_EVENTS])]


def _settings(recipe: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """Those that differ from the defaults. A driver's own may hold an address, so they stay out."""
    usual = json.loads(msgspec.json.encode(Recipe(instrument=InstrumentSettings(driver=""))))
    for table, values in recipe.items():
        for key, value in values.items():
            if value != usual.get(table, {}).get(key) and (table, key) != ("instrument", "options"):
                given = (
                    {k: v for k, v in value.items() if v is not None} if isinstance(value, dict) else value
                )
                text = json.dumps(given, ensure_ascii=False)
                yield f"{table}.{key}", text[:_LONGEST_SETTING] + "…" * (len(text) > _LONGEST_SETTING)
