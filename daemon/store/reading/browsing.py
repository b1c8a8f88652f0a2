"""Reading back measurements, whole spectra, their fits and where they came from."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import msgspec
import sqlalchemy as sa

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.store import blobs, calibrations
from ramand.daemon.store.measurements import DELETED
from ramand.daemon.store.shared_rows import load_axis
from ramand.daemon.store.tables import (
    analyses,
    deleted_spectra,
    events,
    fits,
    instruments,
    measurements,
    recipes,
    spectra,
    spectrum_points,
)

from .queries import Record, Selection, records, select_peaks, select_spectra

MEASUREMENT_COLUMNS = (
    "measurement",
    "instrument",
    "sample",
    "kind",
    "state",
    "started",
    "ended",
    "runs",
    "spectra",
)
NEAR_COLUMNS = ("instrument", "sample", "measurement", "spectra", "position", "height", "unit")


def instrument_names(connection: sa.Connection) -> list[str]:
    return list(connection.scalars(sa.select(instruments.c.name).order_by(instruments.c.name)))


def _end_seqs(analysis_name: str) -> tuple[sa.ScalarSelect[int], sa.ScalarSelect[int]]:
    """A measurement's first and last seq. In a join SQLite would sort all its spectra to find them."""
    analysis = sa.select(analyses.c.id).filter_by(
        name=analysis_name, instrument_id=measurements.c.instrument_id
    )
    seqs = sa.select(spectra.c.seq).filter_by(
        measurement_id=measurements.c.id, analysis_id=analysis.correlate(measurements).scalar_subquery()
    )
    first, last = (seqs.order_by(order).limit(1) for order in (spectra.c.seq, spectra.c.seq.desc()))
    return first.scalar_subquery(), last.scalar_subquery()


def select_end_seqs(wanted: Selection, ids: Sequence[int]) -> sa.Select[Any]:
    """The first and last seq of each of these measurements that has spectra."""
    first, last = _end_seqs(wanted.analysis)
    ends: Any = [first.label("first"), last.label("last")]
    query = sa.select(*ends).join_from(measurements, instruments)
    query = query.where(measurements.c.id.in_(ids), first.is_not(None))
    return query if wanted.instrument is None else query.where(instruments.c.name == wanted.instrument)


def select_measurements(wanted: Selection) -> sa.Select[Any]:
    first, last = _end_seqs(wanted.analysis)  # the seqs between are its own, so nothing need be counted
    gap = deleted_spectra.c
    withdrawn = (
        sa.select(sa.func.count())
        .join_from(deleted_spectra, analyses)
        .where(analyses.c.name == wanted.analysis, gap.measurement_id == measurements.c.id)
        .where(gap.first_seq.between(first.correlate(measurements), last.correlate(measurements)))
        .correlate(measurements)
        .scalar_subquery()
    )
    query = (
        sa.select(
            measurements.c.id.label("measurement"),
            instruments.c.name.label("instrument"),
            *(measurements.c[name] for name in ("sample", "kind", "state", "started", "ended")),
            measurements.c.runs,
            sa.func.coalesce(last - first + 1 - withdrawn, 0).label("spectra"),
            measurements.c.follows_id.label("follows"),
        )
        .join_from(measurements, instruments)
        .where(measurements.c.state != DELETED)
    )
    for column, value in ((instruments.c.name, wanted.instrument), (measurements.c.sample, wanted.sample)):
        query = query if value is None else query.where(column == value)
    return query.order_by(measurements.c.id)


def select_events(wanted: Selection) -> sa.Select[Any]:
    columns = (events.c.measurement_id.label("measurement"), events.c.level, events.c.kind, events.c.text)
    query = sa.select(events.c.time, instruments.c.name.label("instrument"), *columns).join_from(
        events, instruments
    )
    for column, value in (
        (instruments.c.name, wanted.instrument),
        (events.c.measurement_id, wanted.measurement),
    ):
        query = query if value is None else query.where(column == value)
    return query.order_by(events.c.id)


def select_samples_near(wanted: Selection, position: float, within: float) -> sa.Select[Any]:
    near = select_peaks(wanted, low=position - within, high=position + within).order_by(None).subquery().c
    group = (near.instrument, near.sample, near.measurement, near.unit)
    means = (sa.func.avg(near[name]).label(name) for name in ("position", "height"))
    count = sa.func.count(near.seq.distinct()).label("spectra")
    return sa.select(*group, count, *means).group_by(*group).order_by(near.measurement)


