"""Stored calibrations. Each is used only under the setting that it was taken with."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import sqlalchemy as sa

from ramand.analysis.calibration.axis_check import AxisCheck
from ramand.daemon.core.times import timestamp
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import (
    KINDS,
    Blank,
    Dark,
    LineShapes,
    Setup,
    StoredAxis,
    StoredCalibration,
    StoredResponse,
)
from ramand.drivers import Instrument

from .shared_rows import to_json
from .tables import axis_checks, calibration_uses, calibrations

Rows = Sequence[sa.Row[Any]]


def add_calibrations(
    connection: sa.Connection,
    instrument_id: int,
    measurement_id: int,
    found: Sequence[StoredCalibration],
    recipe: Recipe,
    device: Instrument,
) -> None:
    origin = {"instrument_id": instrument_id, "measurement_id": measurement_id, "time": timestamp()}
    rows = [
        origin
        | {"kind": each.kind, "setting": to_json(each.setting(recipe, device)), "content": to_json(each)}
        for each in found
    ]
    connection.execute(sa.insert(calibrations), rows)


def add_check(connection: sa.Connection, instrument_id: int, measurement_id: int, check: AxisCheck) -> None:
    origin = {"instrument_id": instrument_id, "measurement_id": measurement_id, "time": timestamp()}
    figures = {"material": check.material, "passed": check.passed, "rms_cm1": check.rms_cm1}
    connection.execute(sa.insert(axis_checks), origin | figures | {"content": to_json(check)})


def latest(connection: sa.Connection, instrument_id: int, recipe: Recipe, device: Instrument) -> Rows:
    """The latest calibration of each kind that the recipe wants and that fits its setting."""
    fitting = [
        (name, to_json(kind.setting(recipe, device)))
        for name, kind in KINDS.items()
        if kind.is_wanted(recipe)
    ]
    ids = (
        sa.select(sa.func.max(calibrations.c.id))
        .filter_by(instrument_id=instrument_id)
        .where(sa.tuple_(calibrations.c.kind, calibrations.c.setting).in_(fitting))
        .group_by(calibrations.c.kind)
    )
    rows = connection.execute(sa.select(calibrations).where(calibrations.c.id.in_(ids))).all()
    lacking = {name for name, _ in fitting} - {row.kind for row in rows}
    return [*rows, *_from_a_lamp(connection, instrument_id, recipe, device, lacking)]


def _from_a_lamp(
    connection: sa.Connection, instrument_id: int, recipe: Recipe, device: Instrument, kinds: set[str]
) -> Iterator[sa.Row[Any]]:
    """The latest of these kinds that a lamp gave under another laser. Its lines do not depend on that."""
    for kind in (each for each in (StoredAxis, LineShapes) if each.kind in kinds):
        wanted = json.loads(to_json(kind.setting(recipe, device) | {"laser_nm": None}))
        query = sa.select(calibrations).filter_by(instrument_id=instrument_id, kind=kind.kind)
        for row in connection.execute(query.order_by(calibrations.c.id.desc())).all():
            if json.loads(row.setting) | {"laser_nm": None} == wanted and (
                kind is LineShapes
                or msgspec.json.decode(row.content, type=StoredAxis).calibration.is_from_lamp
            ):
                yield row
                break


def with_lapsed(
    connection: sa.Connection, instrument_id: int, setup: Setup, before: str | None = None
) -> Setup:
    """The setup with the kinds that it goes without, although this device had some `before` that time."""
    kinds = [
        kind.kind
        for kind in (Dark, StoredAxis, StoredResponse, Blank)
        if kind.is_wanted(setup.recipe) and kind.kind not in setup.calibration_ids
    ]
    query = sa.select(calibrations.c.kind, calibrations.c.setting).distinct()
    query = query.filter_by(instrument_id=instrument_id).where(calibrations.c.kind.in_(kinds))
    device = StoredCalibration.setting(setup.recipe, setup.device)
    had = {
        row.kind
        for row in connection.execute(query.where(calibrations.c.time <= before) if before else query)
        if all(json.loads(row.setting)[key] == device[key] for key in ("model", "serial", "simulated"))
    }
    return replace(setup, lapsed=tuple(kind for kind in kinds if kind in had))


def made_from(connection: sa.Connection, measurement_id: int) -> dict[str, bool]:
    """The kinds of calibration that a measurement gave, each with whether no later one has replaced it."""
    later = calibrations.alias()
    is_replaced = sa.exists().where(
        later.c.id > calibrations.c.id,
        *(later.c[name] == calibrations.c[name] for name in ("instrument_id", "kind", "setting")),
    )
    query = sa.select(calibrations.c.kind, is_replaced).where(calibrations.c.measurement_id == measurement_id)
    return {kind: not replaced for kind, replaced in connection.execute(query.order_by(calibrations.c.id))}


def axes_by_measurement(connection: sa.Connection, instrument_id: int) -> dict[int, StoredAxis]:
    """Every calibration of the axis, by the id of the measurement that it was made from."""
    query = sa.select(calibrations).filter_by(instrument_id=instrument_id, kind=StoredAxis.kind)
    return {
        row.measurement_id: msgspec.json.decode(row.content, type=StoredAxis)
        for row in connection.execute(query)
    }


def record_use(connection: sa.Connection, measurement_id: int, rows: Rows) -> None:
    """Note that a measurement uses these calibrations."""
    for row in rows:
        connection.execute(
            sa.insert(calibration_uses), {"measurement_id": measurement_id, "calibration_id": row.id}
        )


def used_by(connection: sa.Connection, measurement_id: int) -> Rows:
    query = sa.select(calibrations).join(calibration_uses)
    return connection.execute(query.where(calibration_uses.c.measurement_id == measurement_id)).all()


def with_ids(connection: sa.Connection, ids: Iterable[int]) -> Rows:
    return connection.execute(sa.select(calibrations).where(calibrations.c.id.in_(list(ids)))).all()


def as_setup(recipe: Recipe, device: Instrument, rows: Rows) -> Setup:
    """The pipeline's setup from stored calibrations."""
    contents: dict[str, Any] = {
        row.kind: msgspec.json.decode(row.content, type=KINDS[row.kind]) for row in rows
    }
    laser_nm = recipe.instrument.laser_nm or device.laser_nm
    for row in rows:
        if row.kind == StoredAxis.kind and laser_nm and json.loads(row.setting)["laser_nm"] != laser_nm:
            contents[row.kind] = contents[row.kind].for_laser(laser_nm)
    return Setup(recipe, device, **contents, calibration_ids={row.kind: row.id for row in rows})
