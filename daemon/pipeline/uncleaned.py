"""A spectrum as it was before the cleaning, to show beside it."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec

from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.settings.schema import CleaningSettings
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Run

from .axis import Axis
from .detector import Detector
from .response import correct_response


def uncleaned(runs: Sequence[Run], setup: Setup) -> Spectrum:
    """The mean of the runs on the spectrum's own axis and scale, with nothing taken out but the dark."""
    setup = setup.with_file_laser(runs[-1].laser_nm)
    cleaning = CleaningSettings(cosmic_rays=False, hot_pixels=False)
    spectrum = Detector(
        replace(setup, recipe=msgspec.structs.replace(setup.recipe, cleaning=cleaning))
    ).clean(runs)
    return correct_response(Axis(setup).apply(spectrum), spectrum, setup)
