"""Queries on a results database, whether or not a daemon is writing to it."""

from .results import Results, to_frame

__all__ = ["Results", "to_frame"]
