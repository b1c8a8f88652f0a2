"""Whole images as TIFF files, for those who want to keep them."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import PIL.Image

from ramand.analysis.core.errors import InputError
from ramand.drivers.run import Image

_LEAST_FREE_BYTES = 10**9  # left for the database, which may be on the same disk


class ImageFolder:
    """Each file is named after the time of its run, in UTC, and the number of its region."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._is_failing = False

    def create(self) -> None:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {self._path} for keep_images: {error.strerror}") from None

    def save(self, images: Sequence[Image], time: datetime) -> str | None:
        """A failure loses no run. The first of a series returns a warning."""
        was_failing, self._is_failing = self._is_failing, True
        try:
            if shutil.disk_usage(self._path).free < _LEAST_FREE_BYTES:
                raise OSError("less than 1 GB is free")
            for number, image in enumerate(images, 1):
                path = self._path / f"{time:%Y-%m-%dT%H%M%S.%f}Z-{number}.tif"
                unfinished = path.with_suffix(".part")
                try:
                    PIL.Image.fromarray(image.pixels).save(unfinished, "TIFF")
                    unfinished.replace(path)
                finally:
                    with suppress(OSError):
                        unfinished.unlink()
        except OSError as error:
            return None if was_failing else f"images are not being kept in {self._path}: {error}"
        self._is_failing = False
        return None
