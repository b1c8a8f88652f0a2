"""The whole check, point by point."""

from collections.abc import Callable, Iterator
from pathlib import Path

from msgspec.structs import replace

from ramand.analysis.core.errors import InputError
from ramand.daemon.acquisition.hardware import FILE_DRIVERS, Hardware
from ramand.daemon.acquisition.spectrometer import check_recipe, exposure_of
from ramand.daemon.settings.schema import AcquisitionSettings, Config
from ramand.drivers import DeviceError
from ramand.drivers.tap import Tap

from .frames import FrameChecks
from .surroundings import judge_cooler, judge_identity, judge_laser, judge_stage
from .sweeps import SweepChecks
from .verdict import Points, Verdict


def checked_settings(config: Config) -> Config:
    """Only what a check uses. So it can neither fire the laser, nor write images, nor record a password."""
    instrument, acquisition = config.instrument, config.acquisition
    if instrument.driver in FILE_DRIVERS:
        raise InputError(f"the {instrument.driver} driver reads files, so there is no instrument to check")
    options = {key: value for key, value in instrument.options.items() if key != "keep_images"}
    return Config(
        instrument=replace(instrument, options=options),
        acquisition=AcquisitionSettings(
            exposure_s=acquisition.exposure_s,
            regions=acquisition.regions,
            settle_timeout_s=acquisition.settle_timeout_s,
        ),
        simulation=config.simulation,
        laser=replace(config.laser, allow=False),
        stage=config.stage,
    )


def check(config: Config, folder: Path, tap: Tap, tell: Callable[[str], None]) -> Iterator[Verdict]:
    """Raises InputError where the daemon would refuse the config. `tell` is told of long waits."""
    hardware = Hardware(config.recipe, folder, config.laser, tap)
    with hardware.driver as driver:
        try:
            device = driver.open()
        except DeviceError as error:
            yield Verdict("identity", "failed", str(error))
        else:
            check_recipe(config.recipe, device)
            kind = SweepChecks if device.is_scanning else FrameChecks
            points: Points = {
                "identity": lambda: judge_identity(driver, device),
                "laser": lambda: judge_laser(driver),
                "cooler": lambda: judge_cooler(driver, device, config.acquisition.settle_timeout_s, tell),
            }
            yield from _judged(points | kind(driver, device, exposure_of(config.recipe, device)).points())
            yield from (Verdict("driver", "warning", warning) for warning in device.warnings)
    if config.stage.driver:
        yield from _judged({"stage": lambda: judge_stage(config.stage, hardware)})


def _judged(points: Points) -> Iterator[Verdict]:
    """An error of the device is the verdict on the point that met it, and ends the rest."""
    has_failed = False
    for point, judge in points.items():
        if has_failed:
            yield Verdict(point, "skipped", "the instrument has failed")
            continue
        try:
            yield Verdict(point, *judge())
        except (DeviceError, InputError) as error:
            has_failed = True
            yield Verdict(point, "failed", str(error))
