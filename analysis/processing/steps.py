"""The steps of processing as data, so that a recipe can hold them. `process` carries them out."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

import msgspec
import numpy as np
from msgspec import Meta

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.core.units import AIR_RANGE_NM
from ramand.analysis.core.wording import in_plain_words
from ramand.analysis.tools.baseline import BaselineMethod
from ramand.analysis.tools.options import MAX_DEGREE, MAX_POINTS, InstrumentProfile

Number = Annotated[float, Meta(ge=-1e300, le=1e300)]
Positive = Annotated[float, Meta(gt=0, le=1e300)]
Degree = Annotated[int, Meta(ge=0, le=MAX_DEGREE)]
Window = Annotated[int, Meta(ge=3, le=1001)]
Values = Annotated[tuple[float | None, ...], Meta(max_length=MAX_POINTS)]  # None is NaN, which JSON lacks


class Operand(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Another spectrum, held inline so that a stored recipe needs no file."""

    x: Values
    y: Values
    sigma: Values | None = None
    unit: Unit = "cm-1"
    flags: Annotated[tuple[Annotated[int, Meta(ge=0, le=255)], ...], Meta(max_length=MAX_POINTS)] = ()

    def __post_init__(self) -> None:
        self.as_spectrum()

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Operand":
        """The operand that holds this spectrum's points."""
        sigma = None if spectrum.given_sigma is None else _values(spectrum.sigma)
        flags = tuple(spectrum.flags.tolist()) if spectrum.flags.any() else ()
        return cls(_values(spectrum.x), _values(spectrum.y), sigma, spectrum.unit, flags)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Operand":
        """The one spectrum in a file."""
        from ramand.analysis.formats.readers.read import read_spectra

        spectra = read_spectra(path)
        if len(spectra) > 1:
            raise InputError(
                f"{path} holds {len(spectra)} spectra; make one with `ramand process FILE combine -o OUT`"
            )
        return cls.of(spectra[0])

    def as_spectrum(self) -> Spectrum:
        """The points as a spectrum. Raises InputError if they do not make one."""
        sigma = None if self.sigma is None else np.array(self.sigma, float)
        x, y = np.array(self.x, float), np.array(self.y, float)
        return Spectrum(x, y, sigma, self.unit, flags=self.flags or None)


def _values(array: FloatArray) -> tuple[float | None, ...]:
    return tuple(np.where(np.isfinite(array), array, np.array(None)).tolist())


class _Step(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="op", tag=str.lower):
    @property
    def op(self) -> str:
        """The step's name, as a recipe or the command line gives it."""
        return str(self.__struct_config__.tag)


class Arithmetic(_Step, frozen=True):
    """With a number, a spectrum, or, given both, that multiple of the spectrum."""

    value: Number | None = None
    spectrum: Operand | None = None

    def __post_init__(self) -> None:
        if self.value is None and self.spectrum is None:
            raise InputError("give a value, a spectrum or both")


class Add(Arithmetic, frozen=True):
    """Add a number or a spectrum."""


class Subtract(Arithmetic, frozen=True):
    """Subtract a number or a spectrum."""


class Multiply(Arithmetic, frozen=True):
    """Multiply by a number or a spectrum."""


