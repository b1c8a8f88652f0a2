"""Records as a pandas DataFrame."""

from collections.abc import Iterable
from typing import Any

from ramand.analysis.core.errors import InputError
from ramand.daemon.core.condition_columns import condition_columns, with_condition_columns
from ramand.daemon.store.reading.queries import Record

_TIME_COLUMNS = {"time", "started", "ended"}


def to_frame(records: Iterable[Record]) -> Any:
    """Make a pandas DataFrame.

    Args:
        records: Records from the methods of `Results`.

    Returns:
        The frame, with times as timestamps and a column for each condition.

    Raises:
        InputError: If pandas is not installed.
    """
    try:
        import pandas
    except ImportError:
        raise InputError("a DataFrame needs pandas; pip install pandas") from None
    rows = list(records)
    names = dict.fromkeys(name for row in rows for name in row.get("conditions", ()))
    if rows and "conditions" in rows[0]:
        headings = condition_columns(names, {*rows[0], *_TIME_COLUMNS})
        rows = [with_condition_columns(row, headings) for row in rows]
    frame = pandas.DataFrame(rows)
    return frame.assign(**{name: pandas.to_datetime(frame[name]) for name in _TIME_COLUMNS & {*frame}})
