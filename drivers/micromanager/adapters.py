"""What differs between adapters, by the name of their library.

All is read from `DeviceAdapters/` of micro-manager/mmCoreAndDevices. None of it has met hardware.
"""

import re
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class CameraFacts:
    """Names of properties, unless said otherwise. The defaults are the keywords of MMDevice."""

    model: str = "CameraName"
    serials: tuple[str, ...] = ("SerialNumber", "CameraID")
    identity: str | None = None  # in place of both, as "| type | model | serial number |"
    demo_serials: tuple[str, ...] = ()  # of the cameras that it makes up when the real one is absent
    column_binning: str = "Binning"
    temperature: str = "CCDTemperature"
    set_points: tuple[str, ...] = ("CCDTemperatureSetPoint", "CCDTemperature")
    shutters: tuple[str, ...] = ()  # a camera has some of them, or none
    shutter_timed: str = ""  # the value with which they open for each exposure
    shutter_closed: str = ""
    timeout_ms: str | None = None  # after which it gives an exposure up
    keeps_buffer: bool = False  # of each sequence, even a finished one, until it is told to stop


CAMERAS = {
    "Andor": CameraFacts(
        identity="Camera",
        shutters=("Shutter", "Shutter (Internal)", "Shutter (External)"),
        shutter_timed="Auto",
        shutter_closed="Closed",
        timeout_ms="TimeOut",
        keeps_buffer=True,
    ),
    "AndorSDK3": CameraFacts(
        model="CameraModel", temperature="SensorTemperature", set_points=("TemperatureControl",)
    ),
    "PICAM": CameraFacts(
        model="Name",
        demo_serials=("1000000001", "1000000002", "1000000003", "1000000004"),
        column_binning="BinningX",
        shutters=("ShutterMode",),
        shutter_timed="Normal",
        shutter_closed="AlwaysClosed",  # as the maker's header has it; its library may add a blank
    ),
}


@dataclass(frozen=True, kw_only=True)
class LaserFacts:
    """Names of properties, less the number that Cobolt's adapter puts before each."""

    powers: dict[str, str] = field(default_factory=dict)  # by the key of `[laser]` that sets it
    interlock: str | None = None  # reads "Open" or "Closed"
    emission_mw: str | None = None  # where the state of the shutter is only what the adapter remembers
    delay_s: float = 0.0  # for which it may be dark while it says that it is on


LASERS = {
    "CoboltOfficial": LaserFacts(
        powers={"power_mw": "Power Setpoint [mW]"}, emission_mw="Power Reading [mW]"
    ),
    "CoherentOBIS": LaserFacts(powers={"power_mw": "PowerSetpoint"}, delay_s=5.0),
    "Oxxius": LaserFacts(powers={"power_percent": "Power set point (%)"}, interlock="OnInterlock"),
}

# Words in the names of the adapters that are lasers, of which `LASERS` describes a few.
LASER_WORDS = re.compile("laser|cobolt|coherent|lmm5|omicron|oxxius|sapphire|skyra|toptica|vortran", re.I)

SHAMROCK = "AndorShamrock"
STAGES_TO_HOME = ("Thorlabs",)  # until then they refuse to move, and give 0 as their position
