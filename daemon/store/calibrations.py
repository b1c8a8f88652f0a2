"""Stored calibrations. Each is used only under the setting that it was taken with."""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa

from ramand.analysis.calibration.axis_check import AxisCheck
from ramand.daemon.core.times import timestamp
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import KINDS, Setup, StoredAxis, StoredCalibration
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
    return connection.execute(sa.select(calibrations).where(calibrations.c.id.in_(ids))).all()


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
    return Setup(recipe, device, **contents, calibration_ids={row.kind: row.id for row in rows})
