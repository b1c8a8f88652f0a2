"""What is known of a sample: its bands and the suppleness of its background, as plain data."""

from collections.abc import Iterable

import msgspec

from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .ripple import Ripple

_SAME_RANGE = 0.02  # of the span: how far the ends of the axis may move


class Share(msgspec.Struct, frozen=True):
    """How much of a fitted curve is its band. The rest only makes up for a fault of the background."""

    factors: tuple[float, ...]  # on its position, height, FWHM and area
    shape: tuple[float, ...]  # the band's own
    is_precise: bool = True  # enough for all the spectra of a series, which may show the band far better


class Band(msgspec.Struct, frozen=True):
    """One curve of a model. Its place, height and width are fitted to each spectrum."""

    curve: Curve  # where a fit starts, and to what it is loosely held. A dip has a negative height.
    number: int = 0  # one for each definition of a band; 0 until it has joined a model
    misfit: float = 0.0  # the share of its height by which the band departs from the curve, beyond noise
    clutter: float = 1.0  # the residual around it on its own scale, over the noise
    is_plain: bool = False  # the spectrum that it was learned from showed its maximum beyond doubt
    background_fwhm: float = 0.0  # its width when it was found to be background, if it was
    has_fixed_shape: bool = False
    share: Share | None = None  # if it is not the whole curve

    @property
    def is_background(self) -> bool:
        """Too broad for a band, cut off, on an edge, or a line's foot; until it has become half as wide."""
        return 0 < self.background_fwhm < 2 * self.curve.fwhm


class Background(msgspec.Struct, frozen=True, cache_hash=True):
    """A penalised spline from `low` to `high`, and a fine one across each edge of a filter.

    Its sizes are in units of a spectrum's median sigma, so that it smooths every spectrum alike.
    """

    low: float
    high: float
    roughness: tuple[float, ...]  # for each segment, the expected third difference of a smooth course
    wiggles: tuple[float, ...]  # for each coefficient, by how much it may depart from that course
    edges: tuple[tuple[float, float], ...] = ()
    is_straight: bool = False  # then the roughness and the wiggles do not count

    @property
    def segment(self) -> float:
        """The distance between two knots."""
        return (self.high - self.low) / len(self.roughness)


class SeriesNoise(msgspec.Struct, frozen=True):
    """The noise of a series, as two of its spectra have shown it."""

    over_sigma: float  # the scatter of repeats over their stated error
    in_detail: float  # the share of it that shows from point to point


class BandModel(msgspec.Struct, frozen=True, cache_hash=True):
    """The bands of a sample in order of position. `msgspec.json` writes and reads it."""

    unit: str
    points: int  # of the spectrum that it was first learned from
    bands: tuple[Band, ...]
    background: Background
    score_limits: tuple[float, ...]  # from which a leftover is new: a peak in each segment, and then a strain
    last_number: int
    ripple: Ripple | None = None
    is_complete: bool = True  # false if the search had no room for every band
    noise: SeriesNoise | None = None  # once a second spectrum has shown it

    def with_bands(self, bands: Iterable[Band]) -> "BandModel":
        """The model with other bands."""
        return msgspec.structs.replace(self, bands=tuple(sorted(bands, key=lambda band: band.curve.position)))

    def covers(self, points: Points, unit: str) -> bool:
        """Whether these points span the range that it was learned on, and are enough to fit it."""
        moved = abs(self.background.low - points.x[0]) + abs(self.background.high - points.x[-1])
        return bool(
            unit == self.unit and moved <= _SAME_RANGE * points.span and 2 * points.x.size > self.points
        )


def with_curve(band: Band, curve: Curve) -> Band:
    """The band with another curve."""
    return msgspec.structs.replace(band, curve=curve)
