"""The loops over an image's pixels."""

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.cleaning.kernels import median
from ramand.analysis.core.arrays import FlagArray, FloatArray, IndexArray
from ramand.analysis.core.compiler import lean_kernel, strict_lean_kernel
from ramand.analysis.core.point_arrays import PointFlag

Plane = NDArray[np.float32]

BLOCK_COLUMNS = 8

# Chosen on simulated images.
_RAY_SIGMAS = 6.0
_REACH = 4  # columns on each side, within which a band's rows may differ by its curvature
_BAND_SHARE = 0.5  # of the spectrum's range within that reach, by which they may differ
_LEFT_OUT = int(PointFlag.RUN_REJECTED)


@lean_kernel
def sum_blocks(image: Plane, blocks: Plane) -> None:
    """Sum each row in blocks of columns. Taking the lesser of two near pixels keeps most spikes out."""
    for row in range(image.shape[0]):
        line = image[row]
        for block in range(blocks.shape[1]):
            total = np.float32(0)
            for k in range(BLOCK_COLUMNS):
                column = block * BLOCK_COLUMNS + k
                total += min(line[column], line[column + 2])
            blocks[row, block] = total


@lean_kernel
def sum_along_tilt(light: Plane, weights: Plane, drift_rows: IndexArray, profile: FloatArray) -> None:
    """Add to `profile` the weighted blocks, each moved back by its drift."""
    for row in range(profile.size):
        total = np.float32(0)
        for block in range(weights.size):
            total += weights[block] * light[min(max(row + drift_rows[block], 0), profile.size - 1), block]
        profile[row] = total


@lean_kernel
def mean_excess(pixels: Plane, level: float, limit: float) -> float:
    """The mean of the pixels above a level, with none counting for more than the limit."""
    total, base, most = 0.0, np.float32(level), np.float32(limit)
    for row in range(pixels.shape[0]):
        line, part = pixels[row], np.float32(0)
        for column in range(line.size):
            part += min(max(line[column] - base, -most), most)
        total += float(part)
    return total / pixels.size


@lean_kernel
def straighten(image: Plane, shifts: FloatArray, offset: float, straight: Plane) -> None:
    """Move each row back by its shift. Unlike a linear interpolation, a cubic one broadens no line."""
    last = image.shape[1] - 1
    for row in range(image.shape[0]):
        line, result = image[row], straight[row]
        whole = int(np.floor(shifts[row]))
        f = np.float32(shifts[row] - whole)
        a, b = np.float32(-f * (f - 1) * (f - 2) / 6), np.float32((f + 1) * (f - 1) * (f - 2) / 2)
        c, d = np.float32(-(f + 1) * f * (f - 2) / 2), np.float32((f + 1) * f * (f - 1) / 6)
        start = min(max(1 - whole, 0), last + 1)
        source, target = line[max(start + whole - 1, 0) :], result[start:]
        count = max(min(source.size - 3, target.size), 0)
        for k in range(count):
            value = a * source[k] + b * source[k + 1] + c * source[k + 2] + d * source[k + 3]
            target[k] = value - np.float32(offset)
        for k in range(last + 1 - count):  # the ends take the nearest pixel
            column = k if k < start else k + count
            result[column] = line[min(max(column + whole + (f > 0.5), 0), last)] - np.float32(offset)


@strict_lean_kernel
def robust_spectrum(
    straight: Plane, profile: Plane, core_rows: NDArray[np.intp], level: FloatArray, scratch: FloatArray
) -> None:
    """The median over the bright rows of each column, scaled to the top of the profile, or else NaN."""
    for column in range(straight.shape[1]):
        count = 0
        for row in core_rows[column]:
            value = straight[row, column] / profile[row, column]
            if np.isfinite(value):
                scratch[count] = value
                count += 1
        level[column] = median(scratch[:count]) if count else np.nan


@strict_lean_kernel
def find_rays(
    straight: Plane,
    profile: Plane,
    level: FloatArray,
    band_range: FloatArray,
    read_variance: float,
    gain: float,
    found: IndexArray,
) -> int:
    """List the pixels that are far above what their column predicts, or are NaN. Returns how many."""
    count, last = 0, straight.shape[1] - 1
    least = _RAY_SIGMAS * np.sqrt(read_variance)
    for row in range(straight.shape[0]):
        line, share = straight[row], profile[row]
        for column in range(last + 1):
            expected = share[column] * level[column]
            excess = line[column] - expected
            if excess < least:
                continue
            # What the row also has on both sides is a fault of the profile.
            left, right = max(column - _REACH, 0), min(column + _REACH, last)
            beside = min(line[left] - share[left] * level[left], line[right] - share[right] * level[right])
            excess -= beside if beside > 0 else 0.0
            noise = np.sqrt(read_variance + gain * max(expected, 0.0))
            if not excess < _RAY_SIGMAS * noise + _BAND_SHARE * band_range[column]:
                found[count] = row * (last + 1) + column
                count += 1
    return count


@strict_lean_kernel
def replace_rays(
    straight: Plane, profile: Plane, level: FloatArray, found: IndexArray, flags: FlagArray
) -> None:
    """Put the prediction in place of those pixels, and of their neighbours, which share a ray's charge."""
    rows, columns = straight.shape
    for pixel in found:
        row, column = pixel // columns, pixel % columns
        if np.isnan(straight[row, column]):
            straight[row, column] = profile[row, column] * level[column]
            continue
        for near in range(max(column - 1, 0), min(column + 2, columns)):
            flags[near] |= _LEFT_OUT
            for other in range(max(row - 1, 0), min(row + 2, rows)):
                if not np.isnan(straight[other, near]):
                    straight[other, near] = profile[other, near] * level[near]
