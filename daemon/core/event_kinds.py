"""The kinds of event that the daemon raises, so that a misspelt one is refused where it is chosen."""

from ramand.analysis.core.errors import unknown_name

_LEVELS = ("info", "warning", "error")
_KINDS = """
    started stopped paused resumed recipe-changed interrupted continued not-continued file-replaced
    map-stopped map-recipe computer-slept silence silence-ended
    dark-taken calibrated axis-verified exposure-chosen exposure-kept
    device-warning device-lost device-restored not-settled laser-on laser-off laser-unknown
    storage-blocked storage-restored disk-low
    catching-up limit-passed limit-kept end-point watch-unmatched signal-lost signal-restored identity-changed
"""


def check_event_choice(name: str) -> None:
    """Raise InputError unless it is a level or a kind. Flags that are told are kinds, too."""
    known = (*_LEVELS, *_KINDS.split())
    if not (name in known or name.startswith("no-") or name.endswith("-failed")):
        raise unknown_name("event", name, known)
