"""Stored calibrations. Each is used only under the setting that it was taken with."""

from typing import Any

import msgspec
import sqlalchemy as sa

from ramand.drivers import Instrument

from ..pipeline.calibrations import KINDS, StoredCalibration
from ..settings.schema import Recipe
from ..times import timestamp
from .shared_rows import to_json
from .tables import calibration_uses, calibrations


def add_calibration(
    connection: sa.Connection,
    instrument_id: int,
    measurement_id: int | None,
    calibration: StoredCalibration,
    recipe: Recipe,
    device: Instrument,
) -> None:
    row = {
        "instrument_id": instrument_id,
        "measurement_id": measurement_id,
        "kind": calibration.kind,
        "setting": to_json(calibration.setting(recipe, device)),
        "time": timestamp(),
        "content": to_json(calibration),
    }
    connection.execute(sa.insert(calibrations), row)


def use_latest(
    connection: sa.Connection, instrument_id: int, measurement_id: int, recipe: Recipe, device: Instrument
) -> None:
    """Tie to the measurement the latest calibration of each kind that fits it."""
    for name, kind in KINDS.items():
        latest = sa.select(sa.func.max(calibrations.c.id)).filter_by(
            instrument_id=instrument_id, kind=name, setting=to_json(kind.setting(recipe, device))
        )
        if kind.is_wanted(recipe) and (found := connection.scalar(latest)) is not None:
            use = {"measurement_id": measurement_id, "calibration_id": found}
            connection.execute(sa.insert(calibration_uses), use)


def used_by(connection: sa.Connection, measurement_id: int) -> dict[str, Any]:
    """The measurement's calibrations by kind."""
    query = (
        sa.select(calibrations.c.kind, calibrations.c.content)
        .join(calibration_uses)
        .where(calibration_uses.c.measurement_id == measurement_id)
    )
    return {
        kind: msgspec.json.decode(content, type=KINDS[kind]) for kind, content in connection.execute(query)
    }
