"""A camera's image, made small enough to send several times a second."""

from collections.abc import Sequence

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.daemon.messages.schema import ImagePreview
from ramand.drivers.run import Image

_MOST_ROWS, _MOST_COLUMNS = 128, 512


def preview(images: Sequence[Image], region: int) -> ImagePreview:
    """Of the images of one run, that of this region or else the last."""
    if not images:
        raise InputError("there is no image yet; it needs a camera, and a measurement under way")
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
    )
