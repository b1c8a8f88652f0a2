"""All that a program can rely on, as lines of text. Run it on a release to record what that offered."""

import inspect
import sqlite3
import tempfile
from contextlib import closing
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import msgspec
import typer

from ramand.daemon.cli.main import app
from ramand.daemon.messages import commands, schema
from ramand.daemon.settings.schema import Config
from ramand.daemon.store.database import Database
from ramand.daemon.web.routes import Page
from ramand.drivers.registry import driver_class

MODULES = (
    "ramand.analysis",
    "ramand.analysis.calibration.calibration",
    "ramand.analysis.tables",
    "ramand.daemon.client",
    "ramand.daemon.results",
    "ramand.drivers",
    "ramand.simulators",
    "ramand.simulators.serial",
)
SHOWN_IN_THE_MANUAL = (
    "ramand.drivers.conformance.DriverConformance",
    "ramand.drivers.ocean.driver.OceanDriver",
    "ramand.drivers.ocean.driver.OceanSettings",
    "ramand.drivers.scanning.driver.ScanningDriver",
    "ramand.drivers.scanning.settings.ScanningSettings",
)
OPERATORS = {"__init__", "__len__", "__enter__", "__aenter__", "__add__", "__sub__", "__mul__", "__truediv__"}


def surface():
    parts = (python_names, command_line, settings, messages, routes, views, entry_points)
    return sorted({line for part in parts for line in part()})


def python_names():
    names = [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]
    for path in (*names, *SHOWN_IN_THE_MANUAL):
        module, _, name = path.rpartition(".")
        value, label = getattr(import_module(module), name), path.removeprefix("ramand.")
        yield f"python {label}"
        if inspect.isfunction(value) or hasattr(value, "__struct_fields__"):
            yield from arguments(label, value)
        if inspect.isclass(value):
            yield from members(label, value)


def members(label, kind):
    for base in (base for base in kind.__mro__ if base.__module__.startswith("ramand")):
        yield from [f"python {label} is a {base.__name__}"] * (base is not kind)
        for name in {*vars(base), *vars(base).get("__annotations__", ())}:
            if name in OPERATORS or not name.startswith("_"):
                yield f"python {label}.{name}"
                if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member):
                    yield from arguments(f"{label}.{name}", member)


def arguments(label, function):
    """A new argument may be added only if it is optional and moves no other."""
    parameters = inspect.signature(function).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty and "*" not in str(each)[:1]]
    yield f"python {label} requires ({', '.join(required)})"
    for place, each in enumerate(parameters):
        where = f" at {place}" if each.kind <= each.POSITIONAL_OR_KEYWORD else ""
        if each.name != "self" and (where or each.name not in required):
            yield f"python {label} takes {each.name}{where}{default_of(each.default)}"


def default_of(value):
    return f" = {value!r}" if value is None or isinstance(value, bool | int | float | str) else ""


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name} requires ({', '.join(each.name for each in command.params if each.required)})"
        for each in command.params:
            for spelling in (*each.opts, *each.secondary_opts):
                yield f"command {name} {spelling}{default_of(each.default)}"


def fields(label, kind):
    """Every path into a typed struct, with defaults, tags and choices."""
    match kind:
        case msgspec.inspect.StructType():
            label += f"[{kind.tag}]" if kind.tag else ""
            yield label
            for field in kind.fields:
                yield f"{label}.{field.encode_name}"  # so that a required one may gain a default
                yield f"{label}.{field.encode_name}{default_of(field.default)}"
                yield from fields(f"{label}.{field.encode_name}", field.type)
        case msgspec.inspect.UnionType():
            for each in kind.types:
                yield from fields(label, each)
            if all(getattr(each, "tag", None) for each in kind.types):
                yield from as_one_table(label, kind.types)
        case msgspec.inspect.CollectionType():
            yield from fields(label, kind.item_type)
        case msgspec.inspect.DictType():
            yield from fields(label, kind.value_type)
        case msgspec.inspect.LiteralType():
            yield from (f"{label} may be {value}" for value in kind.values)


def as_one_table(label, structs):
    """To the user, tagged structs are one table with a choice of tag, and the fields that all have."""
    for each in structs:
        yield from (f"{label}.{each.tag_field}", f"{label}.{each.tag_field} may be {each.tag}")
    first = [each for each in structs if each.tag != "integral"]  # which came later, and takes no peaks
    yield from set.intersection(
        *(set(fields(label, msgspec.structs.replace(each, tag=None))) for each in first)
    )


def settings():
    yield from fields("setting config", msgspec.inspect.type_info(Config))
    for name in distribution("ramand").entry_points.select(group="ramand.drivers").names:
        yield from fields(f"setting {name}", msgspec.inspect.type_info(driver_class(name).Settings))


def messages():
    for kind in schema.Message.__subclasses__():
        yield from fields(f"message {kind.topic.decode()}", msgspec.inspect.type_info(kind))
    for kind in commands.Command.__subclasses__():
        yield from fields("message request", msgspec.inspect.type_info(kind))


def routes():
    for route in Page("unused.db", None).app.routes:
        if route.path == "/" or route.path.startswith("/api"):
            yield from (f"route {method} {route.path}" for method in route.methods)


def views():
    with tempfile.TemporaryDirectory() as folder:
        Database(Path(folder, "new.db"), create=True).close()
        with closing(sqlite3.connect(Path(folder, "new.db"))) as connection:
            for (view,) in connection.execute(
                "SELECT name FROM sqlite_master WHERE type = 'view'"
            ).fetchall():
                for place, column, *_ in connection.execute(f"PRAGMA table_info({view})"):
                    yield f"view {view} has {column} at {place}"


def entry_points():
    for point in distribution("ramand").entry_points:
        yield f"entry point {point.group} {point.name} is {point.load().__name__}"


if __name__ == "__main__":
    print(*surface(), sep="\n")
