"""Queries on a results database, whether or not a daemon is writing to it."""

from .bands import Band
from .frames import to_frame
from .readings import Reading
from .results import Results
from .table import Table

__all__ = ["Band", "Reading", "Results", "Table", "to_frame"]
