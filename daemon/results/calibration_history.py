"""Every calibration and check of a database, with the figures by which an instrument is watched."""

from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
import sqlalchemy as sa

from ramand.analysis.calibration.axis_check import AxisCheck
from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.drift import displacement_nm
from ramand.analysis.core.units import wavenumber_cm1
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import (
    KINDS,
    BadPixels,
    Blank,
    Dark,
    LineShapes,
    StoredAxis,
    StoredCalibration,
    StoredResponse,
)
from ramand.daemon.store.reading.queries import Record
from ramand.daemon.store.tables import axis_checks, calibrations, instruments, measurements, recipes

SUMMARY_COLUMNS = ("time", "instrument", "kind", "id", "measurement", "text")
COLUMNS = (
    *SUMMARY_COLUMNS[:-1],
    "setting",
    "source",
    "lines",
    "rms_nm",
    "resolution_nm",
    "moved_cm1",
    "moved_err_cm1",
    "laser_nm",
    "laser_err_nm",
    "passed",
    "rms_cm1",
    "mean_cm1",
    "tolerance_cm1",
    "text",
)


def calibration_history(connection: sa.Connection, instrument: str | None) -> list[Record]:
    """A record with `COLUMNS` for each, the oldest first. A figure that does not apply is None."""
    axes = _Axes()
    records = [
        head | (axes.figures(head, each) if isinstance(each, StoredAxis) else _figures(each))
        for head, each in chain(_stored(connection, instrument), _of_recipes(connection, instrument))
    ]
    records += _checks(connection, instrument)
    return [
        {name: record.get(name) for name in COLUMNS} for record in sorted(records, key=itemgetter("time"))
    ]


def _select(table: sa.Table, instrument: str | None, *columns: Any) -> sa.Select[Any]:
    query = sa.select(instruments.c.name.label("instrument"), *columns).join_from(table, instruments)
    return query if instrument is None else query.where(instruments.c.name == instrument)


def _head(row: sa.Row[Any]) -> Record:
    return {"time": row.time, "instrument": row.instrument, "measurement": row.measurement_id}


def _stored(connection: sa.Connection, instrument: str | None) -> Iterator[tuple[Record, StoredCalibration]]:
    query = _select(calibrations, instrument, calibrations, measurements.c.sample).order_by(calibrations.c.id)
    query = query.outerjoin(measurements, measurements.c.id == calibrations.c.measurement_id)
    for row in connection.execute(query.execution_options(yield_per=20)):  # a dark may be a whole image
        head = _head(row) | {"kind": row.kind, "id": row.id, "conditions": row.setting, "sample": row.sample}
        yield head, msgspec.json.decode(row.content, type=KINDS[row.kind])


def _of_recipes(
    connection: sa.Connection, instrument: str | None
) -> Iterator[tuple[Record, StoredCalibration]]:
    """Those that a config named as files. One that records no time has that of its first use."""
    first_use = sa.func.min(measurements.c.started).label("started")
    used = _select(measurements, instrument, measurements.c.recipe_id, first_use)
    uses = used.group_by(instruments.c.name, measurements.c.recipe_id).subquery()
    seen: set[tuple[str, StoredCalibration]] = set()
    for row in connection.execute(
        sa.select(uses, recipes.c.settings)
        .join_from(uses, recipes, recipes.c.id == uses.c.recipe_id)
        .order_by(uses.c.started)
    ):
        named = msgspec.json.decode(row.settings, type=Recipe).calibration
        files: list[tuple[str | None, StoredCalibration]] = []
        files += (
            [(axis.laser_time or axis.time, StoredAxis(calibration=axis))] if (axis := named.axis) else []
        )
        files += [(named.response.time, StoredResponse(response=named.response))] if named.response else []
        for time, each in files:
            if (row.instrument, each) not in seen:
                seen.add((row.instrument, each))
                head = {"time": time or row.started, "instrument": row.instrument, "kind": each.kind}
                yield head | {"conditions": named.optics}, each


def _figures(content: StoredCalibration) -> Record:
    match content:
        case Dark(image=None):
            return {"text": f"median of {np.nanmedian(np.array(content.counts, float)):.4g} counts"}
        case BadPixels():
            return {"text": f"{len(content.pixels or content.image_pixels)} bad pixels"}
        case StoredResponse():
            return {"source": content.response.reference, "text": f"from {content.response.reference}"}
        case Blank():
            return {"lines": len(content.lines_cm1), "text": f"{len(content.lines_cm1)} lines"}
        case LineShapes():
            return {"text": f"at {len(content.shapes)} positions of the grating"}
    return {"text": "an image"}


class _Axes:
    """Compares each calibration of an axis with the first of its instrument and setting."""

    def __init__(self) -> None:
        self._firsts: dict[tuple[Any, ...], Calibration] = {}
        self._latest: dict[tuple[Any, ...], Calibration] = {}

    def figures(self, head: Record, axis: StoredAxis) -> Record:
        new = axis.calibration
        key = head["instrument"], head["conditions"], new.unit, new.x_range
        first, before = self._firsts.setdefault(key, new), self._latest.get(key)
        self._latest[key] = new
        setting = [each for each in self._firsts if each[0] == key[0]].index(key) + 1
        is_of_laser = before is not None and before.lines == new.lines and bool(new.laser_bands)
        source = head.get("sample", new.source) if is_of_laser else new.source
        figures: Record = {"setting": setting, "source": source}
        facts = [source]
        if not is_of_laser:
            figures |= {"lines": len(new.lines), "rms_nm": new.rms_nm, "resolution_nm": new.resolution_nm}
            facts += new.findings
            # A refined grating has taken up the move, and an axis from a standard has no true wavelengths.
            if len(new.lines) > 1 and not axis.grating and first.is_from_lamp == new.is_from_lamp:
                figures |= _moved(first, new)
                facts += [f"moved by {figures['moved_cm1']:+z.2f} cm-1"] * (first is not new)
        if new.laser_bands:
            figures |= {"laser_nm": new.laser_nm, "laser_err_nm": new.laser_err_nm}
        return figures | {"text": ", ".join([*facts, f"laser {new.laser_summary}"])}


def _moved(first: Calibration, new: Calibration) -> Record:
    """How much too high the first calibration would now put a band in the middle of the axis."""
    x = np.linspace(*first.x_range, 3)
    air_nm = first.wavelength_nm(x[1])
    moved_cm1, err_cm1 = (
        float(nm[1] * wavenumber_cm1(air_nm) / air_nm) for nm in displacement_nm(first, new, x)
    )
    return {"moved_cm1": moved_cm1, "moved_err_cm1": err_cm1}


def _checks(connection: sa.Connection, instrument: str | None) -> Iterator[Record]:
    for row in connection.execute(_select(axis_checks, instrument, axis_checks).order_by(axis_checks.c.id)):
        record = _head(row) | {
            "kind": "check",
            "source": row.material,
            "passed": row.passed,
            "rms_cm1": row.rms_cm1,
        }
        if row.content is None:
            verdict = "passes" if row.passed else "fails"
            yield record | {"text": f"the axis {verdict} on {row.material}: {row.rms_cm1:.2f} cm-1 rms"}
        else:
            check = msgspec.json.decode(row.content, type=AxisCheck)
            figures = {
                "lines": len(check.bands),
                "mean_cm1": check.mean_cm1,
                "tolerance_cm1": check.tolerance_cm1,
            }
            yield record | figures | {"text": check.summary}
