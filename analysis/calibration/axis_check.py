"""The result of comparing an axis with the bands of a shift standard."""

from typing import Literal

import msgspec


class BandCheck(msgspec.Struct, frozen=True, kw_only=True):
    """One band of a standard, compared with its published shift.

    Attributes:
        expected_cm1: The published shift.
        found_cm1: The fitted position.
        found_err_cm1: The standard error of that position. It allows for a wide, blended or clipped band.
        error_cm1: The found minus the expected shift.
        limit_cm1: The largest error that passes for this band alone.
        passed: Whether the axis is right here, judged by this band alone and together with its neighbours.
    """

    expected_cm1: float
    found_cm1: float
    found_err_cm1: float
    error_cm1: float
    limit_cm1: float
    passed: bool


class MissingBand(msgspec.Struct, frozen=True, kw_only=True):
    """A band of a standard that lies in the measured range, but was not found.

    Attributes:
        expected_cm1: The published shift.
        reason: "weak" if the noise, a filter or the detector may hide it, "unresolved" if a neighbour covers
            it, or "absent" if it should have been seen. Only the last fails the axis.
    """

    expected_cm1: float
    reason: Literal["weak", "unresolved", "absent"]


class AxisCheck(msgspec.Struct, frozen=True, kw_only=True):
    """The result of `verify_axis`.

    Attributes:
        material: The standard's name in the tables.
        passed: Whether `rms_cm1` is within the tolerance, every band passed, and none is absent.
        rms_cm1: The root mean square of the bands' errors, each weighted by how well it is known.
        mean_cm1: Their mean, weighted likewise.
        tolerance_cm1: The tolerance that was asked for.
        bands: The bands that were found.
        missing: The other bands in the measured range.
    """

    material: str
    passed: bool
    rms_cm1: float
    mean_cm1: float
    tolerance_cm1: float
    bands: tuple[BandCheck, ...]
    missing: tuple[MissingBand, ...]

    @property
    def summary(self) -> str:
        """The verdict in one line, with its grounds and the bands that were not found."""
        first, last = self.bands[0].expected_cm1, self.bands[-1].expected_cm1
        span = f"at {first:g}" if first == last else f"from {first:g} to {last:g}"
        verdict = "passes" if self.passed else "fails"
        parts = [
            f"the axis {verdict} on {self.material}: {self.rms_cm1:.2f} cm-1 rms "
            f"in {len(self.bands)} of {len(self.bands) + len(self.missing)} bands, {span} cm-1"
        ]
        if failed := [band for band in self.bands if not band.passed]:
            worst = max(failed, key=lambda band: abs(band.error_cm1) / band.limit_cm1)
            others = f", and {len(failed) - 1} more failed" * (len(failed) > 1)
            parts.append(f"the band at {worst.expected_cm1:g} is off by {worst.error_cm1:+.1f} cm-1{others}")
        if self.missing:
            parts.append(
                "not found: " + ", ".join(f"{each.expected_cm1:g} ({each.reason})" for each in self.missing)
            )
        return "; ".join(parts)
