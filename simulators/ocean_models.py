"""Ocean Optics' legacy models, from the data sheets and SeaBreeze. Noise figures are only plausible."""

from dataclasses import dataclass, replace

from .ccd import Chip


@dataclass(frozen=True, kw_only=True)
class OceanModel:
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

_USB2000PLUS = OceanModel(
    product_id=0x101E,
    chip=_ILX511,
    words=2048,
    exposure_ticks=range(1000, 65_535_001),
    saturation_reply_byte=6,
    trigger_modes=(0, 1, 2, 3, 4),
    untriggered_modes=(0,),
)
_USB4000 = OceanModel(
    product_id=0x1022,
    chip=_TCD1304,
    words=3840,
    exposure_ticks=range(10, 65_535_001),
    head_bytes=2048,
    saturation_reply_byte=6,
)

OCEAN_MODELS = {
    "usb2000plus": _USB2000PLUS,
    "flame-s": replace(_USB2000PLUS, fpga_version=0x4056),
    "usb4000": _USB4000,
    "flame-t": replace(_USB4000, fpga_version=0x4056),
    "hr4000": OceanModel(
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
    "qe65000": OceanModel(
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
    "maya2000pro": OceanModel(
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
}
