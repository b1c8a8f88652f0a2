"""Rows that many others point to, each stored once: instruments, recipes and axes."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from ramand.analysis.core.arrays import FloatArray, are_same
from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.spectrum import Unit

from . import blobs, tables


class Axis(NamedTuple):
    x: FloatArray  # the regions, one after another
    unit: Unit
    region_lengths: tuple[int, ...]


def find_or_add(connection: sa.Connection, table: sa.Table, key: dict[str, Any], **rest: Any) -> int:
    """The id of the row with this unique key."""
    find = sa.select(table.c.id).filter_by(**key)
    found: int | None = connection.scalar(find)
    if found is not None:
        return found
    # Another instrument's daemon may be adding the same row at this moment.
    insert = postgresql.insert(table) if connection.dialect.name == "postgresql" else sqlite.insert(table)
    connection.execute(insert.on_conflict_do_nothing(), key | rest)
    return int(connection.execute(find).scalar_one())


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    """As `execute(insert(table), rows)` for plain values, at a third of the cost."""
    if rows:
        statement, names = _insert_text(table, connection.dialect, tuple(rows[0]))
        connection.exec_driver_sql(statement, list(map(itemgetter(*names), rows) if names else rows))


@lru_cache(maxsize=32)
def _insert_text(table: sa.Table, dialect: sa.Dialect, keys: tuple[str, ...]) -> tuple[str, list[str] | None]:
    compiled = sa.insert(table).inline().compile(dialect=dialect, column_keys=list(keys))
    return str(compiled), compiled.positiontup


def to_json(value: Any) -> str:
    return msgspec.json.encode(value, order="deterministic").decode()


def conditions_to_json(conditions: Conditions) -> str | None:
    return msgspec.json.encode(conditions).decode() if conditions else None


def conditions_from_json(text: str | None) -> dict[str, float | str]:
    return msgspec.json.decode(text) if text else {}


def recipe_id(connection: sa.Connection, recipe: msgspec.Struct) -> int:
    settings = to_json(recipe)
    return find_or_add(connection, tables.recipes, {"digest": _digest(settings.encode())}, settings=settings)


def axis_ids(connection: sa.Connection, axes: Sequence[Axis]) -> list[int]:
    """Neighbours nearly always share their axis, which is then looked up once."""
    ids: list[int] = []
    for last, axis in zip([None, *axes], axes, strict=False):
        is_same = last and last[1:] == axis[1:] and are_same(last.x, axis.x)
        ids.append(ids[-1] if is_same else _axis_id(connection, axis))
    return ids


def load_axis(connection: sa.Connection, axis_id: int) -> Axis:
    row = connection.execute(sa.select(tables.axes).filter_by(id=axis_id)).one()
    x = blobs.unpack(row.x)
    x.flags.writeable = False  # so that its spectra share it
    return Axis(x, row.unit, tuple(msgspec.json.decode(row.region_lengths)))


def _axis_id(connection: sa.Connection, axis: Axis) -> int:
    lengths, x = to_json(axis.region_lengths), blobs.pack_axis(axis.x)
    key = {"digest": _digest(f"{axis.unit}{lengths}".encode() + x)}
    return find_or_add(connection, tables.axes, key, unit=axis.unit, region_lengths=lengths, x=x)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
