"""What a fit reports."""

import msgspec

from .model import Model


class Peak(msgspec.Struct, frozen=True):
    """A band: where it is highest, how high above the background, how wide at half of that, and its area.

    Each `_err` is one standard error, or None if it cannot be estimated. The flags are:

    - `saturated`, `plasma`: such points lie within its FWHM
    - `repaired`, `masked`: most points within its FWHM are hot pixels or cosmic rays, or were left out
    - `at-bound`: its position, height or FWHM ended on a limit
    - `undetermined`: the data do not fix all of its parameters
    - `unresolved`: it is the sum of several curves of the model, and its profile is "composite"
    """

    profile: str
    position: float
    position_err: float | None
    height: float
    height_err: float | None
    fwhm: float
    fwhm_err: float | None
    area: float
    area_err: float | None
    flags: tuple[str, ...] = ()


class FitResult(msgspec.Struct, frozen=True):
    """The peaks in order of position, and how well their model fits.

    The flags are `not-converged`, `flat` (all usable points are equal) and `search-incomplete` (the
    automatic search reached its limit of peaks or of work).
    """

    peaks: tuple[Peak, ...]
    chi2: float
    dof: int
    converged: bool
    model: Model
    flags: tuple[str, ...] = ()

    @property
    def reduced_chi2(self) -> float:
        return self.chi2 / self.dof
