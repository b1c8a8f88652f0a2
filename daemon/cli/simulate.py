"""Serial instruments for any program to talk to: `simulate`."""

import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from ramand.analysis.core.errors import InputError

app = typer.Typer()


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
