"""A step of the pipeline, which is timed, and whose failure costs only a flag."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from ramand.analysis.core.errors import RamandError
from ramand.daemon.core.stopwatch import Stopwatch

log = logging.getLogger(__name__)


@contextmanager
def stage(name: str, failures: dict[str, str], stopwatch: Stopwatch) -> Iterator[None]:
    """If the block fails, `failures` gets the flag and its cause."""
    try:
        yield
    except RamandError as error:
        failures[f"{name}-failed"] = str(error)
    except Exception as error:  # one bad spectrum must not end a night's run
        log.debug("the %s failed", name, exc_info=True)
        failures[f"{name}-failed"] = f"{type(error).__name__}: {error}"
    stopwatch.lap(name)
