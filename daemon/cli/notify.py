"""Trying the addresses to which the daemon sends events: `notify`."""

from pathlib import Path
from typing import Annotated

import typer

from ramand.analysis.core.errors import InputError

app = typer.Typer()


@app.command()
def notify(config: Annotated[Path, typer.Argument(help="A config with a [notify] table.")]) -> None:
    """Send a test message to each address in a config's [notify]."""
    from ramand.daemon.service.notifier import addresses_of
    from ramand.daemon.settings.load import load_config

    settings = load_config(config)
    if not settings.notify.urls:
        raise InputError(f"{config} has no addresses; list them as urls under [notify]")
    body = f"This is a test. You will be told of these events: {', '.join(settings.notify.events)}."
    has_failed = False
    for address in addresses_of(settings.notify):
        cause = address.send(f"ramand {settings.instrument.name}: test", body)
        print(f"{address.name}: {'sent' if cause is None else f'failed: {cause}'}", flush=True)
        has_failed |= cause is not None
    if has_failed:
        raise typer.Exit(1)
