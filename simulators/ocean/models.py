"""Ocean Optics' models, from the data sheets and SeaBreeze. Noise figures are only plausible."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ramand.simulators.ccd import Chip

VENDOR_ID = 0x2457


@dataclass(frozen=True, kw_only=True)
class LegacyModel:
    product_id: int
    chip: Chip
    words: int  # on the wire, with filler
    exposure_ticks: range
    tick_s: float = 1e-6
    flipped_bits: int = 0
    head_bytes: int = 0  # sent on endpoint 0x86 at high speed
    saturation_reply_byte: int | None = None  # in the reply for slot 17
    first_calibrated_pixel: int = 0
    fpga_version: int = 0x2010
    trigger_modes: tuple[int, ...] = (0, 1, 2, 3)
    untriggered_modes: tuple[int, ...] = (0, 1)
    cooled: bool = False


@dataclass(frozen=True)
class Setting:
    """A value of the binary protocol, with the message types that read and write it."""

    get_type: int
    set_type: int
    layout: str
    initial: float


EXPOSURE_US = Setting(0x00110000, 0x00110010, "I", 100_000)
TRIGGER_MODE = Setting(0x00110100, 0x00110110, "B", 0)
BUFFER_SIZE = Setting(0x00100822, 0x00100832, "I", 15698)
COOLER_ON = Setting(0x00420000, 0x00420010, "B", 1)
SET_POINT_C = Setting(0x00420001, 0x00420011, "f", -10.0)
BINNING = Setting(0x00110280, 0x00110290, "B", 0)
_SCANS = Setting(0x00120000, 0x00120010, "H", 1)
_BOXCAR = Setting(0x00121000, 0x00121010, "B", 0)


@dataclass(frozen=True, kw_only=True)
class BinaryModel:
    vendor_id: int = VENDOR_ID
    product_id: int
    chip: Chip
    spectrum_types: tuple[int, ...]
    settings: Mapping[Setting, tuple[float, float]]  # with their lowest and highest values
    readable: tuple[Setting, ...] = ()
    endpoints: tuple[int, ...] = (0x01, 0x02)
    buffered: bool = False
    lists_hot_pixels: bool = False
    allows_high_speed: bool = False
    boot_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Binary2Model(BinaryModel):
    """Its figures are python-seabreeze's, and unconfirmed."""

    vendor_id: int = 0x0999
    spectrum_types: tuple[int, ...] = (0x1C00,)
    endpoints: tuple[int, ...] = (0x01,)
    allows_high_speed: bool = True
    tick_us: int = 1


_ILX511 = Chip(
    pixels=2048,
    lit=range(20, 2048),
    full_scale=65535,
    saturation=62500,
    offset=1500,
    electrons_per_count=1.0,
    read_noise_counts=40,
    dark_counts_per_s=150,
)
_TCD1304 = replace(_ILX511, pixels=3648, lit=range(21, 3648), saturation=61000, electrons_per_count=1.5)

_USB2000PLUS = LegacyModel(
    product_id=0x101E,
    chip=_ILX511,
    words=2048,
    exposure_ticks=range(1000, 65_535_001),
    saturation_reply_byte=6,
    trigger_modes=(0, 1, 2, 3, 4),
    untriggered_modes=(0,),
)
_USB4000 = LegacyModel(
    product_id=0x1022,
    chip=_TCD1304,
    words=3840,
    exposure_ticks=range(10, 65_535_001),
    head_bytes=2048,
    saturation_reply_byte=6,
)
_SR2_CHIP = Chip(
    pixels=2110,
    lit=range(24, 2110),
    full_scale=65535,
    saturation=65535,
    offset=1000,
    electrons_per_count=2.0,
    read_noise_counts=20,
    dark_counts_per_s=150,
)
_SR2 = Binary2Model(
    product_id=0x1001, chip=_SR2_CHIP, settings={EXPOSURE_US: (1, 2_000_000), TRIGGER_MODE: (0, 0)}
)
_SR4 = Binary2Model(
    product_id=0x1002,
    chip=replace(_SR2_CHIP, pixels=3648, lit=range(3648)),
    settings={EXPOSURE_US: (3800, 10_000_000), TRIGGER_MODE: (0, 0)},
)
_SR6 = Binary2Model(
    product_id=0x1005,
    chip=replace(_SR2_CHIP, pixels=2048, lit=range(2048), electrons_per_count=3.0, read_noise_counts=8),
    settings={EXPOSURE_US: (7200, 5_000_000), TRIGGER_MODE: (0, 0)},
)

