"""Python's garbage collector, set for a process that holds SciPy's and numba's many objects."""

import atexit
import gc


def collect_less_often() -> None:
    gc.set_threshold(20_000)  # collecting every 700 objects would slow the imports by a fifth
    atexit.register(gc.freeze)  # a last sweep through them all would take a second
