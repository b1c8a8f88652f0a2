"""The conditions in force, and the plan of spectra on demand that is under way."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial

from ramand.analysis.core.conditions import MAX_CONDITIONS, checked_conditions
from ramand.analysis.core.errors import InputError, RamandError
from ramand.daemon.messages import commands
from ramand.daemon.messages.schema import MapProgress, PeaksMessage, Replayed
from ramand.daemon.store.maps import MapPlan, rest_of_last_map, store_plan
from ramand.daemon.store.measurements import Measurement

from .callers import Callers
from .plans import Acquisition, MapScan, Plan, PlanContext, Schedule
from .spectrometer import Spectrometer
from .stage import StageControl

_STAGE_AXES = 3


class Experiment:
    """Only the acquisition thread changes it. Others may read it, and call `check` and `deliver`."""

    def __init__(
        self, spectrometer: Spectrometer, stage: StageControl | None, is_all_analysed: Callable[[], bool]
    ) -> None:
        self._spectrometer, self._stage, self.is_all_analysed = spectrometer, stage, is_all_analysed
        self.callers = Callers()
        self.conditions: dict[str, float | str] = {}
        self.plan: Plan | None = None

    @property
    def has_caller(self) -> bool:
        """Whether somebody is waiting for the plan under way."""
        return isinstance(self.plan, Acquisition | MapScan)

    @property
    def is_abandoned(self) -> bool:
        return (plan := self.plan) is not None and plan.is_abandoned()

    @property
    def map_progress(self) -> MapProgress | None:
        return plan.progress if isinstance(plan := self.plan, MapScan) else None

    def check(self, command: commands.Command) -> None:
        """Raise InputError if a command cannot be carried out as things stand."""
        needs_instrument = commands.Acquire | commands.Map | commands.TakeDark | commands.Calibrate
        if self.has_caller and isinstance(
            command, needs_instrument | commands.Accept | commands.ChangeSettings
        ):
            raise InputError("the instrument is busy with an acquisition or a map; wait for it, or stop it")
        if isinstance(command, commands.Resume) and isinstance(plan := self.plan, MapScan):
            plan.check_laser()
        if isinstance(command, commands.SetConditions):
            self._changed(command.conditions)
        if isinstance(command, commands.Map):
            self._require_stage()
            laser = self._spectrometer.laser
            if command.resume and laser.may_fire and laser.status != "on":
                raise InputError("the laser is off, so the rest of the map would be dark; switch it on first")
        if isinstance(command, commands.Acquire | commands.Map):
            room = MAX_CONDITIONS - _STAGE_AXES * isinstance(command, commands.Map)
            if len(self.conditions | command.conditions) > room:
                raise InputError(f"there is room for {room} conditions, with those that were set before")
            if self._spectrometer.journal.is_blocked or not self._spectrometer.device.is_connected:
                raise InputError("nothing can be measured until the instrument and the database are back")

    def set_conditions(self, changes: Mapping[str, float | str | None]) -> None:
        """Change the conditions of the runs to come."""
        if (changed := self._changed(changes)) != self.conditions and self.plan:
            self.plan.start_spectrum_anew()
        self.conditions = changed

    def _changed(self, changes: Mapping[str, float | str | None]) -> dict[str, float | str]:
        return checked_conditions(
            {name: value for name, value in {**self.conditions, **changes}.items() if value is not None}
        )

    def acquire(self, request: commands.Acquire, context: PlanContext) -> "Future[Replayed | None]":
        """Begin to take the spectra of a request."""
        self.plan = Acquisition(
            context, request.spectra, request.conditions, partial(self.callers.has_left, request.token)
        )
        return self.plan.outcome

    def points_of(self, request: commands.Map) -> tuple[Measurement | None, MapPlan]:
        """The points to measure, after the measurement that they continue. A refusal turns the laser off."""
        stage, journal = self._require_stage(), self._spectrometer.journal
        try:
            if not request.resume:
                fixed_um = {
                    axis: um for axis, um in stage.stage.position_um().items() if axis not in request.scans
                }
                earlier, points = None, MapPlan(request.scans, fixed_um, request.conditions)
            elif (
                found := journal.read(partial(rest_of_last_map, instrument_id=journal.instrument_id))
            ) is None:
                raise InputError("this instrument has no map to resume")
            else:
                earlier, points = found
                if points.first_point >= points.size:
                    raise InputError(f"the last map, measurement {earlier.id}, is complete")
            for corner in (0, points.size - 1):
                stage.check_reach(points.point_um(corner))
        except RamandError as error:
            self._spectrometer.laser.switch_off(f"a map was refused: {error}")
            raise
        return earlier, points

    def map(self, points: MapPlan, token: str | None, context: PlanContext) -> "Future[Replayed | None]":
        """Store a map's plan and begin it. It goes on even if its caller dies."""
        spectrometer = self._spectrometer
        spectrometer.journal.commit(
            partial(store_plan, measurement_id=context.measurement, plan=points), spectrometer.laser.watch
        )
        self.plan = MapScan(
            context, points, self._require_stage(), partial(self.callers.has_cancelled, token)
        )
        return self.plan.outcome

    def schedule(self, interval_s: float, context: PlanContext) -> None:
        self.plan = Schedule(context, interval_s)

    def deliver(self, group: int, message: PeaksMessage) -> None:
        """Hand the plan a spectrum on demand that has been analysed."""
        if plan := self.plan:
            plan.deliver(group, message)

    def end_plan(self, reason: str) -> None:
        """Answer whoever waits for the plan: with its result if it is finished, or else with the reason."""
        plan, progress, self.plan = self.plan, self.map_progress, None
        if plan and plan.is_finished:
            plan.outcome.set_result(plan.reply())
        elif plan and progress:
            text = f"the map has stopped after {progress.done} of {progress.total} points: {reason}"
            self._spectrometer.journal.event("warning", "map-stopped", text)
            plan.outcome.set_exception(RamandError(f"{text}; `ramand map --resume` goes on"))
        elif plan:
            plan.outcome.set_exception(RamandError(f"the acquisition has stopped: {reason}"))

    def _require_stage(self) -> StageControl:
        if self._stage is None:
            raise InputError("a map needs a stage; name its driver in [stage], and restart")
        return self._stage
