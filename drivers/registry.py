"""Drivers are found through the `ramand.drivers` entry points, ours like anyone's."""

from importlib.metadata import entry_points
from typing import Any

from ramand.analysis.errors import InputError, unknown_name

from .driver import Driver


def driver_class(name: str) -> type[Driver[Any]]:
    registered = entry_points(group="ramand.drivers")
    if name not in registered.names:
        raise unknown_name("driver", name, registered.names)
    try:
        found: type[Driver[Any]] = registered[name].load()
    except Exception as error:  # a plugin's import can fail in any way
        raise InputError(f"driver {name!r} is installed but does not load: {error}") from error
    return found