OCEAN_MODELS: dict[str, LegacyModel | BinaryModel] = {
    "usb2000plus": _USB2000PLUS,
    "flame-s": replace(_USB2000PLUS, fpga_version=0x4056),
    "usb4000": _USB4000,
    "flame-t": replace(_USB4000, fpga_version=0x4056),
    "hr4000": LegacyModel(
        product_id=0x1012,
        chip=Chip(
            pixels=3648,
            lit=range(22, 3648),
            full_scale=16383,
            saturation=16383,
            offset=600,
            electrons_per_count=6.0,
            read_noise_counts=10,
            dark_counts_per_s=40,
        ),
        words=3840,
        exposure_ticks=range(10, 655_350_001),
        flipped_bits=0x2000,
        head_bytes=2048,
    ),
    "qe65000": LegacyModel(
        product_id=0x1018,
        chip=Chip(
            pixels=1044,
            lit=range(10, 1034),
            full_scale=65535,
            saturation=65535,
            offset=2400,
            electrons_per_count=8.0,
            read_noise_counts=3,
            dark_counts_per_s=5,
        ),
        words=1280,
        exposure_ticks=range(8, 1_600_001),
        tick_s=1e-3,
        flipped_bits=0x8000,
        first_calibrated_pixel=10,
        trigger_modes=(0, 1, 3),
        cooled=True,
    ),
    "maya2000pro": LegacyModel(
        product_id=0x102A,
        chip=Chip(
            pixels=2068,
            lit=range(10, 2058),
            full_scale=64000,
            saturation=60000,
            offset=1000,
            electrons_per_count=3.0,
            read_noise_counts=8,
            dark_counts_per_s=300,
        ),
        words=2304,
        exposure_ticks=range(7200, 65_000_001),
        saturation_reply_byte=2,
    ),
    "qepro": BinaryModel(
        product_id=0x4004,
        chip=Chip(
            pixels=1044,
            lit=range(10, 1034),
            full_scale=200_000,
            saturation=200_000,
            offset=1500,
            electrons_per_count=5.0,
            read_noise_counts=8,
            dark_counts_per_s=400,
        ),
        spectrum_types=(0x00100928,),
        settings={
            EXPOSURE_US: (8000, 3_600_000_000),
            TRIGGER_MODE: (0, 3),
            BUFFER_SIZE: (1, 15698),
            COOLER_ON: (0, 1),
            SET_POINT_C: (-40, 50),
        },
        readable=(EXPOSURE_US, TRIGGER_MODE, BUFFER_SIZE, COOLER_ON, SET_POINT_C),
        buffered=True,
        boot_s=7.0,
    ),
    "sts": BinaryModel(
        product_id=0x4000,
        chip=Chip(
            pixels=1024,
            lit=range(1024),
            full_scale=16383,
            saturation=16383,
            offset=400,
            electrons_per_count=20.0,
            read_noise_counts=4,
            dark_counts_per_s=60,
        ),
        spectrum_types=(0x00101000, 0x00101100),
        settings={
            EXPOSURE_US: (10, 85_000_000),
            TRIGGER_MODE: (0, 2),
            BINNING: (0, 3),
            _SCANS: (1, 5000),
            _BOXCAR: (0, 15),
        },
        readable=(BINNING, _SCANS, _BOXCAR),
        lists_hot_pixels=True,
    ),
    "hdx": BinaryModel(
        product_id=0x2003,
        chip=Chip(
            pixels=2068,
            lit=range(10, 2058),
            full_scale=65535,
            saturation=65535,
            offset=1400,
            electrons_per_count=3.0,
            read_noise_counts=6,
            dark_counts_per_s=200,
        ),
        spectrum_types=(0x00101000,),
        settings={EXPOSURE_US: (6000, 10_000_000), TRIGGER_MODE: (0, 255)},
        endpoints=(0x01,),
        allows_high_speed=True,
    ),
    "st": Binary2Model(
        product_id=0x1000,
        chip=Chip(
            pixels=1516,
            lit=range(1503),
            full_scale=16383,
            saturation=16383,
            offset=500,
            electrons_per_count=10.0,
            read_noise_counts=6,
            dark_counts_per_s=60,
        ),
        settings={EXPOSURE_US: (1560, 6_000_000), TRIGGER_MODE: (0, 3)},
        tick_us=10,
    ),
    "sr2": _SR2,
    "sr4": _SR4,
    "sr6": _SR6,
    "hr2": replace(_SR2, product_id=0x1003, chip=replace(_SR2_CHIP, lit=range(2110))),
    "hr4": replace(_SR4, product_id=0x1004),
    "hr6": replace(_SR6, product_id=0x1006),
}
