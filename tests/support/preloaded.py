"""What the server of `forked.py` loads once for all commands."""

import gc
import io
from contextlib import redirect_stdout
from importlib import import_module

from ramand.analysis.precompiling.catalogue import PIPELINE
from ramand.daemon.cli.main import app
from ramand.drivers.registry import installed_drivers

for name in (
    "alembic.command",
    "alembic.config",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "matplotlib.style",
    "scipy.optimize",
    "scipy.signal",
    "ramand.daemon.offline.file_fits",
    "ramand.daemon.offline.importing",
    "ramand.daemon.offline.reprocessing",
    "ramand.daemon.service.daemon",
    "ramand.daemon.web.server",
    "support.forked",
):
    import_module(name)
with redirect_stdout(io.StringIO()):
    app(["--version"], standalone_mode=False)  # Typer imports its validators when it first parses
installed_drivers()
for batch in PIPELINE:
    for kernel in batch:
        kernel.load()
gc.freeze()
