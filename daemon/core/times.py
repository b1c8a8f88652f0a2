"""Times are UTC text with milliseconds, the same in messages and in the database. They sort as text."""

from datetime import UTC, datetime


def timestamp(time: datetime | None = None) -> str:
    """`time`, or now. A time without a zone is local."""
    utc = datetime.now(UTC) if time is None else time.astimezone(UTC)
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def duration_text(seconds: float) -> str:
    """Roughly, in a unit that suits."""
    for unit, length_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{round(seconds / length_s, 1):g} {unit}"
    return f"{seconds:.3g} s"
