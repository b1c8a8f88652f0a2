"""Micro-Manager's core, loaded with a hardware configuration."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ramand.analysis.core.errors import InputError, RamandError
from ramand.drivers.errors import DeviceError


@contextmanager
def as_device_error(doing: str, cure: str = "") -> Iterator[None]:
    """Turn whatever the core raises into a DeviceError of one line."""
    try:
        yield
    except RamandError:
        raise
    except (RuntimeError, OSError, ValueError) as error:
        raise DeviceError(
            f"Micro-Manager cannot {doing}: {' '.join(str(error).split())[:400]}{cure}"
        ) from None


def load_core(config: Path, adapters: Path | None) -> Any:
    """A core with the devices of a configuration. Adapters are sought beside it unless told where."""
    try:
        import pymmcore
    except ImportError:
        raise InputError("Micro-Manager's devices need pymmcore; install the extra `micromanager`") from None
    if not config.is_file():
        raise InputError(
            f"there is no file {config}; name a Micro-Manager configuration in micromanager_config"
        )
    core = pymmcore.CMMCore()
    core.enableStderrLog(False)
    core.setDeviceAdapterSearchPaths([str((adapters or config.parent).absolute())])
    cure = (
        "; check that the devices are on, and that micromanager_dir names the folder of adapters "
        f"for {core.getAPIVersionInfo().partition(',')[0]}"
    )
    try:
        with as_device_error(f"load {config.name}", cure):
            core.loadSystemConfiguration(str(config))
    except DeviceError:
        unload_core(core)
        raise
    return core


def unload_core(core: Any) -> None:
    """Release all devices, whatever state they are in."""
    with suppress(DeviceError), as_device_error("release its devices"):
        core.unloadAllDevices()
