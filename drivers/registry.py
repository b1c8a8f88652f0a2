"""Drivers are found through the `ramand.drivers` entry points, ours like anyone's."""

from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from ramand.analysis.core.errors import InputError, unknown_name

from .driver import Driver


def driver_class(name: str) -> type[Driver[Any]]:
    registered = _registered()
    if name not in registered.names:
        raise unknown_name("driver", name, registered.names)
    try:
        found: type[Driver[Any]] = registered[name].load()
    except Exception as error:  # a plugin's import can fail in any way
        raise InputError(f"driver {name!r} is installed but does not load: {error}") from error
    return found


def installed_drivers() -> dict[str, type[Driver[Any]]]:
    """Those that load; a broken plugin says why when a config names it."""
    drivers = {}
    for name in sorted(_registered().names):
        with suppress(InputError):
            drivers[name] = driver_class(name)
    return drivers


@cache
def _registered() -> EntryPoints:
    """Each search reads a file of every installed package."""
    return entry_points(group="ramand.drivers")
