"""A process that compiles the kernels named on its input, and answers each with an empty line."""

import gc
import json
import sys
from contextlib import AbstractContextManager, nullcontext

from filelock import FileLock

from .catalogue import Kernel

_LOCK_TIMEOUT_S = 300


def _turn_at(kernel: Kernel) -> AbstractContextManager[object]:
    """Programs that start together take turns, so that the later one finds the kernel in the cache."""
    folder = kernel.cache.folder
    return FileLock(folder / f"{kernel.name}.lock", _LOCK_TIMEOUT_S) if folder else nullcontext()


def main() -> None:
    gc.set_threshold(1_000_000)  # the usual collections take a fifth of the time to compile
    for line in sys.stdin:
        kernel = Kernel(*json.loads(line))
        with _turn_at(kernel):
            kernel.load()
        print(flush=True)


if __name__ == "__main__":
    main()