def load_spectra(connection: sa.Connection, wanted: Selection, *columns: Any) -> Iterator[Spectrum]:
    """The cleaned spectra, one at a time, with their provenance and these columns as metadata."""
    points = (spectrum_points.c.axis_id, spectrum_points.c.y, spectrum_points.c.sigma)
    summary = (
        spectra.c.runs,
        spectra.c.flags,
        spectra.c.calibrations,
        spectra.c.laser_nm,
        spectra.c.identity,
        spectra.c.unexplained_cm1,
        spectra.c.source,
        spectra.c.recipe_id.label("recipe"),
    )
    query = select_spectra(wanted, *summary, *columns, *points, spectrum_points.c.flags.label("point_flags"))
    axis_of = lru_cache(maxsize=4)(partial(load_axis, connection))
    recipe_of = lru_cache(maxsize=4)(partial(_brief_recipe, connection))
    for record in records(connection, query.join(spectrum_points)):
        x, unit, _ = axis_of(record.pop("axis_id"))
        y, sigma = blobs.unpack(record.pop("y")), blobs.unpack(record.pop("sigma"))
        flags = blobs.unpack_flags(record.pop("point_flags"))
        record.update(
            flags=list(record["flags"]),
            recipe=recipe_of(record["recipe"]),
            conditions=record["conditions"] or None,
            unexplained_cm1=list(record["unexplained_cm1"]) or None,
        )
        yield Spectrum(
            x, y, sigma, unit, flags=flags, metadata={k: v for k, v in record.items() if v is not None}
        )


def one_spectrum(connection: sa.Connection, wanted: Selection) -> Record:
    """The row of the one spectrum that `wanted` names."""
    columns = (
        spectra.c.analysis_id,
        spectra.c.first_run_id,
        spectra.c.last_run_id,
        spectra.c.runs,
        spectra.c.flags,
        spectra.c.drift_cm1,
        spectra.c.drift_err_cm1,
        spectra.c.source,
    )
    query = select_spectra(
        wanted, *columns, spectra.c.calibrations, spectra.c.recipe_id.label("recipe"), measurements.c.device
    )
    found = list(records(connection, query.limit(2)))
    if not found:
        raise InputError(f"there is no spectrum {wanted.from_seq} in the analysis {wanted.analysis!r}")
    if len(found) > 1:
        raise InputError(f"several instruments have a spectrum {wanted.from_seq}; name the instrument")
    return found[0]


def provenance(connection: sa.Connection, wanted: Selection) -> Record:
    """The runs, recipe, device and calibrations behind the one spectrum that `wanted` names."""
    record = one_spectrum(connection, wanted)
    del record["analysis_id"]
    used = {
        row.kind: {
            "id": row.id,
            "time": row.time,
            "measurement": row.measurement_id,
            "content": msgspec.json.decode(row.content),
        }
        for row in calibrations.with_ids(connection, record["calibrations"].values())
    }
    recipe, device = _recipe(connection, record["recipe"]), msgspec.json.decode(record["device"])
    return record | {"analysis": wanted.analysis, "recipe": recipe, "device": device, "calibrations": used}


def load_fits(connection: sa.Connection, spectrum: Record) -> list[sa.Row[Any]]:
    query = sa.select(fits).filter_by(analysis_id=spectrum["analysis_id"], seq=spectrum["seq"])
    return list(connection.execute(query.order_by(fits.c.region)))


def _brief_recipe(connection: sa.Connection, recipe_id: int) -> Any:
    """With only the names of references and predicted quantities, as it is exported beside every spectrum."""
    recipe = _recipe(connection, recipe_id)
    if quantify := recipe.get("quantify"):
        quantify["references"] = quantify["references"] and list(quantify["references"])
        quantify["model"] = quantify["model"] and list(quantify["model"]["quantities"])
    return recipe


def _recipe(connection: sa.Connection, recipe_id: int) -> Any:
    return msgspec.json.decode(
        connection.execute(sa.select(recipes.c.settings).filter_by(id=recipe_id)).scalar_one()
    )
