"""Joins a monochromator to a detector, and leaves the shutter closed whatever happens."""

from contextlib import ExitStack, suppress

from ramand.analysis.core.errors import InputError
from ramand.drivers.driver import Connections, Driver, Exposure, Monitor
from ramand.drivers.errors import DeviceError
from ramand.drivers.run import Instrument, Run
from ramand.drivers.serial import SerialLine

from .carriage import Carriage
from .monochromators import MonochromatorLink
from .parts import Detector, Interrupted, Monochromator
from .plan import Plan, plan_sweep
from .settings import ScanningSettings
from .sr400 import Sr400
from .sr830 import Sr830
from .sweep import Sweep

_DETECTORS: dict[str, type[Detector]] = {"sr400": Sr400, "sr830": Sr830}
_NO_SHUTTER = "the monochromator has no shutter, so block the light yourself for a dark"


class ScanningDriver(Driver[ScanningSettings]):
    """After a `DeviceError` it is closed, as a late reply could pass for the next one: `open` it again."""

    Settings = ScanningSettings

    def __init__(self, settings: ScanningSettings, connections: Connections | None = None) -> None:
        super().__init__(settings, connections)
        self._lines = ExitStack()
        self._parts: tuple[Carriage[Monochromator], Detector] | None = None
        self._link = MonochromatorLink(settings.monochromator, settings, self.connections)
        self._serial: str | None = None
        self._plan: Plan | None = None
        self._is_blocked = False

    def open(self) -> Instrument:
        self.close()
        if not (self.settings.monochromator_port and self.settings.detector_port):
            raise InputError("set instrument.monochromator_port and instrument.detector_port, such as 'COM3'")
        with ExitStack() as lines:
            monochromator = self._link.connect(self.settings.monochromator_port, lines)
            carriage = Carriage(monochromator, self.settings.cross_unshuttered)
            carriage.shutter(False)
            detector = self._detector(self.settings.detector_port, lines)
            instrument = _describe(carriage.monochromator, detector)
            if self._serial not in (None, instrument.serial):
                raise DeviceError(
                    f"found serial {instrument.serial!r}, not {self._serial!r}; check the ports"
                )
            self._serial, self._parts, self._lines = instrument.serial, (carriage, detector), lines.pop_all()
        return instrument

    def configure(self, exposure: Exposure) -> None:
        carriage, _ = self._connected()
        self._plan = None
        plan = plan_sweep(exposure, self.settings.guard_cm1, carriage.monochromator.range_nm)
        try:
            carriage.check(plan)
        except DeviceError:
            self.close()
            raise
        self._plan = plan

    def acquire(self, monitor: Monitor) -> Run | None:
        carriage, detector = self._connected()
        if self._plan is None:
            raise InputError("a sweep needs its regions; call configure first")
        sweep = Sweep(self._plan, carriage, detector, monitor)
        try:
            with suppress(Interrupted):
                sweep.take(is_lit=not self._is_blocked)
            carriage.shutter(False)
        except DeviceError as error:
            error.partial_run = sweep.run(self.now())
            if not self._try_to_shut():
                error.args = (f"{error}; the shutter may still be open",)
            self._release()
            raise
        except BaseException:
            self._try_to_shut()
            raise
        return sweep.run(self.now())

    def block_light(self, blocked: bool) -> None:
        self._is_blocked = blocked  # between sweeps the shutter is closed anyway
        if blocked and self._parts:
            self._parts[0].forget()
            self._parts[0].shutter(False)

    def close(self) -> None:
        self._try_to_shut()
        self._release()

    def _release(self) -> None:
        self._parts = None
        self._lines.close()

    def _try_to_shut(self) -> bool:
        if self._parts is None or not self._parts[0].monochromator.has_shutter:
            return True
        carriage = self._parts[0]
        carriage.forget()
        for _ in range(2):  # the first try may meet the rest of an earlier reply
            with suppress(DeviceError):
                carriage.monochromator.line.drain()
                carriage.shutter(False)
                return True
        return False

    def _detector(self, port: str, lines: ExitStack) -> Detector:
        kind = _DETECTORS[self.settings.detector]
        line = SerialLine(kind.label, port, self.settings.detector_baud, self.connections)
        lines.callback(line.close)
        detector = kind(line, self.settings)
        detector.connect()
        return detector

    def _connected(self) -> tuple[Carriage[Monochromator], Detector]:
        if self._parts is None:
            raise DeviceError("the scanning instrument is not open")
        return self._parts


def _describe(monochromator: Monochromator, detector: Detector) -> Instrument:
    return Instrument(
        model=f"{monochromator.model} with {detector.model}",
        serial="+".join(part.serial for part in (monochromator, detector) if part.serial),
        is_scanning=True,
        has_shutter=monochromator.has_shutter,
        warnings=(
            *monochromator.warnings,
            *detector.warnings,
            *(() if monochromator.has_shutter else (_NO_SHUTTER,)),
        ),
    )
