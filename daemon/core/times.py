"""Times are UTC text with milliseconds, the same in messages and in the database. They sort as text."""

from datetime import UTC, datetime


def timestamp(time: datetime | None = None) -> str:
    """`time`, or now. A time without a zone is local."""
    utc = datetime.now(UTC) if time is None else time.astimezone(UTC)
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z")
