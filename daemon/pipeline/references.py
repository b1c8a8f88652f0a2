"""One step of calibration from the runs of a reference, which may bring a camera's images."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from ramand.analysis.calibration.grating import refine_grating
from ramand.analysis.cleaning.image.corrections import measure_line_shape
from ramand.analysis.cleaning.image.extraction import Extractor
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.core.times import timestamp
from ramand.daemon.messages.commands import Calibrate
from ramand.daemon.settings.setup import LineShapes, Setup, StoredAxis
from ramand.drivers import Run

from .calibrating import (
    CalibrationOutcome,
    axis_proposal,
    evaluate_calibration,
    required_laser_nm,
    with_known_laser,
)
from .detector import Detector


def evaluate_runs(
    request: Calibrate, runs: Sequence[Run], setup: Setup, instrument: str | None
) -> CalibrationOutcome:
    """`instrument` is the name that a calibration records. Raises InputError where the step is not sure."""
    origin = {"time": timestamp(runs[0].time + (runs[-1].time - runs[0].time) / 2), "instrument": instrument}
    if not (request.lamp and (readout := setup.device.readout)):
        return evaluate_calibration(request, clean_mean(runs, setup).replace(metadata=origin), setup)
    runs = [run for run in runs if run.images]
    shapes = _line_shapes(runs)
    setup = replace(setup, line_shapes=shapes)
    extractor = Extractor(readout.full_scale, setup.recipe.instrument.options.get("rows"))
    extractor.correct(setup.image_corrections)
    runs = [_extracted_anew(run, extractor) for run in runs]
    if setup.device.grating:
        windows = [window.replace(metadata=origin) for window in Detector(setup).clean_regions(runs)]
        grating, calibration = refine_grating(
            setup.device.grating, windows, request.lamp, required_laser_nm(setup)
        )
        calibration = with_known_laser(calibration, setup)
        refined = replace(setup, axis=StoredAxis(calibration=calibration, grating=grating))
        outcome = axis_proposal(calibration, clean_mean(runs, refined), grating)
    else:
        outcome = evaluate_calibration(request, clean_mean(runs, setup).replace(metadata=origin), setup)
    curve = "too few rows are lit to straighten the lines"
    if shapes.shapes:
        widest = max(np.ptp(shape.shifts(readout.rows)) for _, shape in shapes.shapes)
        curve = f"lines curve by {widest:.1f} columns over the image"
    report = msgspec.structs.replace(outcome.report, text=f"{outcome.report.text}; {curve}")
    return replace(outcome, report=report, line_shapes=shapes)


def clean_mean(runs: Sequence[Run], setup: Setup) -> Spectrum:
    """The runs of a reference as one spectrum on the detector's axis, judged apart from all others."""
    detector = Detector(setup)
    return detector.with_dark_error(detector.clean(runs))


def _line_shapes(runs: Sequence[Run]) -> LineShapes:
    by_position = zip(*(run.images for run in runs), strict=True)
    found = (
        (same[0].centre_nm or 0.0, measure_line_shape([each.pixels for each in same])) for same in by_position
    )
    return LineShapes(shapes=tuple((centre_nm, shape) for centre_nm, shape in found if shape))


def _extracted_anew(run: Run, extractor: Extractor) -> Run:
    found = [extractor.extract(image.pixels, image.centre_nm or 0.0) for image in run.images]
    regions = (
        replace(old, counts=new.counts, flags=new.flags) for old, new in zip(run.regions, found, strict=True)
    )
    return replace(run, regions=tuple(regions))
