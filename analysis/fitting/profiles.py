"""The names and parameters of the peak profiles. Their formulas are in `kernels/shapes.py`."""

from typing import NamedTuple

from ..errors import unknown_name

POSITION, HEIGHT, FWHM = range(3)  # every profile's first parameters; its shape parameters follow


class ShapeParameter(NamedTuple):
    name: str
    start: float
    lower: float
    upper: float


class Profile(NamedTuple):
    name: str
    shape: tuple[ShapeParameter, ...] = ()


_FRACTION = ShapeParameter("lorentzian_fraction", 0.5, 0.0, 1.0)

# The kernels know a profile by its place here, its kind.
PROFILES = (
    Profile("lorentzian"),
    Profile("gaussian"),
    Profile("pseudo-voigt", (_FRACTION,)),
    # The fraction is the Lorentzian's FWHM over the whole. At 1 no Gaussian would be left to scale by.
    Profile("voigt", (_FRACTION._replace(upper=0.9999),)),
    Profile(
        "skewed-pseudo-voigt",
        (_FRACTION, ShapeParameter("skew", 0.0, -0.7, 0.7), ShapeParameter("flatness", 0.0, 0.0, 1.0)),
    ),
)
MAX_PARAMETERS = 3 + max(len(profile.shape) for profile in PROFILES)
_KINDS = {profile.name: kind for kind, profile in enumerate(PROFILES)}


def kind_of(profile: str) -> int:
    """The number by which the kernels know a profile."""
    if profile not in _KINDS:
        raise unknown_name("profile", str(profile), _KINDS)
    return _KINDS[profile]


def shape_of(profile: str) -> tuple[ShapeParameter, ...]:
    """A profile's parameters beyond position, height and FWHM."""
    return PROFILES[kind_of(profile)].shape
