"""What the user asks to have fitted: peaks and their constraints."""

import msgspec


class TiedTo(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Holds a parameter at `factor` times the same parameter of another peak, plus `offset`.

    Attributes:
        peak: The other peak's name, or its place in the list, counted from 0.
        factor: The ratio to the other peak's parameter. It must not be 0.
        offset: What is added to that, in the unit of the parameter.
    """

    peak: int | str
    factor: float = 1.0
    offset: float = 0.0


class PeakGuess(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The start values and constraints of one peak.

    `fixed`, `bounds` and `ties` name "position", "height", "fwhm" or any of the profile's shape parameters.

    Attributes:
        profile: "lorentzian", "gaussian", "pseudo-voigt", "voigt", "skewed-pseudo-voigt",
            "asymmetric-lorentzian", "asymmetric-gaussian", "damped-cauchy", "breit-wigner-fano",
            "exponential-gaussian" or "tabulated".
        position: Where its top is expected, in the unit of the axis. For a table, that of its highest point.
        height: Its height above the background, in units of y. None estimates it from the spectrum.
        fwhm: Its full width at half height, in the unit of the axis. None estimates it from the spectrum. A
            table keeps its own.
        shape: Start values for the profile's shape parameters, by name.
        name: A name for ties to refer to, which the fitted `Peak` keeps.
        fixed: The parameters that keep their start values.
        bounds: The least and the greatest value of parameters, by name. None leaves that side open.
        ties: The parameters that follow those of other peaks, by name.
        table: The x and the y of a "tabulated" profile, 4 to 100,000 points.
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
