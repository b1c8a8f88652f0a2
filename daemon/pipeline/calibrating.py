"""One step of calibration from one spectrum. Files and the running instrument share it."""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.grating import Grating
from ramand.analysis.calibration.lamp.calibrate import calibrate_lamp
from ramand.analysis.calibration.response import calibrate_response
from ramand.analysis.calibration.standards import calibrate_standard
from ramand.analysis.calibration.verification import verify_axis
from ramand.analysis.cleaning.plasma.catalogue import learn_plasma
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.messages.commands import Calibrate, Certificate
from ramand.daemon.messages.schema import CalibrationReport
from ramand.daemon.settings.setup import (
    Blank,
    LineShapes,
    Setup,
    StoredAxis,
    StoredCalibration,
    StoredResponse,
)

from .axis import Axis


@dataclass(frozen=True)
class CalibrationOutcome:
    """What a step found, and what is stored if it is accepted."""

    report: CalibrationReport
    calibration: StoredCalibration | None = None
    line_shapes: LineShapes | None = None


def evaluate_calibration(request: Calibrate, spectrum: Spectrum, setup: Setup) -> CalibrationOutcome:
    """`spectrum` is clean and on the detector's axis. Raises InputError where the step is not sure."""
    if request.lamp:
        calibration = calibrate_lamp(spectrum, request.lamp, required_laser_nm(setup))
        return axis_proposal(with_known_laser(calibration, setup), spectrum)
    if request.standard and (known := setup.axis_calibration):
        grating = setup.axis.grating if setup.axis else None
        return axis_proposal(known.with_standard(spectrum, request.standard), spectrum, grating)
    if request.standard:
        return axis_proposal(
            calibrate_standard(spectrum, request.standard, required_laser_nm(setup)), spectrum
        )
    calibrated = Axis(setup).apply(spectrum)
    spectrum = calibrated.replace(metadata=spectrum.metadata | calibrated.metadata)
    if request.verify:
        check = verify_axis(spectrum, request.verify, request.tolerance_cm1)
        bands = msgspec.to_builtins(check.bands)
        return CalibrationOutcome(
            _report(check.summary, spectrum, passed=check.passed, bands=bands, check=check)
        )
    if request.response is not None:
        reference = request.response
        true = (
            Spectrum(reference.air_nm, reference.energy, reference.energy_err, "nm")
            if isinstance(reference, Certificate)
            else reference
        )
        response = calibrate_response(spectrum, true, setup.laser_nm)
        return CalibrationOutcome(
            _report(f"response from {response.reference}", spectrum), StoredResponse(response=response)
        )
    lines_cm1 = learn_plasma(spectrum, required_laser_nm(setup))
    return CalibrationOutcome(
        _report(f"the blank shows {len(lines_cm1)} lines", spectrum), Blank(lines_cm1=lines_cm1)
    )


def with_known_laser(from_lamp: Calibration, setup: Setup) -> Calibration:
    """A lamp says nothing of the laser, so what was known of it holds on."""
    if known := setup.axis_calibration:
        return msgspec.structs.replace(
            from_lamp, laser_nm=known.laser_nm, laser_err_nm=known.laser_err_nm, laser_time=known.laser_time
        )
    return msgspec.structs.replace(from_lamp, laser_err_nm=0.0) if setup.recipe.cleaning.plasma else from_lamp


def axis_proposal(
    calibration: Calibration, spectrum: Spectrum, grating: Grating | None = None
) -> CalibrationOutcome:
    facts = [f"axis from {calibration.source}: {', '.join(calibration.findings)}"]
    facts += [f"focal length {grating.focal_length_mm:.1f} mm"] if grating else []
    report = _report(", ".join([*facts, f"laser {calibration.laser_summary}"]), spectrum, axis=calibration)
    return CalibrationOutcome(report, StoredAxis(calibration=calibration, grating=grating))


def _report(text: str, spectrum: Spectrum, **findings: Any) -> CalibrationReport:
    y = np.where(np.isfinite(spectrum.y), spectrum.y, np.array(None)).tolist()
    return CalibrationReport(text=text, unit=spectrum.unit, x=spectrum.x.tolist(), y=y, **findings)


def required_laser_nm(setup: Setup) -> float:
    if setup.laser_nm is None:
        raise InputError(
            "calibrating needs the nominal laser wavelength; give instrument.laser_nm or --laser-nm"
        )
    return setup.laser_nm
