"""What the server of `forked.py` loads once for all commands."""

import gc
from importlib import import_module

from ramand.analysis.precompiling.catalogue import PIPELINE

for name in (
    "alembic.command",
    "matplotlib.figure",
    "scipy.optimize",
    "scipy.signal",
    "ramand.daemon.cli.main",
    "ramand.daemon.offline.file_fits",
    "ramand.daemon.offline.importing",
    "ramand.daemon.offline.reprocessing",
    "ramand.daemon.service.daemon",
    "ramand.daemon.web.server",
    "support.forked",
):
    import_module(name)
for batch in PIPELINE:
    for kernel in batch:
        kernel.load()
gc.freeze()
