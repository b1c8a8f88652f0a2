"""Options that several commands share."""

from typing import Annotated

import typer

Control = Annotated[
    str, typer.Option("--control", envvar="RAMAND_CONTROL", help="The daemon's control address.")
]
Timeout = Annotated[
    float, typer.Option("--timeout", min=0.1, max=1e6, help="Seconds to wait for a silent daemon.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
SpectrumCount = Annotated[int | None, typer.Option("--spectra", min=1, help="End after this many spectra.")]
