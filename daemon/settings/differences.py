"""How two recipes differ, in words for the logbook and the plots."""

from typing import Any

import msgspec

from ramand.analysis.core.wording import name_and_unit

from .schema import Recipe

_MOST_LISTED = 6


def differences(before: Recipe, after: Recipe) -> str:
    """Such as "exposure from 0.1 s to 0.2 s; fit model from none to 3 peaks". Empty if they are equal."""
    old, new = msgspec.to_builtins(before), msgspec.to_builtins(after)
    return "; ".join(
        _difference(table, key, old[table].get(key), values.get(key))
        for table, values in new.items()
        for key in values | old[table]
        if values.get(key) != old[table].get(key)
    )


def _difference(table: str, key: str, old: Any, new: Any) -> str:
    if subject := {"derived": "derived value", "watch": "watch on"}.get(table):
        return f"{subject} {key!r} {'added' if old is None else 'removed' if new is None else 'changed'}"
    name, unit = name_and_unit(key)
    name = name if table == "acquisition" else f"{table} {name}"
    was, now = _value(old, unit), _value(new, unit)
    return f"{name} changed" if was == now else f"{name} from {was} to {now}"


def _value(value: Any, unit: str) -> str:
    match value:
        case None | [] | "":
            return "none"
        case bool():
            return "on" if value else "off"
        case int() | float():
            return f"{value:.10g} {unit}".rstrip()
        case str():
            return value
        case {"peaks": peaks}:
            return f"{len(peaks)} peak{'s' * (len(peaks) != 1)}"
        case [*items] if len(items) <= _MOST_LISTED and not any(isinstance(item, dict) for item in items):
            return f"({', '.join(_value(item, '') for item in items)}) {unit}".rstrip()
        case [*items]:
            return f"a list of {len(items)}"
    return "a given one"
