"""What a setup tells the cleaning about real lines: where they are expected, and how wide a lamp's are."""

from contextlib import suppress

import numpy as np

from ramand.analysis.cleaning.judge import KnownLines
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.settings.setup import Setup

from .axis import Axis

_NAMED_POINTS = 3  # by which a typed position may miss its line


def known_lines(setup: Setup, run: Spectrum) -> KnownLines:
    """For a run on the detector's axis."""
    known, fit, calibration = KnownLines.none_for(run), setup.recipe.fit, setup.axis_calibration
    models = filter(None, (region.as_model() for region in fit.regions or (fit,)))
    named = [guess.position for model in models for guess in model.peaks]
    named += [position for rule in setup.recipe.derived.values() for position in getattr(rule, "peaks", ())]
    order = np.argsort(run.x, kind="stable")
    with suppress(InputError):  # the step of calibrating will say so
        x = Axis(setup).apply(run).x[order]
        for position in named:
            if x.min() <= position <= x.max():
                point = int(np.abs(x - position).argmin())
                known.expected[max(point - _NAMED_POINTS, 0) : point + _NAMED_POINTS + 1] = True
        if calibration and calibration.is_from_lamp and calibration.resolution_nm and x.size > 1:
            step_nm = np.abs(np.diff(calibration.wavelength_nm(run.x[order]))).max()
            known.lamp_points = float(calibration.resolution_nm / step_nm) if step_nm else 0.0
    return known
