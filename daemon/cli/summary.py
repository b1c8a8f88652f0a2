"""A status in words, for a person at a terminal."""

from datetime import datetime

from ramand.daemon.client import Status


def in_one_line(status: Status) -> str:
    """What the daemon is doing, and how its laser is if it has one."""
    doing: str = status.state
    if status.measurement:
        doing += f": measurement {status.measurement} of {status.sample!r}, {_exposure(status)}"
    return doing + (f"; {_laser(status)}" if status.laser != "none" else "")


def in_brief(status: Status) -> str:
    """A few lines, which leave out what does not apply."""
    detector = "" if status.temperature_c is None else f", detector at {status.temperature_c:.1f} °C"
    waiting = f", {status.backlog} runs wait for analysis" if status.backlog else ""
    rejected = f", {status.rejected_frames} frames rejected" if status.rejected_frames else ""
    lines = {
        "State": in_one_line(status),
        "Instrument": f"{status.instrument} ({status.model}){detector}",
        "Spectra": f"the latest is {status.seq}{waiting}" if status.seq else f"none yet{waiting}",
        "Runs": f"{status.runs} since {_local(status.started)}{rejected}",
        "Calibrated": ", ".join(
            f"{kind.replace('_', ' ')} {_local(time)}" for kind, time in status.calibrations.items()
        )
        or "nothing stored",
        "Conditions": ", ".join(f"{name} = {value}" for name, value in status.conditions.items()),
        "Map": f"{status.map.done} of {status.map.total} points" if status.map else "",
        "Disk": _disk(status),
    }
    return "\n".join(f"{label:12}{text}" for label, text in lines.items() if text)


def _exposure(status: Status) -> str:
    return f"{status.exposure_s:g} s" + (f" x {status.average}" if status.average > 1 else "")


def _laser(status: Status) -> str:
    state = {"on": "laser ON", "off": "laser off"}.get(status.laser, "laser UNKNOWN, treat it as on")
    return state + (", interlock open" if status.interlock == "open" else "")


def _disk(status: Status) -> str:
    if status.disk_free_gb is None:
        return ""
    free, hours = f"{status.disk_free_gb:.1f} GB free", status.disk_hours_left
    if hours is None:
        return free
    return f"{free}, enough for " + (f"{hours:.0f} h" if hours < 72 else f"{hours / 24:.0f} days")


def _local(time: str) -> str:
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M}"
