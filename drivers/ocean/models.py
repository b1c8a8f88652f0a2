"""The models, as data. From Ocean Optics' USB2000+ and USB4000 OEM data sheets and from SeaBreeze."""

from dataclasses import dataclass, replace

VENDOR_ID = 0x2457


@dataclass(frozen=True, kw_only=True)
class Model:
    label: str
    product_id: int
    frame_words: tuple[int, ...]  # lengths that a frame may have on the wire
    pixels: int  # the words after these are filler
    active_pixels: tuple[int, int]  # start and stop
    dark_pixels: tuple[int, ...]  # only those on which the sources agree
    shortest_us: int
    longest_us: int = 65_535_000
    exposure_unit_us: int = 1
    exposure_steps_us: tuple[tuple[int, int], ...] = ()  # (from this exposure up, the clock's step)
    xor_mask: int = 0
    full_scale: int = 65535
    saturation_offset: int | None = None  # where in the data of EEPROM slot 17 the level is
    lowest_saturation: int = 1
    axis_origin: int = 0  # the pixel at which the stored wavelength polynomial has its zero
    splits_frames: bool = False  # at high speed a frame starts on a second endpoint
    has_cooler: bool = False


_USB2000PLUS = Model(
    label="USB2000+",
    product_id=0x101E,
    frame_words=(2048,),
    pixels=2048,
    active_pixels=(20, 2048),
    dark_pixels=tuple(range(6, 18)),
    shortest_us=1000,
    exposure_steps_us=((0, 10), (655_000, 1000)),
    saturation_offset=4,
)
_USB4000 = Model(
    label="USB4000",
    product_id=0x1022,
    frame_words=(3840,),
    pixels=3648,
    active_pixels=(21, 3648),
    dark_pixels=tuple(range(5, 18)),
    shortest_us=10,
    exposure_steps_us=((3800, 10),),
    saturation_offset=4,
    splits_frames=True,
)

# Of two models with one product id, the first is assumed.
MODELS = {
    "usb2000plus": _USB2000PLUS,
    "flame-s": replace(_USB2000PLUS, label="Flame-S"),
    "usb4000": _USB4000,
    "flame-t": replace(_USB4000, label="Flame-T"),
    "hr4000": replace(
        _USB4000,
        label="HR4000",
        product_id=0x1012,
        active_pixels=(22, 3648),
        exposure_steps_us=(),
        xor_mask=0x2000,
        full_scale=16383,
        saturation_offset=None,
    ),
    "qe65000": Model(
        label="QE65000",
        product_id=0x1018,
        frame_words=(1280,),
        pixels=1044,
        active_pixels=(10, 1034),
        dark_pixels=(*range(4), *range(1040, 1044)),
        shortest_us=8000,
        longest_us=1_600_000_000,
        exposure_unit_us=1000,
        exposure_steps_us=((0, 1000),),
        xor_mask=0x8000,
        axis_origin=10,
        has_cooler=True,
    ),
    "maya2000pro": Model(
        label="Maya2000Pro",
        product_id=0x102A,
        frame_words=(2304, 2112),  # the sources disagree on the length at full speed
        pixels=2068,
        active_pixels=(10, 2058),
        dark_pixels=(*range(4), *range(2064, 2068)),
        shortest_us=7200,
        longest_us=65_000_000,
        full_scale=64000,
        saturation_offset=0,
        lowest_saturation=32769,
    ),
}
