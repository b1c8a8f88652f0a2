"""What the user asks to have fitted: peaks and their constraints."""

import msgspec


class TiedTo(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Holds a parameter at `factor` times the same parameter of another peak, plus `offset`.

    `peak` is that peak's name, or its place in the list, counted from 0.
    """

    peak: int | str
    factor: float = 1.0
    offset: float = 0.0


class PeakGuess(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Where a peak's fit starts. A height or FWHM that is not given is read off the spectrum.

    `shape` gives start values to the profile's further parameters. `fixed`, `bounds` and `ties` name
    "position", "height", "fwhm" or any of those; a bound of None is open. `table` is the x and y of a
    "tabulated" profile, whose `position` is where the table's highest point is expected.
    """

    profile: str
    position: float
    height: float | None = None
    fwhm: float | None = None
    shape: dict[str, float] | None = None
    name: str | None = None
    fixed: tuple[str, ...] = ()
    bounds: dict[str, tuple[float | None, float | None]] | None = None
    ties: dict[str, TiedTo] | None = None
    table: tuple[tuple[float, ...], tuple[float, ...]] | None = None
