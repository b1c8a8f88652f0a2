"""Correcting a calibrated spectrum for the drift that lamps have shown."""

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import raman_shift_cm1, wavenumber_cm1
from ramand.daemon.settings.setup import LampDrift, Setup
from ramand.daemon.store.records import Result


def correct_drift(result: Result, setup: Setup, lamps: LampDrift) -> None:
    """Move the result's axis and widen its error. Raises InputError if no lamp was measured on that axis."""
    calibration, block, clock = setup.axis_calibration, result.block, lamps.clock
    if not (calibration and (drift := lamps.drift)):
        raise InputError("no lamp was measured with this axis and setting, so the drift is not corrected")
    run_ids = block.first_run_id, block.last_run_id
    moment = clock.middle_s(*run_ids, block.time) if clock else sum(run_ids) / 2
    x = block.spectrum.x
    moved_nm, errors_nm = (np.interp(x, drift.x, values) for values in drift.at(moment))
    air_nm = calibration.wavelength_nm(x) - moved_nm
    shift_cm1, errors_cm1 = (
        raman_shift_cm1(air_nm, calibration.laser_nm),
        errors_nm * wavenumber_cm1(air_nm) / air_nm,
    )
    middle, order, is_known = x.size // 2, np.argsort(shift_cm1), np.isfinite(errors_cm1).all()
    result.drift_cm1 = float(result.spectrum.x[middle] - shift_cm1[middle])
    result.drift_err_cm1 = float(errors_cm1[middle]) if is_known else None
    result.spectrum = result.spectrum.replace(x=shift_cm1)
    errors_cm1 = np.hypot(calibration.shift_err_cm1(x), errors_cm1)
    result.axis_errors = (shift_cm1[order], errors_cm1[order]) if is_known else None
    result.is_beyond_lamps = not drift.covers(moment)
