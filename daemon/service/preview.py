"""What the last run shows at once: its counts, how full the detector was, and a camera's image made small."""

from typing import Any

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.schema import ImagePreview
from ramand.daemon.pipeline.axis import Axis
from ramand.daemon.pipeline.detector import linear_counts
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.measurements import load_measurement
from ramand.drivers import Instrument, Run

_MOST_ROWS, _MOST_COLUMNS = 128, 512


def saturation(run: Run | None, device: Instrument) -> float | None:
    """The highest raw count over the detector's limit. Of a camera, only the summed rows count."""
    if run and run.images:
        return max(image.fill for image in run.images)
    if run and device.saturation_counts:
        counts = run.counts[slice(*(device.active_pixels or (None,)))]
        return float(np.fmax.reduce(counts, initial=0) / device.saturation_counts)
    return None


def last_run(run: Run | None, measurement: int | None, journal: Journal) -> dict[str, Any]:
    """The points of all its regions, with the region of each. It needs no kernel."""
    if not (run and measurement):
        raise InputError("there is no run yet; start a measurement")
    with journal.database.reading() as connection:
        setup = load_measurement(connection, measurement).setup.with_file_laser(run.laser_nm)
    parts = [Axis(setup).apply(linear_counts(region, setup.device)) for region in run.regions]
    return {
        "unit": parts[0].unit,
        "region": [number for number, part in enumerate(parts) for _ in part.x],
        "x": np.concatenate([part.x for part in parts]).tolist(),
        "counts": np.concatenate([part.y for part in parts]).tolist(),
    }


def preview(run: Run | None, age_s: float, region: int) -> ImagePreview:
    """Of the images of one run, that of this region or else the last."""
    if not (images := run.images if run else ()):
        raise InputError("there is no image yet; it needs a camera, and a measurement or `expose`")
    image = images[min(region, len(images) - 1)]
    rows, columns = image.pixels.shape
    high, wide = -(-rows // _MOST_ROWS), -(-columns // _MOST_COLUMNS)
    blocks = np.maximum.reduceat(image.pixels, np.arange(0, rows, high), axis=0)
    blocks = np.maximum.reduceat(blocks, np.arange(0, columns, wide), axis=1)
    return ImagePreview(
        counts=blocks.astype(np.int64).tolist(),
        rows_per_block=high,
        columns_per_block=wide,
        lit_rows=image.rows,
        tilt=image.tilt,
        fill=image.fill,
        centres_nm=[each.centre_nm for each in images],
        age_s=age_s,
    )
