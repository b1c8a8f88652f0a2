"""Raw runs into clean counts proportional to light, on the detector's own axis."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.analysis.calibration.grating import centre_nm
from ramand.analysis.cleaning.averaging import average
from ramand.analysis.cleaning.image.corrections import measure_dark
from ramand.analysis.cleaning.pixels import find_bad_pixels, repair
from ramand.analysis.cleaning.stream import Cleaner
from ramand.analysis.core.arrays import FloatArray, are_same
from ramand.analysis.core.clipping import clipped_points
from ramand.analysis.core.conditions import are_same_conditions
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.tools.glue import glue
from ramand.daemon.settings.setup import BadPixels, Dark, Setup
from ramand.drivers import Instrument, Region, Run

from .known_lines import known_lines

_SATURATED = np.uint8(PointFlag.SATURATED)


def linear_counts(region: Region, device: Instrument) -> Spectrum:
    """The light-sensitive points of a region, corrected as the device asks."""
    counts = region.counts * device.scale
    if device.dark_pixels:
        counts -= np.median(counts[list(device.dark_pixels)])
    response = polyval(counts, device.nonlinearity) if device.nonlinearity else 1.0
    active = slice(*(device.active_pixels or (None,)))
    raw = region.counts[active]
    saturated = raw >= device.saturation_counts if device.saturation_counts else clipped_points(raw)
    flags = np.zeros(raw.size, np.uint8) if region.flags is None else region.flags[active]
    return Spectrum(
        region.x[active] if device.active_pixels else region.x,  # so that all runs share one axis
        (counts / response)[active],
        None if region.sigma is None else (region.sigma * device.scale / response)[active],
        region.unit,
        flags=flags if saturated is None else flags | saturated * _SATURATED,
    )


def from_dark_runs(runs: Sequence[Run], device: Instrument) -> tuple[Dark, BadPixels]:
    """The mean dark of runs with no light, and the bad pixels that it shows."""
    readings_c = [run.temperature_c for run in runs if run.temperature_c is not None]
    temperature_c = float(np.median(readings_c)) if readings_c else None
    if images := [image.pixels for run in runs for image in run.images]:
        dark_image, hot = measure_dark(images)
        dark = Dark(x=[], counts=[], sigma=[], image=dark_image, temperature_c=temperature_c)
        return dark, BadPixels(frame_length=0, pixels=[], image_pixels=hot)
    mean = average([linear_counts(run.regions[0], device) for run in runs])
    pixels = (find_bad_pixels(mean) + _first_pixel(device)).tolist()
    dark = Dark(
        x=mean.x.tolist(), counts=mean.y.tolist(), sigma=mean.sigma.tolist(), temperature_c=temperature_c
    )
    return dark, BadPixels(frame_length=runs[0].x.size, pixels=pixels)


class Detector:
    """Corrects, cleans and averages successive blocks of runs of one measurement."""

    def __init__(self, setup: Setup) -> None:
        self._device, self._stored_bad = setup.device, setup.bad_pixels
        self._cleaning = cleaning = setup.recipe.cleaning
        dark = setup.dark
        self._dark = Spectrum(dark.x, _floats(dark.counts), _floats(dark.sigma)) if dark and dark.x else None
        self._grating = setup.axis.grating if setup.axis else None
        first = _first_pixel(setup.device)
        ignored = [pixel - first for pixel in cleaning.ignore_pixels if pixel >= first]
        # A sweep has no pixels, and may step over a line in one point: only its repeats can tell a spike.
        is_scanning, has_repeats = setup.device.is_scanning, setup.recipe.acquisition.runs_per_block > 1
        self._has_pixels = cleaning.hot_pixels and not is_scanning
        rays = cleaning.cosmic_rays and (has_repeats or not is_scanning)
        self._cleaners: dict[int, Cleaner] = defaultdict(
            partial(Cleaner, ignored, (), rays, self._has_pixels, partial(known_lines, setup))
        )
        self._last_run: Run | None = None

    def clean(self, runs: Sequence[Run], following: Run | None = None) -> Spectrum:
        """The mean of runs on one axis, with its regions glued. The dark's error is not yet in its sigma."""
        regions = self.clean_regions(runs, following)
        if grating := self._grating:  # each window has its own error, so this comes before the glueing
            regions = [region.replace(x=grating.wavelength_nm(centre_nm(region.x))) for region in regions]
        return regions[0] if len(regions) == 1 else glue(regions)

    def clean_regions(self, runs: Sequence[Run], following: Run | None = None) -> list[Spectrum]:
        """The mean of each region, on the driver's axis. The `following` run may confirm a new line."""
        last, self._last_run = self._last_run or runs[0], runs[-1]
        # Another place, temperature or file may well have a line that the last one lacks.
        is_same_file = last.source == runs[0].source
        may_repeat = is_same_file and are_same_conditions(last.conditions, runs[0].conditions)
        later = dict(enumerate(following.regions if following else ()))
        return [
            self._cleaners[number].clean(
                [self._corrected(region) for region in repeats],
                may_repeat=may_repeat,
                following=partial(self._corrected, later[number]) if number in later else None,
            )
            for number, repeats in enumerate(_by_region(runs))
        ]

    def with_dark_error(self, mean: Spectrum) -> Spectrum:
        """The dark's own noise is the same in every run, so no scatter shows it and no average lessens it."""
        if self._dark is None or self.misses_its_dark(mean):
            return mean
        return mean.replace(sigma=np.hypot(mean.sigma, np.nan_to_num(self._dark.sigma)))

    def misses_its_dark(self, spectrum: Spectrum) -> bool:
        """Whether there is a dark, but on another axis, so that it was not subtracted."""
        return self._dark is not None and not are_same(self._dark.x, spectrum.x)

    def _corrected(self, region: Region) -> Spectrum:
        spectrum = linear_counts(region, self._device)
        if self._dark and not self.misses_its_dark(spectrum):
            spectrum = spectrum.replace(y=spectrum.y - self._dark.y)
        first = _first_pixel(self._device)
        bad = [pixel - first for pixel in self._bad_pixels(region) if 0 <= pixel - first < len(spectrum)]
        return repair(spectrum, bad) if bad else spectrum

    def _bad_pixels(self, region: Region) -> set[int]:
        stored = self._stored_bad
        found = stored.pixels if stored and stored.frame_length == region.x.size else ()
        known = {*self._device.bad_pixels, *found} if self._has_pixels else set()
        return known.difference(self._cleaning.ignore_pixels).union(self._cleaning.force_pixels)


def _by_region(runs: Sequence[Run]) -> list[tuple[Region, ...]]:
    return list(zip(*(run.regions for run in runs), strict=True))


def _first_pixel(device: Instrument) -> int:
    return device.active_pixels[0] if device.active_pixels else 0


def _floats(values: list[float | None]) -> FloatArray:
    return np.array(values, dtype=np.float64)  # None becomes NaN
