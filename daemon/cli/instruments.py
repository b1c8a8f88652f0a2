"""Instruments outside any daemon: `devices` lists real ones, and `simulate` serves simulated ones."""

import dataclasses
import re
import signal
import sys
from contextlib import suppress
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


@app.command()
def simulate(
    models: Annotated[
        list[str], typer.Argument(metavar="MODEL...", help="spectrapro, spex, cornerstone, sr400 or sr830.")
    ],
    sample: Annotated[str, typer.Option(help="What is in the beam.")] = "silicon",
    laser_nm: Annotated[float, typer.Option(help="The laser's wavelength in air.")] = 532.0,
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
    use_sockets: Annotated[
        bool, typer.Option("--socket", help="Serve pyserial socket:// URLs, not pseudo-terminals.")
    ] = False,
    fault: Annotated[
        str | None, typer.Option(help="Of the first model: silence, garbage, short, unplug or stall.")
    ] = None,
    fault_after_s: Annotated[float, typer.Option("--fault-after", min=0, help="Seconds until then.")] = 0.0,
) -> None:
    """Simulate serial instruments on one bench until Ctrl-C. Prints their ports, one a line."""
    from ramand.simulators import Bench
    from ramand.simulators.serial import SerialRack
    from ramand.simulators.serial.server import SerialServer

    if fault is None and fault_after_s:
        raise InputError("--fault-after needs --fault")
    rack = SerialRack(models, Bench(sample, laser_nm=laser_nm, seed=seed), seed)
    rack.devices[models[0]].fail(fault, fault_after_s)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), SerialServer(rack.devices.values(), use_sockets) as server:
        print(*server.ports, sep="\n", flush=True)
        print(f"Simulating {', '.join(models)}; Ctrl-C ends it.", file=sys.stderr)
        server.wait()
