"""Wasatch Photonics units and their EEPROMs. Cooler and laser figures are those of one real 785 nm unit."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from .ccd import Ccd, Chip

PAGE_BYTES = 64
DAC_FROM_C = (4273.003, -147.9926, -0.3947618)
C_FROM_ADC = (61.42345, -0.01121234, -8e-7)
_PERCENT_FROM_MW = (13.92139, 0.1549226, 3.538217e-4, -5.855046e-7)
_PAGES = 9
_FORMAT = 18
_BAD_PIXEL_ENTRIES = 15
_REVERSED, _LASER_COOLER, _INTERLOCK_FEEDBACK = 1 << 0, 1 << 5, 1 << 6


@dataclass(frozen=True, kw_only=True)
class WasatchModel:
    product_id: int
    name: str
    detector: str
    chip: Chip  # in the order of rising wavelength
    rows: int
    gain: float
    firmware: tuple[int, int, int, int]
    is_xs: bool = False  # an ARM unit with an uncooled sensor that is read from the red end


def _chip(pixels: int, lit: range, electrons_per_count: float, dark_counts_per_s: float) -> Chip:
    return Chip(
        pixels=pixels,
        lit=lit,
        full_scale=65535,
        saturation=65535,
        offset=800,
        electrons_per_count=electrons_per_count,
        read_noise_counts=10,
        dark_counts_per_s=dark_counts_per_s,
        response=(1.0,),
    )


_FX2 = WasatchModel(
    product_id=0x1000,
    name="WP-785",
    detector="S16011-1006",
    chip=_chip(1024, range(1024), 4.0, 300),
    rows=64,
    gain=1.9,
    firmware=(10, 0, 0, 11),
)
_ARM = WasatchModel(
    product_id=0x4000,
    name="WP-785XS",
    detector="IMX385",
    chip=_chip(1952, range(1948), 2.0, 40),
    rows=1080,
    gain=8.0,
    firmware=(1, 0, 2, 9),
    is_xs=True,
)
WASATCH_MODELS = {"wasatch": _FX2, "wasatch-fx2": _FX2, "wasatch-arm": _ARM}


def factory_pages(model: WasatchModel, ccd: Ccd, serial: str, laser_nm: float) -> dict[int, bytearray]:
    chip, is_xs = model.chip, model.is_xs
    features = _INTERLOCK_FEEDBACK | (_REVERSED | _LASER_COOLER if is_xs else 0)
    bad_pixels = (*ccd.hot_pixels, *[-1] * _BAD_PIXEL_ENTRIES)[:_BAD_PIXEL_ENTRIES]
    resolution_cm1 = np.mean(ccd.resolution_cm1)
    fields: list[tuple[Any, ...]] = [  # page, offset, layout, values
        (0, 0, "16s16s", model.name.encode(), serial.encode("ascii", "replace")),
        (0, 36, "???HHHhB", not is_xs, is_xs, True, features, 50, 100, 10, 0),
        (0, 48, "fhfhHxB", model.gain, 0, model.gain, 0, 800 * is_xs, _FORMAT),
        (1, 0, "4f3f2h3f", *ccd.axis.coef, *DAC_FROM_C, 20, 10, *C_FROM_ADC),
        (1, 44, "2h12s3s", 10000, 3450, b"2024-01-01", b"SIM"),
        (2, 0, "16sHBHf", model.detector.encode(), chip.pixels, 0, model.rows, 0.0),
        (2, 25, "5H", chip.pixels + 20 * (not is_xs), chip.lit[0], chip.lit[-1], 0, model.rows - 1),
        (3, 11, "b4f2f", 50, *_PERCENT_FROM_MW, 450, 0),
        (3, 36, "f2IfHB", laser_nm, 1, 600_000, resolution_cm1, 10 * is_xs, 1),
        (3, 60, "B", 1),
        (5, 0, "15h", *bad_pixels),
    ]
    pages = {number: bytearray(PAGE_BYTES) for number in range(_PAGES)}
    for page, offset, layout, *values in fields:
        struct.pack_into(f"<{layout}", pages[page], offset, *values)
    return pages
