"""The names and parameters of the peak profiles. `profile_formulas.py` has their formulas."""

import functools
from typing import NamedTuple

from ramand.analysis.core.errors import unknown_name

POSITION, HEIGHT, FWHM = range(3)  # every profile's first parameters; its shape parameters follow


class ShapeParameter(NamedTuple):
    """A parameter beyond position, height and FWHM, with its default start value and its limits."""

    name: str
    start: float
    lower: float
    upper: float


class Profile(NamedTuple):
    """A peak profile: its name, its fitted shape parameters and its derived ones."""

    name: str
    shape: tuple[ShapeParameter, ...] = ()
    derived: tuple[str, ...] = ()  # the parameters of its usual formula, which follow from the fitted ones


_FRACTION = ShapeParameter("lorentzian_fraction", 0.5, 0.0, 1.0)
_ASYMMETRY = ShapeParameter("asymmetry", 0.0, -2.0, 2.0)

# The kernels know a profile by its place here, its kind.
PROFILES = (
    Profile("lorentzian"),
    Profile("gaussian"),
    Profile("pseudo-voigt", (_FRACTION,)),
    # The fraction is the Lorentzian's FWHM over the whole. At 1 no Gaussian would be left to scale by.
    Profile("voigt", (_FRACTION._replace(upper=0.9999),), ("gaussian_fwhm", "lorentzian_fwhm")),
    Profile(
        "skewed-pseudo-voigt",
        (_FRACTION, ShapeParameter("skew", 0.0, -0.7, 0.7), ShapeParameter("flatness", 0.0, 0.0, 1.0)),
    ),
    Profile("asymmetric-lorentzian", (_ASYMMETRY,), ("centre", "half_width")),
    Profile("asymmetric-gaussian", (_ASYMMETRY,), ("centre", "sigma")),
    Profile("damped-cauchy", (), ("centre", "half_width")),
    # From 1 on, one wing would never fall to half the height.
    Profile("breit-wigner-fano", (ShapeParameter("inverse_q", 0.0, -0.9, 0.9),), ("centre", "half_width")),
    # The tail is the decay length over sigma. At its least the curve is a Gaussian to 1e-4 of its height.
    Profile("exponential-gaussian", (ShapeParameter("tail", 1.0, 0.05, 100.0),), ("centre", "sigma")),
    Profile("tabulated", (), ("shift", "scale")),
)
LORENTZIAN, GAUSSIAN, PSEUDO_VOIGT, VOIGT, SKEWED = range(5)
ASYMMETRIC_LORENTZIAN, ASYMMETRIC_GAUSSIAN, DAMPED_CAUCHY, FANO, EXPONENTIAL_GAUSSIAN = range(5, 10)
TABULATED, EXPONENTIAL, RAYLEIGH_WING = range(10, 13)  # the last two are backgrounds
MAX_PARAMETERS = 3 + max(len(profile.shape) for profile in PROFILES)
# By kind, the names in `Peak.parameters`.
EXTRA_PARAMETERS = [(*(each.name for each in profile.shape), *profile.derived) for profile in PROFILES]
MAX_EXTRA_PARAMETERS = max(map(len, EXTRA_PARAMETERS))
_KINDS = {profile.name: kind for kind, profile in enumerate(PROFILES)}
_SHAPES = {profile.name: profile.shape for profile in PROFILES}


@functools.cache  # a fit asks for each peak, and this spares it the call
def kind_of(profile: str) -> int:
    """The number by which the kernels know a profile."""
    if profile not in _KINDS:
        raise unknown_name("profile", str(profile), _KINDS)
    return _KINDS[profile]


@functools.cache
def shape_of(profile: str) -> tuple[ShapeParameter, ...]:
    """A profile's parameters beyond position, height and FWHM."""
    if profile not in _SHAPES:
        raise unknown_name("profile", str(profile), _SHAPES)
    return _SHAPES[profile]
