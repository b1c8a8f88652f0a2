"""Steering a running daemon. Each command prints the status that it leaves: whole, unless on a terminal."""

import sys
import tomllib
from collections import defaultdict
from collections.abc import Callable
from typing import Annotated, Any, Literal

import msgspec
import typer

from ramand.analysis.core.errors import InputError
from ramand.daemon.client import Client, Status
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .options import AsJson, Control, Timeout
from .output import print_json
from .summary import in_brief, in_one_line

app = typer.Typer()

_LONGEST_SHOWN = 200
_TIMEOUT_S = 5.0


def _plain_command(action: Callable[[Client], Status], summary: str) -> None:
    @app.command(action.__name__, help=summary)
    def command(
        as_json: AsJson = False, control: Control = DEFAULT_CONTROL, timeout_s: Timeout = _TIMEOUT_S
    ) -> None:
        _steer(action, as_json, control, timeout_s)


_plain_command(Client.status, "Show what the daemon is doing.")
_plain_command(Client.stop, "End the measurement; the daemon stays.")
_plain_command(Client.pause, "Stop taking runs, keeping the measurement open.")
_plain_command(Client.resume, "Go on after a pause.")


@app.command()
def start(
    sample: Annotated[str | None, typer.Argument(help="The sample's name; the last one if left out.")] = None,
    as_json: AsJson = False,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Begin a measurement, ending the one under way."""
    _steer(lambda client: client.start(sample), as_json, control, timeout_s)


@app.command()
def dark(
    runs: Annotated[int | None, typer.Option(help="Runs to average; at least 10 if left out.")] = None,
    as_json: AsJson = False,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Take a dark for the present exposure. Block the beam first."""
    _steer(lambda client: client.dark(runs), as_json, control, timeout_s)


@app.command()
def laser(
    state: Literal["on", "off"],
    as_json: AsJson = False,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Switch the instrument's laser. It fires only if the config allows it."""
    _steer(lambda client: client.laser(state == "on"), as_json, control, timeout_s)


@app.command("set")
def change_settings(
    changes: Annotated[list[str] | None, typer.Argument(help="Such as acquisition.exposure_s=2.")] = None,
    as_json: AsJson = False,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Change settings, or with no argument list them."""
    if changes:
        tables = parse_changes(changes)
        _steer(lambda client: client.set(**tables), as_json, control, timeout_s)
        return
    with Client(control, timeout_s=timeout_s) as client:
        tables = client.settings()
    flat = {f"{table}.{key}": value for table, values in tables.items() for key, value in values.items()}
    _print_fields(tables if as_json else flat, as_json)


def parse_changes(changes: list[str]) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = defaultdict(dict)
    for change in changes:
        name, equals, text = change.partition("=")
        table, dot, key = name.strip().partition(".")
        if not equals or not dot:
            raise InputError(f"write {change!r} as table.key=value, such as acquisition.average=10")
        try:
            tables[table][key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            tables[table][key] = text or None  # a bare word, or nothing to unset it
    return tables


def _steer(action: Callable[[Client], Status], as_json: bool, control: str, timeout_s: float) -> None:
    with Client(control, timeout_s=timeout_s) as client:
        status = action(client)
    if as_json or not sys.stdout.isatty():
        _print_fields(msgspec.to_builtins(status), as_json)
    else:
        print(in_brief(status) if action is Client.status else in_one_line(status))


def _print_fields(fields: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(fields)
        return
    width = max(map(len, fields))
    for name, value in fields.items():
        text = "-" if value is None else str(value)
        is_content = isinstance(value, dict) and len(text) > _LONGEST_SHOWN  # of a model's file, say
        print(f"{name:{width}}  {text[:_LONGEST_SHOWN] + '...' if is_content else text}")
