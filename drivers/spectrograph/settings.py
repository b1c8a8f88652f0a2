"""The keys of `[instrument]` for the spectrograph driver."""

from typing import Annotated, Literal

from msgspec import Meta

from ramand.drivers.scanning.settings import MonochromatorName, MonochromatorSettings

_Row = Annotated[int, Meta(ge=0, le=100_000)]


class SpectrographSettings(MonochromatorSettings, frozen=True, kw_only=True):
    camera: Literal["micromanager"] = "micromanager"
    micromanager_config: str | None = None
    micromanager_dir: str | None = None
    properties: Annotated[dict[str, str | float], Meta(max_length=100)] = {}  # noqa: RUF012
    binning: Annotated[int, Meta(ge=1, le=64)] | None = None
    readout_rows: tuple[_Row, _Row] | None = None  # the first and last that the camera reads
    rows: tuple[_Row, _Row] | None = None  # the first and last of the image that may be summed
    detector_c: Annotated[float, Meta(ge=-130, le=50)] | None = None
    keep_images: str | None = None  # a folder

    monochromator: Literal[MonochromatorName, "shamrock"] | None = None
    centre_nm: Annotated[float, Meta(ge=185, le=3000)] | None = None
    grooves_per_mm: Annotated[float, Meta(ge=10, le=10_000)] | None = None
    focal_length_mm: Annotated[float, Meta(ge=20, le=5000)] | None = None
    inclusion_deg: Annotated[float, Meta(ge=0, le=120)] | None = None
    pixel_um: Annotated[float, Meta(ge=1, le=200)] | None = None  # before binning
    red_first: bool = False  # whether the wavelength falls along the columns

    laser_nm: float | None = None  # what the instrument is to report; a config's own key never comes here

    def __post_init__(self) -> None:
        if any(rows and rows[0] > rows[1] for rows in (self.rows, self.readout_rows)):
            raise ValueError("rows must be given as [first, last]")
