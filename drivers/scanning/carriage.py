"""Moving any monochromator safely: always arriving from below, and never lit inside the guard band."""

from typing import Generic, TypeVar

from ramand.analysis.core.errors import InputError
from ramand.drivers.errors import DeviceError

from .parts import Drive, Waiter
from .plan import Plan

_ROUNDING_NM = 1e-9

DriveT = TypeVar("DriveT", bound=Drive, covariant=True)


class Carriage(Generic[DriveT]):
    def __init__(self, monochromator: DriveT, cross_unshuttered: bool) -> None:
        self.monochromator = monochromator
        self._backlash_nm = monochromator.settings.backlash_nm
        self._may_cross = monochromator.has_shutter or cross_unshuttered
        self._is_open: bool | None = None  # None is unknown
        self._taut_at_nm: float | None = None  # the last target, if it was reached from below

    def shutter(self, is_open: bool) -> None:
        if self.monochromator.has_shutter and self._is_open is not is_open:
            self._is_open = None
            self.monochromator.set_shutter(is_open)
            self._is_open = is_open

    def check(self, plan: Plan) -> None:
        """Refuse a sweep that would be unsafe halfway through."""
        starts_nm = [self._run_up_nm(float(leg.targets_nm[0])) for leg in plan.legs]
        if min(starts_nm) < self.monochromator.range_nm[0]:
            raise InputError("the drive has no room below the sweep to take up backlash; start higher")
        ends_nm = [leg.targets_nm[-1] for leg in plan.legs]
        self._require_safe(InputError, plan, self.monochromator.position_nm(), *starts_nm, *ends_nm)

    def forget(self) -> None:
        """For whenever someone else may have moved the drive or the shutter."""
        self._taut_at_nm = self._is_open = None

    def go(self, target_nm: float, plan: Plan, waiter: Waiter) -> float:
        """Returns the position read back."""
        taut_at_nm, self._taut_at_nm = self._taut_at_nm, None
        if taut_at_nm is not None and taut_at_nm <= target_nm:
            path_nm = [taut_at_nm, target_nm]
        else:
            path_nm = [self.monochromator.position_nm(), self._run_up_nm(target_nm), target_nm]
            self.shutter(False)  # going down, firmware may overshoot by more than we know
        if self._crosses(plan, *path_nm):
            self._require_safe(DeviceError, plan, *path_nm)  # it was moved since `check`
            self.shutter(False)
        position_nm = path_nm[0]
        for stop_nm in path_nm[1:]:
            position_nm = self._move(position_nm, stop_nm, waiter)
        self._taut_at_nm = target_nm
        return position_nm

    def _move(self, from_nm: float, to_nm: float, waiter: Waiter) -> float:
        waiter.check()
        self.monochromator.move(from_nm, to_nm, waiter)
        position_nm = self.monochromator.position_nm()
        if abs(position_nm - to_nm) > self.monochromator.tolerance_nm:
            raise DeviceError(
                f"{self.monochromator.name} is at {position_nm:.3f} nm, not {to_nm:.3f} nm;"
                " the drive has stalled or reached its limit"
            )
        return position_nm

    def _run_up_nm(self, target_nm: float) -> float:
        usual_nm = self.monochromator.backlash_nm(target_nm)
        return target_nm - (usual_nm if self._backlash_nm is None else self._backlash_nm)

    def _crosses(self, plan: Plan, *path_nm: float) -> bool:
        """A region may begin on the guard band's very edge."""
        return plan.touches_guard(min(path_nm) + _ROUNDING_NM, max(path_nm) - _ROUNDING_NM)

    def _require_safe(self, refusal: type[Exception], plan: Plan, *path_nm: float) -> None:
        if not self._may_cross and self._crosses(plan, *path_nm):
            raise refusal(
                f"the drive would travel between {min(path_nm):.1f} and {max(path_nm):.1f} nm, run-up"
                " included, and enter the guard band with no shutter; keep to one side of it, or set"
                " instrument.detector_exit if there is an exit mirror,"
                " or instrument.cross_unshuttered if a filter protects the detector"
            )
