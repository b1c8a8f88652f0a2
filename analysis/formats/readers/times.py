"""When a file says that it was measured."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from .header import Header

# The more exact first: LabSpec's "Date" lacks the seconds that its "Acquired" has.
_KEYS = (
    *("acquired", "acquisitiondate", "timestamp", "dateandtime", "longdate", "date"),
    *("created", "creationdate", "documentrecordtime"),
)
_CLOCK = r"(?P<H>\d\d?)[:h](?P<M>\d\d)(?:[: ](?P<S>\d\d(?:\.\d+)?))?"
_ZONE = r"(?P<zone>Z|[-+]\d\d:?\d\d)?"
# No form has a year of two digits, or slashes without AM or PM, as makers disagree on their order.
_FORMS = (
    rf"(?P<y>\d{{4}})[-/](?P<m>\d\d?)[-/](?P<d>\d\d?)[-T ]{_CLOCK} ?{_ZONE}",
    rf"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{{4}}) {_CLOCK}",
    rf"(?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d{{4}}) {_CLOCK} (?P<half>[AP]M)",
    rf"(?P<d>\d\d?)[- ](?P<m>[A-Z][a-z]{{2}})[a-z]*[- ](?P<y>\d{{4}}),? {_CLOCK}",
    rf"\w{{3}} (?P<m>\w{{3}}) (?P<d>\d\d?) {_CLOCK} (?:(?P<zone>UTC|GMT) |[A-Z]{{3,5}} )?(?P<y>\d{{4}})",
)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_YEARS = range(1981, 2200)  # earlier ones are those of a clock that was never set


def stated_time(header: Header) -> datetime | None:
    """In UTC. A time without a zone is local, as the other program mostly runs in the same laboratory."""
    return next(filter(None, map(parsed_time, _candidates(header))), None)


def parsed_time(text: str) -> datetime | None:
    """The same of one text, or None if it is no date with a time, or an ambiguous one."""
    for form in _FORMS:
        if found := re.fullmatch(form, " ".join(text.split()), re.A):
            with suppress(ValueError, OverflowError, OSError):
                if (time := _time(found.groupdict())).year in _YEARS:
                    return time
    return None


def since_epoch(seconds: float, year: int = 1970) -> Header:
    """The header's entry for a time that a binary file counts from the start of a year, in UTC."""
    with suppress(ValueError, OverflowError):
        if (time := datetime(year, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).year in _YEARS:
            return {"Date": time.isoformat()}
    return {}


def frame_time(first: datetime | None, elapsed_s: float) -> dict[str, str]:
    """The metadata's entry for a frame so long after the first."""
    with suppress(OverflowError):
        if first and (time := first + timedelta(seconds=elapsed_s)).year in _YEARS:
            return {"time": time.isoformat(timespec="milliseconds").replace("+00:00", "Z")}
    return {}


def _candidates(header: Header) -> Iterator[str]:
    told = {re.sub("[^a-z]", "", key.lower()): value for key, value in header.items()}
    for value in filter(None, map(told.get, _KEYS)):
        yield from (value, f"{value} {told.get('time', '')}")  # JCAMP-DX keeps the hour apart


def _time(parts: dict[str, str | None]) -> datetime:
    month, half, zone = str(parts["m"]), parts.get("half"), parts.get("zone")
    year, day, hour, minute = (int(str(parts[name])) for name in "ydHM")
    time = datetime(
        year,
        int(month) if month.isdecimal() else _MONTHS.index(month) + 1,
        day,
        hour % 12 + 12 * (half == "PM") if half else hour,
        minute,
        tzinfo=(UTC if zone.isalpha() else datetime.strptime(zone, "%z").tzinfo) if zone else None,
    )
    return (time + timedelta(seconds=float(parts["S"] or 0))).astimezone(UTC)
