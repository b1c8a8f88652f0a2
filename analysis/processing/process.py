"""Carrying out steps on a spectrum."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, calculate, with_values
from ramand.analysis.tools.areas import normalise
from ramand.analysis.tools.arithmetic import apply_function, combine
from ramand.analysis.tools.axis import convert
from ramand.analysis.tools.baseline import estimate_baseline
from ramand.analysis.tools.deconvolution import deconvolve
from ramand.analysis.tools.filters import fourier_filter, polynomial, savitzky_golay
from ramand.analysis.tools.glue import glue
from ramand.analysis.tools.points import distinct, filtered, within
from ramand.analysis.tools.resampling import resample

from . import steps as kinds
from .steps import Step, checked_step


def process(spectrum: Spectrum, steps: Iterable[Step | Mapping[str, Any]]) -> Spectrum:
    """Apply a chain of processing steps to a spectrum, carrying its errors and flags along.

    Args:
        spectrum: The spectrum to start from.
        steps: The steps in their order, each a mapping such as `{"op": "smooth", "window": 9}` or a step
            object. A step that takes a second spectrum accepts a `Spectrum`.

    Returns:
        The result, whose `metadata["processing"]` lists what was done.

    Raises:
        InputError: If a step or a setting is unknown or out of range, or a step cannot be applied to the
            spectrum.
    """
    if isinstance(steps, Mapping | str):
        raise InputError('the steps must be a list, such as [{"op": "smooth", "window": 9}]')
    for step in [checked_step(each) for each in steps]:
        try:
            result = _apply(step, spectrum)
        except InputError as error:
            raise InputError(f"{step.op}: {error}") from None
        done = [*spectrum.metadata.get("processing", ()), _record(step)]
        spectrum = result.replace(metadata=spectrum.metadata | result.metadata | {"processing": done})
    return spectrum


def _record(step: Step) -> dict[str, Any]:
    """The step in plain JSON types, with another spectrum only described."""
    record: dict[str, Any] = {"op": step.op}
    for name, value in msgspec.structs.asdict(step).items():
        if isinstance(value, kinds.Operand):
            record[name] = f"{len(value.x)} points, {value.x[0]:g} to {value.x[-1]:g} {value.unit}"
        elif value not in (None, ()):
            record[name] = list(value) if isinstance(value, tuple) else value
    return record


def _apply(step: Step, spectrum: Spectrum) -> Spectrum:
    match step:
        case kinds.Arithmetic():
            return calculate(step.op, spectrum, _operand(step))
        case kinds.Square() | kinds.Sqrt() | kinds.Log() | kinds.Log10() | kinds.Inverse():
            return apply_function(step.op, spectrum)
        case kinds.Normalise(by, low, high):
            return normalise(spectrum, by, low, high)
        case kinds.Shift(by):
            return spectrum.replace(x=spectrum.x + by)
        case kinds.Crop(low, high):
            return spectrum.select(within(spectrum, low, high))
        case kinds.Convert(unit, laser_nm):
            return convert(spectrum, unit, laser_nm)
        case kinds.Resample(spacing):
            return resample(spectrum, spacing)
        case kinds.Combine(other):
            return combine([spectrum, other.as_spectrum()])
        case kinds.Glue(other):
            return glue([distinct(spectrum), other.as_spectrum()])
        case kinds.Smooth(window, degree):
            return filtered(spectrum, lambda each: savitzky_golay(each, window, degree))
        case kinds.Derivative(order, window, degree):
            return filtered(
                spectrum, lambda each: savitzky_golay(each, window, degree, order), keeps_unusable=False
            )
        case kinds.Fourier(cutoff):
            return filtered(spectrum, lambda each: fourier_filter(each, cutoff))
        case kinds.Polynomial(degree):
            return filtered(spectrum, lambda each: polynomial(each, degree), keeps_unusable=False)
        case kinds.Deconvolve():
            return filtered(spectrum, lambda each: deconvolve(each, **msgspec.structs.asdict(step)))
        case kinds.Baseline():
            baseline = estimate_baseline(spectrum, **msgspec.structs.asdict(step))
            return with_values(spectrum, spectrum.y - baseline, spectrum.sigma)
        case kinds.Despike():
            from ramand.analysis.cleaning.spikes import despike  # the only step that needs numba

            return despike(spectrum)


def _operand(step: kinds.Arithmetic) -> Spectrum | float:
    if step.spectrum is None:
        return step.value or 0.0
    other = step.spectrum.as_spectrum()
    return other if step.value is None else calculate("multiply", other, step.value)
