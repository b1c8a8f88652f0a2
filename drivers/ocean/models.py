"""The models, as data. From Ocean Optics' USB2000+, USB4000 and QE Pro data sheets and from SeaBreeze."""

from dataclasses import dataclass, replace

from .messages import Kind, Kind2


@dataclass(frozen=True, kw_only=True)
class Model:
    label: str
    vendor_id: int = 0x2457
    product_id: int
    pixels: int  # any words after these are filler
    active_pixels: tuple[int, int]  # start and stop
    dark_pixels: tuple[int, ...] = ()  # only those on which the sources agree
    shortest_us: int
    longest_us: int = 65_535_000
    exposure_unit_us: int = 1  # on the wire
    exposure_steps_us: tuple[tuple[int, int], ...] = ()  # (from this exposure up, the clock's step)
    full_scale: int = 65535
    axis_origin: int = 0  # the pixel at which the stored wavelength polynomial has its zero
    has_cooler: bool = False
    waking_s: float = 0.0  # how long it may stay deaf after appearing on the bus

    @property
    def usb_ids(self) -> tuple[int, int]:
        """The two vendor ids have product ids in common, so only the pair names a model."""
        return self.vendor_id, self.product_id


@dataclass(frozen=True, kw_only=True)
class LegacyModel(Model):
    frame_words: tuple[int, ...]  # lengths that a frame may have on the wire
    xor_mask: int = 0
    saturation_offset: int | None = None  # where in the data of EEPROM slot 17 the level is
    lowest_saturation: int = 1
    splits_frames: bool = False  # at high speed a frame starts on a second endpoint


@dataclass(frozen=True, kw_only=True)
class BinaryModel(Model):
    spectrum_request: Kind | Kind2
    opening_commands: tuple[tuple[Kind | Kind2, bytes], ...]  # undo what an earlier user may have set
    command_endpoint: int = 0x01  # a second pair answers while the first waits for a frame
    states_exposure_limits: bool = False
    lists_hot_pixels: bool = False
    waking_s: float = 3.0

    @property
    def is_buffered(self) -> bool:
        """It runs freely into a buffer, and labels each frame with its exposure."""
        return self.spectrum_request is Kind.GET_BUFFERED_SPECTRUM


@dataclass(frozen=True, kw_only=True)
class Binary2Model(BinaryModel):
    """Its figures are python-seabreeze's, and unconfirmed. A frame of another length overrules `pixels`."""

    vendor_id: int = 0x0999
    spectrum_request: Kind | Kind2 = Kind2.GET_SPECTRUM
    opening_commands: tuple[tuple[Kind | Kind2, bytes], ...] = ((Kind2.SET_TRIGGER_MODE, b"\0"),)


_UNTRIGGERED = (Kind.SET_TRIGGER_MODE, b"\0")

USB2000PLUS = LegacyModel(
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
FLAME_S = replace(USB2000PLUS, label="Flame-S")
_USB4000 = LegacyModel(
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
# Each of these wakes for long enough to outlast an exposure that an earlier program abandoned.
_SR2 = Binary2Model(
    label="SR2",
    product_id=0x1001,
    pixels=2110,
    active_pixels=(24, 2110),
    dark_pixels=tuple(range(24)),
    shortest_us=1,
    longest_us=2_000_000,
    waking_s=3.0,
)
_SR4 = Binary2Model(
    label="SR4",
    product_id=0x1002,
    pixels=3648,
    active_pixels=(0, 3648),
    shortest_us=3800,
    longest_us=10_000_000,
    waking_s=11.0,
)
_SR6 = Binary2Model(
    label="SR6",
    product_id=0x1005,
    pixels=2048,
    active_pixels=(0, 2048),
    shortest_us=7200,
    longest_us=5_000_000,
    waking_s=6.0,
)

# Of two models with one product id, the first is assumed.
MODELS: dict[str, LegacyModel | BinaryModel] = {
    "usb2000plus": USB2000PLUS,
    "flame-s": FLAME_S,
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
    "qe65000": LegacyModel(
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
    "maya2000pro": LegacyModel(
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
    "qepro": BinaryModel(
        label="QE Pro",
        product_id=0x4004,
        pixels=1044,
        active_pixels=(10, 1034),
        dark_pixels=(*range(4), *range(1040, 1044)),
        shortest_us=8000,
        longest_us=3_600_000_000,
        full_scale=200_000,
        has_cooler=True,
        waking_s=10.0,
        spectrum_request=Kind.GET_BUFFERED_SPECTRUM,
        # A buffer of one holds only the newest frame, so a slow reader never falls behind.
        opening_commands=((Kind.ABORT, b""), _UNTRIGGERED, (Kind.SET_BUFFER_SIZE, b"\1\0\0\0")),
        command_endpoint=0x02,
        states_exposure_limits=True,
    ),
    "sts": BinaryModel(
        label="STS",
        product_id=0x4000,
        pixels=1024,
        active_pixels=(0, 1024),
        shortest_us=10,
        longest_us=85_000_000,
        full_scale=16383,
        spectrum_request=Kind.GET_RAW_SPECTRUM,
        opening_commands=(
            _UNTRIGGERED,
            (Kind.SET_BINNING, b"\0"),
            (Kind.SET_SCANS_TO_AVERAGE, b"\1\0"),
            (Kind.SET_BOXCAR, b"\0"),
        ),
        lists_hot_pixels=True,
    ),
    "hdx": BinaryModel(
        label="HDX",
        product_id=0x2003,
        pixels=2068,
        active_pixels=(10, 2058),
        shortest_us=6000,
        longest_us=10_000_000,
        spectrum_request=Kind.GET_SPECTRUM,
        opening_commands=(_UNTRIGGERED,),
    ),
    "st": Binary2Model(
        label="ST",
        product_id=0x1000,
        pixels=1516,
        active_pixels=(0, 1503),
        dark_pixels=tuple(range(1503, 1516)),
        shortest_us=1560,
        longest_us=6_000_000,
        exposure_unit_us=10,  # as python-seabreeze sends it, though the other models count in µs
        exposure_steps_us=((0, 10),),
        full_scale=16383,
        waking_s=7.0,
    ),
    "sr2": _SR2,
    "sr4": _SR4,
    "sr6": _SR6,
    "hr2": replace(_SR2, label="HR2", product_id=0x1003, active_pixels=(0, 2110), dark_pixels=()),
    "hr4": replace(_SR4, label="HR4", product_id=0x1004),
    "hr6": replace(_SR6, label="HR6", product_id=0x1006),
}
