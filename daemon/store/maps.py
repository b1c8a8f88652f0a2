"""The plans of maps, from which one that was interrupted can go on."""

import math

import msgspec
import sqlalchemy as sa

from ramand.analysis.core.conditions import Conditions
from ramand.daemon.messages.commands import Scan

from .measurements import DELETED, Measurement, load_measurement
from .shared_rows import conditions_from_json, to_json
from .tables import measurements, runs

_AXES = ("x_um", "y_um", "z_um")  # from the fastest to the slowest
_STEP_SLACK = 1e-6  # of a step, so that rounding does not lose the last point
_DECIMALS = 6  # of a position in um, so that three steps of 0.1 give 0.3


class MapPlan(msgspec.Struct, frozen=True):
    """The points of a map. Every line runs the same way, so that backlash does not shift alternate lines."""

    scans: dict[str, Scan]
    fixed_um: dict[str, float]  # the axes that do not move
    conditions: dict[str, float | str]
    first_point: int = 0  # those before it were measured earlier

    @property
    def size(self) -> int:
        return math.prod(count for _, _, _, count in self._axes())

    def point_um(self, index: int) -> dict[str, float]:
        """The position of every axis at a point, counted from 0."""
        place = {}
        for axis, start, step, count in self._axes():
            index, along = divmod(index, count)
            place[axis] = round(start + along * step, _DECIMALS)
        return dict(sorted((self.fixed_um | place).items()))

    def index_of(self, conditions: Conditions) -> int:
        """The point at which a run with these conditions was taken."""
        index = 0
        for axis, start, step, count in reversed(self._axes()):
            index = index * count + round((float(conditions[axis]) - start) / step)
        return index

    def _axes(self) -> list[tuple[str, float, float, int]]:
        scans = ((axis, *self.scans[axis]) for axis in _AXES if axis in self.scans)
        return [
            (
                axis,
                start,
                math.copysign(step, stop - start),
                math.floor(abs((stop - start) / step) + _STEP_SLACK) + 1,
            )
            for axis, start, stop, step in scans
        ]


def store_plan(connection: sa.Connection, measurement_id: int, plan: MapPlan) -> None:
    connection.execute(sa.update(measurements).filter_by(id=measurement_id).values(plan=to_json(plan)))


def rest_of_last_map(connection: sa.Connection, instrument_id: int) -> tuple[Measurement, MapPlan] | None:
    """The instrument's latest map, with a plan that begins at its first point that lacks lit runs."""
    is_map = measurements.c.plan.is_not(None) & (measurements.c.state != DELETED)
    latest = (
        sa.select(measurements.c.id, measurements.c.plan).filter_by(instrument_id=instrument_id).where(is_map)
    )
    if (row := connection.execute(latest.order_by(measurements.c.id.desc()).limit(1)).first()) is None:
        return None
    measurement, plan = load_measurement(connection, row.id), msgspec.json.decode(row.plan, type=MapPlan)
    acquisition = measurement.setup.recipe.acquisition
    whole_points = (
        sa.select(sa.func.max(runs.c.conditions))
        .filter_by(measurement_id=row.id, partial=False)
        .where(runs.c.unlit.is_not(True))
        .group_by(runs.c.run_group)
        .having(sa.func.count() >= acquisition.average)
    )
    if last := connection.scalar(whole_points.order_by(runs.c.run_group.desc()).limit(1)):
        # The runs do not say whether a target was reached, so such a point is measured again.
        first_point = plan.index_of(conditions_from_json(last)) + (not acquisition.has_target)
        plan = msgspec.structs.replace(plan, first_point=first_point)
    return measurement, plan
