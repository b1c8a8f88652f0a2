"""Arrays as they stand in a model's file."""

from ramand.analysis.core.arrays import FloatArray

Numbers = tuple[float, ...]

WEIGHT_DIGITS = 9  # they must cancel a background that is far larger than the bands


def stored(values: FloatArray, digits: int = 5) -> Numbers:
    """Rounded, since the file is also sent in messages and kept with each recipe."""
    return tuple(float(f"{value:.{digits}g}") for value in values.tolist())
