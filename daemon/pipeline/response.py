"""The one correction for uneven sensitivity that a spectrum gets: the user's, or else the device's own."""

from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.settings.setup import Setup


def correct_response(calibrated: Spectrum, on_detector: Spectrum, setup: Setup) -> Spectrum:
    """`on_detector` has the same points on the detector's own axis, to which the device's factors belong.

    The user's response was measured on uncorrected counts, so it already holds all that the device's does.
    """
    if response := setup.response_correction:
        return response.apply(calibrated)
    log10_factor = setup.device.intensity_correction
    if not (log10_factor and setup.recipe.calibration.device_response and on_detector.unit == "pixel"):
        return calibrated
    factor = 10 ** polyval(on_detector.x, log10_factor)
    return calibrated.replace(
        y=calibrated.y * factor,
        sigma=calibrated.sigma * factor,
        metadata=calibrated.metadata | {"response": "the device's own"},
    )
