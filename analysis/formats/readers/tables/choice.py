"""The user's say in how a table is read."""

from dataclasses import dataclass
from typing import Literal

Column = str | int  # a heading, or a position from 0
Layout = Literal["columns", "rows"]


@dataclass(frozen=True)
class Choice:
    """The options of `read_spectra`."""

    x: Column | None = None
    y: Column | None = None
    sigma: Column | None = None
    unit: str | None = None
    layout: Layout | None = None
    decimal: str | None = None
