"""Whether the models in a recipe suit the axis that the instrument's spectra will have."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.fitting.model.fit_model import check_unit
from ramand.analysis.processing.process import process
from ramand.analysis.processing.steps import Convert, Crop, Glue, Shift
from ramand.analysis.tools.areas import band_integral
from ramand.daemon.pipeline.axis import Axis
from ramand.daemon.settings.schema import FitRegion, Recipe
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store import calibrations
from ramand.daemon.store.journal import Journal
from ramand.daemon.values.amounts import ReferenceAmounts
from ramand.daemon.values.integral import Integral
from ramand.drivers import Exposure, Instrument, Run, SweepRegion
from ramand.drivers.spectrograph.windows import centres_nm

_POINTS_PER_SWEEP = 200


def check_models(
    recipe: Recipe,
    device: Instrument,
    journal: Journal,
    last_run: Run | None = None,
    *,
    at_start: bool = False,
) -> None:
    """Raise InputError for a model that is in another unit than the spectra, or lies beyond them.

    A source of files does not know its axis, so its `last_run` stands for those to come.
    """
    with journal.database.reading() as connection:
        rows = calibrations.latest(connection, journal.instrument_id, recipe, device)
    if (spectrum := _expected_spectrum(calibrations.as_setup(recipe, device, rows), last_run)) is None:
        return
    if at_start and spectrum.unit == "pixel":  # the daemon must run to be calibrated
        return
    for region in recipe.fit.regions or (recipe.fit,):
        _check_fit(region, spectrum)
    for name, rule in recipe.derived.items():
        for span in rule.spans if isinstance(rule, Integral) else ():
            with _refusing(f"derived.{name}"):
                band_integral(spectrum, span)
    if recipe.quantify.model:
        with _refusing("quantify.model"):
            recipe.quantify.model.cells.check_axis(spectrum.x, spectrum.unit)
    if recipe.quantify.references:
        with _refusing("quantify.references"):
            ReferenceAmounts(recipe.quantify.references, None).references.check_axis(
                spectrum.x, spectrum.unit
            )


@contextmanager
def _refusing(setting: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{setting} does not suit the instrument: {error}") from None


def _check_fit(region: FitRegion, spectrum: Spectrum) -> None:
    model, low, high = region.as_model(), spectrum.x.min(), spectrum.x.max()
    covered = f"the spectra, which cover {low:.5g} to {high:.5g} {spectrum.unit}"
    if model:
        check_unit(model, spectrum.unit)
    for start, stop in filter(None, (region.range, model.x_range if model else None)):
        if stop <= low or start >= high:
            raise InputError(f"the fit's range, {start:g} to {stop:g}, lies beyond {covered}")
    for guess in model.peaks if model else ():
        is_placed = "position" in (*guess.fixed, *(guess.ties or ()))  # as for the wing of the laser line
        if not (is_placed or low <= guess.position <= high):
            raise InputError(f"the fit's peak at {guess.position:g} lies beyond {covered}")


def _expected_spectrum(setup: Setup, last_run: Run | None) -> Spectrum | None:
    """A flat one on the axis that a fit will see, or None where that cannot be told."""
    moves = [
        step for step in setup.recipe.processing.steps if isinstance(step, Convert | Crop | Glue | Shift)
    ]
    with suppress(InputError):  # a fault of the axis or of a step is reported where it is met
        if raw := _detector_axis(setup, last_run):
            axis = Axis(setup.with_file_laser(last_run.laser_nm if last_run else None))
            return process(axis.apply(raw), moves)
    return None


def _detector_axis(setup: Setup, last_run: Run | None) -> Spectrum | None:
    device, ranges = setup.device, [region.range for region in setup.recipe.acquisition.regions]
    x: ArrayLike
    unit: Unit
    if device.active_pixels:
        x, unit = np.arange(*device.active_pixels), "pixel"
    elif device.is_scanning and ranges:
        x, unit = np.unique([np.linspace(*each, _POINTS_PER_SWEEP) for each in ranges]), "cm-1"
    elif device.grating and (ranges or device.centre_nm):
        exposure = Exposure(1.0, tuple(SweepRegion(*each, 0.0, 1.0) for each in ranges), setup.laser_nm)
        centres = centres_nm(device.grating, exposure) if ranges else [device.centre_nm or 0.0]
        x, unit = np.unique([device.grating.wavelength_nm(centre) for centre in centres]), "nm"
    elif device.readout:
        x, unit = np.arange(device.readout.columns), "pixel"
    elif last_run:
        x, unit = last_run.x, last_run.unit
    else:
        return None
    return Spectrum(x, np.ones(np.size(x)), unit=unit)
