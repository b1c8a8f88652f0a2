"""What is attached: `devices`."""

import dataclasses
import re
import sys
from typing import Annotated

import typer

from ramand.analysis.core.errors import InputError

from .options import AsJson
from .output import print_rows

app = typer.Typer()


@app.command()
def devices(
    udev: Annotated[bool, typer.Option("--udev", help="Print Linux udev rules instead.")] = False,
    group: Annotated[str, typer.Option(help="The group that the rules let in.")] = "plugdev",
    as_json: AsJson = False,
) -> None:
    """List USB spectrometers and serial ports. Nothing is sent to any of them."""
    from ramand.drivers import attached

    if udev:
        if not re.fullmatch(r"[\w.-]+", group):
            raise InputError(f"{group!r} is not the name of a group")
        print(*attached.udev_rules(group), sep="\n")
        return
    found = [dataclasses.asdict(each) for each in attached.usb_instruments() + attached.serial_ports()]
    if found or as_json:
        print_rows(found, ("where", "what", "driver", "problem"), as_json=as_json, as_csv=False)
    else:
        print("no known USB spectrometer and no serial port; check cables and power", file=sys.stderr)
