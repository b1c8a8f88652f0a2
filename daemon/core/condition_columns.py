"""Conditions as the columns of a table."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

Record = dict[str, Any]


def condition_columns(names: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """A column heading for each condition: its own name, unless another column has that or its error's."""
    names = list(names)
    headings: dict[str, str] = {}
    for name in names:
        heading, others = name, {*taken, *headings.values(), *(other for other in names if other != name)}
        while heading in others or heading.removesuffix("_err") in others:
            heading = f"condition_{heading}"
        headings[name] = heading
    return headings


def with_condition_columns(record: Record, headings: dict[str, str]) -> Record:
    """The record with a column for each condition, in place of the dict of them."""
    flat = {key: value for key, value in record.items() if key != "conditions"}
    return flat | {heading: record["conditions"].get(name) for name, heading in headings.items()}


def table_with_conditions(
    rows: Iterable[Record], columns: Sequence[str], names: Iterable[str]
) -> tuple[Iterable[Record], Sequence[str]]:
    """The rows and columns of a table, with a column at the end for each of these conditions."""
    headings = condition_columns(names, columns)
    return (with_condition_columns(row, headings) for row in rows), (*columns, *headings.values())