class Divide(Arithmetic, frozen=True):
    """Divide by a number or a spectrum."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.value == 0:
            raise InputError("cannot divide by 0")


class Square(_Step, frozen=True):
    """Square y."""


class Sqrt(_Step, frozen=True):
    """Take the square root of y."""


class Log(_Step, frozen=True):
    """Take the natural logarithm of y."""


class Log10(_Step, frozen=True):
    """Take the decimal logarithm of y."""


class Inverse(_Step, frozen=True):
    """Take 1 / y."""


class Shift(_Step, frozen=True):
    """Move the spectrum along x."""

    by: Number


class Crop(_Step, frozen=True):
    """Keep the points from low to high."""

    low: Number | None = None
    high: Number | None = None


class Convert(_Step, frozen=True):
    """Turn air wavelength into Raman shift, or back."""

    unit: Literal["cm-1", "nm"]
    laser_nm: Annotated[float, Meta(ge=AIR_RANGE_NM[0], le=AIR_RANGE_NM[1])] | None = None


class Resample(_Step, frozen=True):
    """Put the points at the multiples of an even step."""

    step: Positive | None = None


class Normalise(_Step, frozen=True):
    """Scale the maximum or the area from low to high, or the value at an x, to 1."""

    by: Literal["max", "area"] | Number = "max"
    low: Number | None = None
    high: Number | None = None


class Polynomial(_Step, frozen=True):
    """Replace y by the polynomial that fits it best."""

    degree: Degree = 3


class Smooth(_Step, frozen=True):
    """Smooth after Savitzky and Golay."""

    window: Window = 9
    degree: Annotated[int, Meta(ge=0, le=8)] = 2

    def __post_init__(self) -> None:
        _check_window(self.window, self.degree)


class Derivative(_Step, frozen=True):
    """Differentiate by x after Savitzky and Golay."""

    order: Annotated[int, Meta(ge=1, le=4)] = 1
    window: Window = 9
    degree: Annotated[int, Meta(ge=1, le=8)] = 3

    def __post_init__(self) -> None:
        _check_window(self.window, self.degree)
        if self.order > self.degree:
            raise InputError(f"a derivative of order {self.order} needs a degree of at least that")


def _check_window(window: int, degree: int) -> None:
    if window % 2 == 0 or window <= degree:
        raise InputError(f"the window must be odd and above the degree of {degree}, not {window}")


class Fourier(_Step, frozen=True):
    """Take out the noise above a share of the highest frequency."""

    cutoff: Annotated[float, Meta(gt=0, le=1)] = 0.5


class Baseline(_Step, frozen=True):
    """Subtract an estimate of the background."""

    method: BaselineMethod = "arpls"
    degree: Degree = 3
    width_points: Annotated[int, Meta(ge=1, le=MAX_POINTS)] | None = None
    through: Annotated[tuple[Number, ...], Meta(max_length=100)] = ()


class Despike(_Step, frozen=True):
    """Repair and flag cosmic rays."""


class Deconvolve(_Step, frozen=True):
    """Undo the instrument's broadening by Bayesian iteration."""

    fwhm: Positive
    profile: InstrumentProfile = "lorentzian"
    damping: Annotated[float, Meta(ge=0, le=1)] = 0.0
    accuracy: Annotated[float, Meta(ge=1e-6, le=0.5)] = 0.01


class Combine(_Step, frozen=True):
    """Average with another measurement, the less noisy weighing more."""

    spectrum: Operand


class Glue(_Step, frozen=True):
    """Join with another region."""

    spectrum: Operand


Step = (
    Add | Subtract | Multiply | Divide | Square | Sqrt | Log | Log10 | Inverse | Normalise
    | Shift | Crop | Convert | Resample | Combine | Glue
    | Smooth | Derivative | Fourier | Polynomial | Baseline | Despike | Deconvolve
)  # fmt: skip
STEPS: dict[str, type[Step]] = {kind.__struct_config__.tag: kind for kind in get_args(Step)}


def checked_step(step: Step | Mapping[str, Any]) -> Step:
    """The step with all its fields within their limits. A `Spectrum` may stand for an `Operand`."""
    if isinstance(step, _Step):
        step = {"op": step.op, **msgspec.structs.asdict(step)}
    if not isinstance(step, Mapping) or not isinstance(op := step.get("op"), str):
        raise InputError(f'a step looks like {{"op": "smooth", "window": 9}}, not like {step!r:.60}')
    if op not in STEPS:
        raise unknown_name("step", op, STEPS)
    known = ("op", *STEPS[op].__struct_fields__)
    for name in step:
        if name not in known:
            raise unknown_name(f"setting of {op}", str(name), known)
    try:
        return msgspec.convert({name: _plain(value) for name, value in step.items()}, STEPS[op])
    except msgspec.ValidationError as error:
        raise InputError(f"{op}: {in_plain_words(error, 'setting')}") from None


def _plain(value: object) -> object:
    if isinstance(value, Spectrum):
        return Operand.of(value)
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
