"""The background: a spline that is supple only where the data ask for it, and never like a plain band."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace
from scipy import linalg, ndimage

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.fitting.methods.problem import Solution
from ramand.analysis.fitting.model.backgrounds import Spline
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.points import Points

from .curves import broadest
from .model import Background

_POINTS_PER_SEGMENT, _MAX_SEGMENTS = 20, 40
_EDGE_SEGMENTS = 8
_MIN_ROUGHNESS = 1e-4  # in sigma; the spline is then a parabola
_ROUNDS = 6  # of reweighting, for the floor and for the roughness
_SHORTEST_PERIOD = 6.0  # in segments, of a wave that its smooth course may follow
_PERIOD_IN_FWHM, _BAND_REACH = 6.0, 1.5  # the same within that reach of a plain band, both in its FWHM
_MOST_WIGGLE = 0.02  # of the broad bands nearby
_DEEPEST = 0.25  # of the range of the data near it: the wings of bands do not lift them more


def median_sigma(points: Points) -> float:
    """The unit of a `Background`'s roughness."""
    middle = points.weights.size // 2
    return 1 / float(np.partition(points.weights, middle)[middle])


def stiff_background(points: Points, fwhm: float, edges: tuple[tuple[float, float], ...]) -> Background:
    """A background for these points that is too stiff to follow a band of this width."""
    flat = (0.0,) * min(max(points.x.size // _POINTS_PER_SEGMENT, 1), _MAX_SEGMENTS)
    return stiffened(Background(points.x.item(0), points.x.item(-1), flat, flat, edges), points, fwhm)


def stiffened(background: Background, points: Points, fwhm: float) -> Background:
    """The background, too stiff to follow a band of this width."""
    count = len(background.roughness)
    roughness = (2 * math.pi * background.segment / (4 * fwhm)) ** 3 / math.sqrt(points.x.size / count)
    return replace(background, roughness=(roughness,) * count, wiggles=(_MIN_ROUGHNESS,) * (count + 3))


def splines_of(background: Background, sigma: float) -> tuple[Spline, ...]:
    """The splines of a background, with coefficients of 0."""
    spans = [(background.low, background.high), *background.edges]
    counts = [len(background.roughness)] + [_EDGE_SEGMENTS] * len(background.edges)
    roughness = sigma * max(background.roughness)
    return tuple(
        Spline(*span, (0.0,) * (count + 3), roughness) for span, count in zip(spans, counts, strict=True)
    )


@functools.lru_cache(maxsize=32)
def unit_penalty(background: Background) -> FloatArray:
    """For a sigma of 1, the rows whose products with all coefficients add to chi-square."""
    root = np.linalg.cholesky(_bend_covariance(np.array(background.roughness), np.array(background.wiggles)))
    bends = np.linalg.solve(root, _differences(len(background.roughness)))
    if background.is_straight:
        bends = np.diff(np.eye(len(background.wiggles)), 2, axis=0) / (10 * _MIN_ROUGHNESS)
    # An edge is all but free, and fades out on its lit side.
    free, middle = (
        np.r_[np.full(_EDGE_SEGMENTS, _MIN_ROUGHNESS), np.ones(3)],
        (background.low + background.high) / 2,
    )
    edges = [np.diag(free if low < middle else free[::-1]) for low, _ in background.edges]
    return np.ascontiguousarray(linalg.block_diag(bends, *edges)) if edges else bends


def floor_under(y: FloatArray, points: Points, rows: FloatArray, background: Background) -> FloatArray:
    """The coefficients of a background that passes under the bands of y, as those lose their weight."""
    bending, kept = unit_penalty(background).T @ unit_penalty(background), np.ones(y.size)
    for _ in range(_ROUNDS):
        weighted = rows * kept
        normal = weighted @ rows.T + bending
        coefficients = np.linalg.solve(normal + np.diag(1e-12 * np.diag(normal)), weighted @ y)
        above = (y - coefficients @ rows) * points.weights
        below = above[above < 0]
        scatter = max(float(np.sqrt(below @ below / max(below.size, 1))), 1.0)
        kept = 1 / (1 + np.maximum(above / scatter - 1, 0) ** 2)
    return np.asarray(coefficients)


def likeliest_background(
    background: Background,
    solution: Solution,
    points: Points,
    sigma: float,
    bands: Iterable[Curve],
    may_wiggle: bool,
) -> Background:
    """The background with the roughness that makes the data likeliest, the curves being free to adapt.

    This is MacKay's iteration (Neural Computation 4 (1992) 415), with a roughness that varies along the axis.
    """
    count, first = len(background.roughness), solution.problem.offsets[-1]
    main, differences = slice(first, first + count + 3), _differences(count)
    roughness, wiggles = np.array(background.roughness), np.array(background.wiggles)
    # The work is done on bends whose present prior is the identity, so the data's share is what remains.
    whiten = np.linalg.inv(np.linalg.cholesky(_bend_covariance(roughness, wiggles)))
    spread = whiten @ differences @ np.nan_to_num(solution.estimates.root[main]) / sigma
    shares, directions = np.linalg.eigh(spread @ spread.T)
    shares = shares.clip(1e-12, 1 - 1e-9)
    from_data = whiten.T @ directions * np.sqrt(1 / shares - 1)
    seen = (
        directions.T @ whiten @ differences @ solution.values[main] / sigma / np.sqrt(shares * (1 - shares))
    )
    loadings = np.vstack([from_data, differences.T @ from_data])
    starts = segment_starts(background, points.x)
    broad = ndimage.minimum_filter1d(np.minimum.reduceat(solution.signal, starts), 3)  # without the lines
    highest = ndimage.maximum_filter1d(broad, 7)
    most = np.r_[
        _most_roughness(background, points, bands),
        _MOST_WIGGLE * may_wiggle * np.pad(highest, (2, 1), "edge"),
    ]
    most = np.maximum(most / sigma, _MIN_ROUGHNESS)
    sizes = np.maximum(np.r_[roughness, wiggles], most / 30).clip(
        max=most
    )  # so that one may rise from nothing
    for _ in range(_ROUNDS):
        scaled = loadings * sizes[:, None]
        gains = np.linalg.solve(scaled.T @ scaled + np.eye(count), scaled.T).T
        squares, freedom = np.square(sizes * (gains @ seen)), np.einsum("ij,ij->i", gains, scaled) + 1e-12
        sizes = np.sqrt(_nearness(count) @ squares / (_nearness(count) @ freedom)).clip(_MIN_ROUGHNESS, most)
    return replace(background, roughness=tuple(sizes[:count].tolist()), wiggles=tuple(sizes[count:].tolist()))


def suppler_of(old: Background, new: Background) -> Background:
    """Everywhere the suppler of the two, as earlier spectra may need all that the old one has."""
    roughness, wiggles = map(max, old.roughness, new.roughness), map(max, old.wiggles, new.wiggles)
    return replace(old, roughness=tuple(roughness), wiggles=tuple(wiggles))


def strain(background: Background, solution: Solution) -> float:
    """In standard errors, how much more the data bend the main spline than its roughness expects."""
    first, penalty = solution.problem.offsets[-1], solution.problem.penalty[: len(background.roughness)]
    bends, spread = penalty @ solution.values[first:], penalty @ solution.estimates.root[first:]
    expected = np.linalg.norm(np.eye(bends.size) - spread @ spread.T)  # what the data decide of them
    return math.sqrt(bends @ bends / expected) if expected > 0 else 0.0


@functools.cache
def _differences(count: int) -> FloatArray:
    return np.diff(np.eye(count + 3), 3, axis=0)


def _bend_covariance(roughness: FloatArray, wiggles: FloatArray) -> FloatArray:
    from_wiggles = _differences(roughness.size) * wiggles
    covariance: FloatArray = from_wiggles @ from_wiggles.T + np.diag(roughness**2)
    return covariance + np.diag(1e-12 * covariance.diagonal())


@functools.cache
def _nearness(count: int) -> FloatArray:
    """The weights with which neighbouring segments share their roughness, and coefficients their wiggle."""
    places = np.r_[np.arange(count), np.arange(count + 3) + 3 * count + 20]
    return np.asarray(np.exp(-np.square(places - places[:, None]) / 8))


def segment_starts(background: Background, x: FloatArray) -> IndexArray:
    """The first point of each segment, as `reduceat` takes them. The outer ones take what lies beyond."""
    starts = x[:-1].searchsorted(background.low + background.segment * np.arange(len(background.roughness)))
    starts[0] = 0
    return starts


def _most_roughness(background: Background, points: Points, bands: Iterable[Curve]) -> FloatArray:
    """In units of y: the roughness at which the spline begins to follow what is several bands long."""
    count, segment = len(background.roughness), background.segment
    middles = background.low + segment * (np.arange(count) + 0.5)
    periods = np.full(count, _SHORTEST_PERIOD * segment)
    for curve in bands:
        distances = np.abs(middles - curve.position) / (_BAND_REACH * curve.fwhm + segment)
        periods = np.maximum(periods, _PERIOD_IN_FWHM * curve.fwhm / np.maximum(distances, 1) ** 2)
    weights = np.interp(middles, points.x, points.weights) * np.sqrt(points.x.size / count)
    return np.asarray((2 * np.pi * segment / periods) ** 3 / weights)


def least_coefficients(background: Background, points: Points, unit: str) -> FloatArray:
    """Bounds that keep the main spline from diving under the data within a broad band's reach."""
    reach = broadest(background.high, points, unit)
    near = _neighbours(len(background.roughness), int(min(reach / background.segment, _MAX_SEGMENTS)) + 2)
    starts = segment_starts(background, points.x)
    lowest, highest = (
        side.reduce(side.reduceat(points.y, starts).take(near)) for side in (np.minimum, np.maximum)
    )
    least = lowest - _DEEPEST * (highest - lowest)
    least[0] = least[-1] = -np.inf  # these two lie beyond the range
    return np.asarray(least)


def lifted(values: FloatArray, first: int, least: FloatArray) -> FloatArray:
    """With the main spline, from `first`, raised to its bounds as a whole. A kink would stall a stiff one."""
    values, main = values.copy(), slice(first, first + least.size)
    values[main] += max((least - values[main]).max(), 0)
    return values


@functools.cache
def _neighbours(count: int, reach: int) -> IndexArray:
    """For each coefficient, a column of the segments within a reach."""
    return np.asarray((np.arange(-1, count + 2) + np.arange(-reach, reach)[:, None]).clip(0, count - 1))
