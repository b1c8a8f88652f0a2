"""Every setting, with its type, limits and default. The manual describes them."""

import math
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.response import Response
from ramand.analysis.chemometrics.concentration import ConcentrationModel
from ramand.analysis.fitting.model.fit_model import FitModel, check_model
from ramand.analysis.fitting.model.guesses import PeakGuess
from ramand.analysis.processing.steps import Operand, Step
from ramand.daemon.core.event_kinds import check_event_choice
from ramand.daemon.core.validation import Finite, Positive
from ramand.daemon.values.kinds import Derived
from ramand.daemon.values.rule import Watch

DEFAULT_EVENTS = "tcp://127.0.0.1:5570"
DEFAULT_CONTROL = "tcp://127.0.0.1:5571"

MOST_REFERENCES = 20

_LONGEST_NAME = 200

Name = Annotated[str, Meta(min_length=1, max_length=_LONGEST_NAME, pattern=r"\A[^\x00-\x1f\x7f-\x9f]*\Z")]
Seconds = Annotated[float, Meta(gt=0, le=86_400)]
Pixels = Annotated[tuple[Annotated[int, Meta(ge=0, le=10**6)], ...], Meta(max_length=10_000)]
RunCount = Annotated[int, Meta(ge=1, le=10_000)]


def sample_named_after(source: str, *, with_suffix: bool = False) -> str:
    return (source if with_suffix else source.removesuffix(PurePosixPath(source).suffix))[-_LONGEST_NAME:]


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One table of the config file."""


class InstrumentSettings(Section, frozen=True):
    driver: str
    name: Name = "default"
    laser_nm: Annotated[float, Meta(ge=200, le=1600)] | None = None
    simulate: bool = False
    options: dict[str, Any] = {}  # the driver's own keys, which the file holds in this same table


class ScanRegion(Section, frozen=True):
    range: tuple[Finite, Finite]
    step_cm1: Positive | None = None  # a camera has its pixels instead
    dwell_s: Seconds | None = None


class AcquisitionSettings(Section, frozen=True):
    exposure_s: Seconds = 0.1
    auto_exposure: bool = False
    max_exposure_s: Seconds = 10.0
    average: RunCount = 1
    averaging: Literal["blocks", "rolling", "cumulative"] = "blocks"
    target_snr: Positive | None = None
    target_position_err: Positive | None = None
    max_runs: Annotated[int, Meta(ge=1, le=10**6)] = 1000
    regions: Annotated[tuple[ScanRegion, ...], Meta(max_length=100)] = ()
    settle_c: Positive | None = None
    settle_timeout_s: Seconds = 900.0
    sample: Name = "unnamed"
    autostart: bool = True
    interval_s: Annotated[float, Meta(gt=0, le=30 * 86_400)] | None = None

    def __post_init__(self) -> None:
        if self.has_target and self.averaging != "blocks":
            raise ValueError('a target ends each average itself, so averaging must be "blocks"')
        if self.interval_s and self.averaging != "blocks":
            raise ValueError('each spectrum on a schedule has its own runs, so averaging must be "blocks"')

    @property
    def has_target(self) -> bool:
        return bool(self.target_snr or self.target_position_err)

    @property
    def runs_per_block(self) -> int:
        """The runs that are cleaned together, and after which there is a new fit."""
        return 1 if self.averaging == "rolling" else self.average

    def block_length(self, group: int | None) -> int:
        """The same for the runs of this group. A spectrum on demand is one block under any averaging."""
        return self.runs_per_block if group is None else self.average


class CalibrationSettings(Section, frozen=True):
    wavelength_nm: Annotated[tuple[Finite, ...], Meta(min_length=2, max_length=10)] | None = None
    axis: Calibration | None = None  # a config names its file; the recipe holds its content
    response: Response | None = None  # likewise
    device_response: bool = True  # the correction that the device stores, where there is no other
    file_laser: bool = True  # the laser that a file names, in place of the nominal one
    stored: bool = True
    dark: bool = True
    optics: Annotated[str, Meta(max_length=200)] = ""

    def __post_init__(self) -> None:
        if self.wavelength_nm and self.axis:
            raise ValueError("give wavelength_nm or axis, not both")


class CleaningSettings(Section, frozen=True):
    cosmic_rays: bool = True
    hot_pixels: bool = True
    ignore_pixels: Pixels = ()
    force_pixels: Pixels = ()
    plasma: str | None = None
    room_light: bool = False
    correct_drift: bool = False


class FitRegion(Section, frozen=True):
    """With neither `peaks` nor `model` the fit is automatic."""

    range: tuple[Finite, Finite] | None = None
    peaks: Annotated[tuple[Finite, ...], Meta(max_length=200)] = ()
    profile: str = "voigt"
    background: int | str | tuple[int | str, ...] = 1
    model: FitModel | None = None  # a config names its file; the recipe holds its content

    def __post_init__(self) -> None:
        low, high = self.range or (-math.inf, math.inf)
        if low >= high:
            raise ValueError("range must be [low, high]")
        if self.peaks and self.model:
            raise ValueError("give peaks or a model, not both")
        if not all(low < position < high for position in self.peaks):
            raise ValueError("every one of peaks must lie inside range")
        if model := self.as_model():
            check_model(model)

    def as_model(self) -> FitModel | None:
        if not self.peaks:
            return self.model
        bounds: Any = self.range and {"position": self.range}
        guesses = tuple(PeakGuess(self.profile, position, bounds=bounds) for position in self.peaks)
        return FitModel(guesses, self.background)


class FitSettings(FitRegion, frozen=True):
    regions: Annotated[tuple[FitRegion, ...], Meta(max_length=50)] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.regions and (self.range or self.peaks or self.model):
            raise ValueError("with regions, range, peaks and model belong in each region")


class ProcessingSettings(Section, frozen=True):
    steps: Annotated[tuple[Step, ...], Meta(max_length=50)] = ()


class IdentifySettings(Section, frozen=True):
    library: Annotated[str, Meta(min_length=1, max_length=4096)] | None = None  # None is the standards
    enabled: bool | None = None  # None is whether there is a library

    @property
    def is_on(self) -> bool:
        return self.library is not None if self.enabled is None else self.enabled


class QuantifySettings(Section, frozen=True):
    # A config names a folder and a file; the recipe holds their content.
    references: Annotated[dict[Name, Operand], Meta(max_length=MOST_REFERENCES)] | None = None
    relative_to: Name | None = None
    model: ConcentrationModel | None = None

    def __post_init__(self) -> None:
        if self.references and self.relative_to not in (None, *self.references):
            raise ValueError(f"relative_to must be one of the references: {', '.join(self.references)}")


class SimulationSettings(Section, frozen=True):
    sample: str = "polystyrene"
    seed: Annotated[int, Meta(ge=0)] = 0
    real_time: bool = True
    camera: Literal["andor", "andor-sdk3", "picam"] | None = None  # None is one without Micro-Manager
    laser: Literal["oxxius", "obis", "cobolt"] = "oxxius"
    fault: Literal["short-exposure", "stale-frame", "mirrored-axis", "open-shutter"] | None = None


class LaserSettings(Section, frozen=True):
    allow: bool = False
    max_on_s: Annotated[float, Meta(gt=0, le=30 * 86_400)] = 3600.0
    driver: Literal["micromanager"] | None = None  # None is the instrument's own laser
    micromanager_config: str | None = None
    micromanager_dir: str | None = None
    power_mw: Positive | None = None
    power_percent: Annotated[float, Meta(gt=0, le=100)] | None = None

    def __post_init__(self) -> None:
        if not self.driver and (self.micromanager_config or self.micromanager_dir or self.power):
            raise ValueError('a configuration or a power needs driver = "micromanager"')

    @property
    def power(self) -> dict[str, float]:
        """Those that are given, by their key."""
        powers = {"power_mw": self.power_mw, "power_percent": self.power_percent}
        return {key: value for key, value in powers.items() if value}


class StageSettings(Section, frozen=True):
    driver: Literal["simulated", "micromanager"] | None = None
    micromanager_config: str | None = None
    micromanager_dir: str | None = None
    x_range_um: tuple[Finite, Finite] | None = None
    y_range_um: tuple[Finite, Finite] | None = None
    z_range_um: tuple[Finite, Finite] | None = None
    settle_s: Annotated[float, Meta(ge=0, le=3600)] = 0.0
    move_timeout_s: Seconds = 60.0
    tolerance_um: Positive = 1.0
    home: bool = False

    def __post_init__(self) -> None:
        if self.driver == "micromanager" and not self.micromanager_config:
            raise ValueError("name Micro-Manager's hardware configuration in micromanager_config")
        if any(low > high for low, high in self.limits_um.values()):
            raise ValueError("the range of an axis must be [low, high]")

    @property
    def limits_um(self) -> dict[str, tuple[float, float]]:
        ranges = {"x_um": self.x_range_um, "y_um": self.y_range_um, "z_um": self.z_range_um}
        return {axis: limits or (-math.inf, math.inf) for axis, limits in ranges.items()}


class StorageSettings(Section, frozen=True):
    url: Annotated[str, Meta(min_length=1)] = "results.db"


class PublishSettings(Section, frozen=True):
    events: str = DEFAULT_EVENTS
    control: str = DEFAULT_CONTROL
    keys: str | None = None
    insecure: bool = False


class WebSettings(Section, frozen=True):
    port: Annotated[int, Meta(ge=0, le=65535)] = 8570
    host: Name = "127.0.0.1"
    token: Annotated[str, Meta(min_length=16, max_length=200)] | None = None


class NotifySettings(Section, frozen=True):
    urls: Annotated[tuple[str, ...], Meta(max_length=20)] = ()
    events: tuple[str, ...] = ("warning", "error", "end-point")
    interval_s: Annotated[float, Meta(ge=1, le=86_400)] = 300.0

    def __post_init__(self) -> None:
        for name in self.events:
            check_event_choice(name)


class Recipe(Section, frozen=True):
    """The settings that shape a measurement's results, and are stored with it."""

    instrument: InstrumentSettings
    acquisition: AcquisitionSettings = field(default_factory=AcquisitionSettings)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    cleaning: CleaningSettings = field(default_factory=CleaningSettings)
    fit: FitSettings = field(default_factory=FitSettings)
    processing: ProcessingSettings = field(default_factory=ProcessingSettings)
    derived: Annotated[dict[Name, Derived], Meta(max_length=100)] = {}
    watch: Annotated[dict[Name, Watch], Meta(max_length=100)] = {}
    identify: IdentifySettings = field(default_factory=IdentifySettings)
    quantify: QuantifySettings = field(default_factory=QuantifySettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)

    def __post_init__(self) -> None:
        if taken := self.derived.keys() & (self.quantify.model.quantities if self.quantify.model else ()):
            raise ValueError(f"derived.{min(taken)} has the name of a quantity of quantify.model; rename it")


class Config(Recipe, frozen=True):
    """A whole config file."""

    laser: LaserSettings = field(default_factory=LaserSettings)
    stage: StageSettings = field(default_factory=StageSettings)
    storage: StorageSettings = field(default_factory=StorageSettings)
    publish: PublishSettings = field(default_factory=PublishSettings)
    web: WebSettings = field(default_factory=WebSettings)
    notify: NotifySettings = field(default_factory=NotifySettings)

    @property
    def recipe(self) -> Recipe:
        """Without the rest, as the URL of a database or of a mail server may hold a password."""
        return Recipe(**{name: getattr(self, name) for name in Recipe.__struct_fields__})
