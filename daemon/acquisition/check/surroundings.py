"""The points that need no light: who answers, the laser, the cooler and the stage."""

from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Any

from msgspec.structs import replace

from ramand.daemon.acquisition.hardware import Hardware
from ramand.daemon.acquisition.stage import StageControl
from ramand.daemon.settings.schema import StageSettings
from ramand.daemon.settings.setup import SAME_DARK_C
from ramand.drivers import Driver, Instrument
from ramand.drivers.micromanager.stage import NotHomed

from .verdict import Finding

_COOLER_POLL_S = 1.0
_STALLED_POLLS, _LEAST_PROGRESS_C = 60, 1.0
_LEAST_STEP_UM = 5.0


def judge_identity(driver: Driver[Any], device: Instrument) -> Finding:
    """It is let go and found again, as after a failure."""
    driver.suspend()
    name, again = _named(device), _named(driver.open())
    if again != name:
        return Finding("failed", f"{name} answered first, and then {again}")
    if not device.serial:
        return Finding(
            "warning", f"{name} has no serial number, so another like it would get its calibrations"
        )
    return Finding("ok", name)


def _named(device: Instrument) -> str:
    return f"{device.model}, serial number {device.serial}" if device.serial else device.model


def judge_laser(driver: Driver[Any]) -> Finding:
    if (state := driver.laser()) is None:
        return Finding("skipped", "ramand controls none")
    if state.is_on:
        return Finding("failed", "it is on, though it was told to be off; cut its power by hand")
    return Finding("ok", f"it is off, and its interlock is {state.interlock}; it is not fired here")


def judge_cooler(
    driver: Driver[Any], device: Instrument, timeout_s: float, tell: Callable[[str], None]
) -> Finding:
    """It is waited for as long as it makes progress."""
    set_c, clock = device.cooled_to_c, driver.connections.clock
    now_c, start_s = driver.temperature_c(), clock.monotonic()
    if set_c is None:
        return Finding(
            "skipped", "no set point is known" + ("" if now_c is None else f"; it reads {now_c:.1f} °C")
        )
    gaps_c: deque[float] = deque(maxlen=_STALLED_POLLS)
    while now_c is not None and (gap_c := abs(now_c - set_c)) > SAME_DARK_C / 2:
        has_stalled = len(gaps_c) == _STALLED_POLLS and gaps_c[0] - gap_c < _LEAST_PROGRESS_C
        if has_stalled or clock.monotonic() - start_s > timeout_s:
            return Finding("failed", f"it stays at {now_c:.1f} °C, with a set point of {set_c:g}")
        if not gaps_c:
            tell(f"waiting for the detector to go from {now_c:.0f} to {set_c:g} °C")
        gaps_c.append(gap_c)
        clock.sleep(_COOLER_POLL_S)
        now_c = driver.temperature_c()
    if now_c is None:
        return Finding("warning", f"its set point is {set_c:g} °C, but its temperature cannot be read")
    return Finding("ok", f"it is at {now_c:.1f} °C, with a set point of {set_c:g}")


def judge_stage(settings: StageSettings, hardware: Hardware) -> Finding:
    """Homing runs to the ends of the travel, so it is left out where the config sets limits."""
    may_home = settings.home and not (settings.x_range_um or settings.y_range_um)
    try:
        control = StageControl(replace(settings, home=may_home), hardware)
    except NotHomed:
        if settings.home:
            return Finding("skipped", "it must be homed first, which could take it beyond its limits")
        raise
    step_um, moved, left = max(_LEAST_STEP_UM, 3 * settings.tolerance_um), [], []
    with closing(control):
        for axis, start_um in control.stage.position_um().items():
            low_um, high_um = settings.limits_um[axis]
            target_um = start_um + step_um if start_um + step_um <= high_um else start_um - step_um
            if not (low_um <= start_um <= high_um and low_um <= target_um):
                left.append(axis[0])
                continue
            for place_um in (target_um, start_um):
                control.move({axis: place_um}, lambda: True)
            moved.append(axis[0])
    texts = (
        moved and f"{', '.join(moved)} moved by {step_um:g} µm and back, within {settings.tolerance_um:g} µm",
        left and f"the limits leave no room to move {', '.join(left)}",
    )
    return Finding("ok" if moved else "skipped", "; ".join(text for text in texts if text))
