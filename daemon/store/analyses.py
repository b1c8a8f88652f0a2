"""Writing an analysis, and finding where it left off."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import sqlalchemy as sa

from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.errors import InputError
from ramand.daemon.values.interface import DerivedValue, TrackedPeak

from . import blobs
from .measurements import with_those_it_follows
from .reading.queries import peak_from_row
from .records import RegionFit, Result
from .shared_rows import Axis, axis_ids, conditions_to_json, find_or_add, insert_rows, to_json
from .tables import (
    analyses,
    deleted_spectra,
    derived,
    fits,
    measurements,
    peaks,
    runs,
    spectra,
    spectrum_conditions,
    spectrum_points,
)


@dataclass(frozen=True)
class Progress:
    """How far an analysis has come. Run ids rise with time, so one id marks the place."""

    analysis_id: int
    finished_measurement: int
    seq: int
    last_run_id: int


@dataclass
class PackedResult:
    """A result as it is stored. Making one needs no database, so a worker can do it."""

    axis: Axis
    summary: dict[str, Any]
    points: dict[str, Any]
    fits: list[dict[str, Any]]
    peaks: tuple[TrackedPeak, ...]
    derived: dict[str, DerivedValue]
    conditions: Conditions


def open_analysis(connection: sa.Connection, instrument_id: int, name: str, request: str = "") -> Progress:
    """Find or begin an analysis, and say how far it has come. `request` must be as when it began."""
    key = {"instrument_id": instrument_id, "name": name}
    analysis_id = find_or_add(connection, analyses, key, finished_measurement=0, request=request)
    row = connection.execute(sa.select(analyses).filter_by(id=analysis_id)).one()
    if row.request != request:
        raise InputError(
            f"the analysis {name!r} was begun with other options; repeat those, or choose a new name"
        )
    latest = sa.select(spectra.c.seq, spectra.c.last_run_id).filter_by(analysis_id=analysis_id)
    seq, last_run_id = connection.execute(latest.order_by(spectra.c.seq.desc()).limit(1)).first() or (0, 0)
    deleted = connection.scalar(
        sa.select(sa.func.max(deleted_spectra.c.last_seq)).filter_by(analysis_id=analysis_id)
    )
    return Progress(analysis_id, row.finished_measurement, max(seq, deleted or 0), last_run_id)


def last_analysed_run(connection: sa.Connection, analysis_id: int, measurement_id: int) -> int:
    """The id of the last run of a measurement that is part of a stored spectrum, or 0."""
    latest = sa.select(spectra.c.last_run_id).filter_by(
        analysis_id=analysis_id, measurement_id=measurement_id
    )
    return connection.scalar(latest.order_by(spectra.c.seq.desc()).limit(1)) or 0


def count_waiting_runs(
    connection: sa.Connection, instrument_id: int, progress: Progress, *, ended_only: bool = False
) -> int:
    """How many stored runs the analysis has still to go through."""
    query = (
        sa.select(sa.func.count())
        .select_from(runs.join(measurements))
        .where(measurements.c.instrument_id == instrument_id, measurements.c.kind == "sample")
        .where(measurements.c.id > progress.finished_measurement, runs.c.id > progress.last_run_id)
    )
    return connection.execute(
        query.where(measurements.c.state != "open") if ended_only else query
    ).scalar_one()


def mark_finished(connection: sa.Connection, analysis_id: int, measurement_id: int) -> None:
    connection.execute(
        sa.update(analyses).filter_by(id=analysis_id).values(finished_measurement=measurement_id)
    )


def packed(result: Result) -> PackedResult:
    axis = Axis(result.spectrum.x, result.spectrum.unit, (len(result.spectrum),))
    rows = _summary(result), _points(result), [_fit(fit) for fit in result.fits]
    return PackedResult(axis, *rows, result.peaks, result.derived, result.block.conditions)


def add_packed(
    connection: sa.Connection,
    analysis_id: int,
    origin: dict[str, int],
    results: Sequence[PackedResult],
    first_seq: int,
) -> None:
    """Store results under successive seqs. `origin` holds their `measurement_id` and `recipe_id`."""
    ids = axis_ids(connection, [result.axis for result in results])
    rows: dict[sa.Table, list[dict[str, Any]]] = {
        spectra: [],
        spectrum_points: [],
        fits: [],
        peaks: [],
        derived: [],
        spectrum_conditions: [],
    }
    for seq, (result, axis_id) in enumerate(zip(results, ids, strict=True), first_seq):
        key = {"analysis_id": analysis_id, "seq": seq}
        rows[spectra].append(key | origin | result.summary)
        rows[spectrum_points].append(key | {"axis_id": axis_id} | result.points)
        rows[fits] += [key | fit for fit in result.fits]
        for peak in result.peaks:
            rows[peaks].append(row := msgspec.structs.asdict(peak))
            row.update(key, flags=",".join(peak.flags))
        for name, found in result.derived.items():
            row = msgspec.structs.asdict(found) | {"name": name, "flags": ",".join(found.flags)}
            rows[derived].append(key | row)
        for name, value in result.conditions.items():
            number, text = (None, value) if isinstance(value, str) else (value, None)
            rows[spectrum_conditions].append(key | {"name": name, "value": number, "text": text})
    for table, new_rows in rows.items():
        insert_rows(connection, table, new_rows)


def last_seen_peaks(connection: sa.Connection, analysis_id: int, measurement_id: int) -> list[TrackedPeak]:
    """The latest peak of every track of the measurement and of those it follows, the stalest first."""
    chain = with_those_it_follows(measurement_id)
    latest = (
        sa.select(peaks.c.track, sa.func.max(peaks.c.seq).label("seq"))
        .select_from(spectra.join(peaks))
        .where(spectra.c.analysis_id == analysis_id, spectra.c.measurement_id.in_(chain))
        .group_by(peaks.c.track)
        .subquery()
    )
    query = (
        sa.select(peaks)
        .join(latest, (peaks.c.track == latest.c.track) & (peaks.c.seq == latest.c.seq))
        .where(peaks.c.analysis_id == analysis_id)
        .order_by(peaks.c.seq, peaks.c.track)
    )
    return [peak_from_row(row) for row in connection.execute(query)]


def _summary(result: Result) -> dict[str, Any]:
    return result.summary | {
        "time": result.block.time,
        "first_run_id": result.block.first_run_id,
        "last_run_id": result.block.last_run_id,
        "laser_nm": result.spectrum.metadata.get("laser_nm"),
        "peaks": len(result.peaks),
        "calibrations": to_json(result.calibrations),
        "flags": ",".join(result.flags),
        "conditions": conditions_to_json(result.block.conditions),
        "unexplained_cm1": to_json(result.unexplained_cm1) if result.unexplained_cm1 else None,
    }


def _fit(fit: RegionFit) -> dict[str, Any]:
    return {
        "region": fit.region,
        "low": fit.low,
        "high": fit.high,
        "chi2": fit.result.chi2,
        "dof": fit.result.dof,
        "converged": fit.result.converged,
        "model": "",
        "packed_model": blobs.pack_text(to_json(fit.result.model)),
    }


def _points(result: Result) -> dict[str, Any]:
    return {
        "y": blobs.pack_rounded(result.spectrum.y),
        "sigma": blobs.pack_rounded(result.spectrum.sigma),
        "flags": blobs.pack_flags(result.spectrum.flags),
    }
