"""Stored results drawn against a condition, or as a map."""

from pathlib import Path

import numpy as np

from ramand.analysis.core.conditions import Conditions
from ramand.analysis.formats.writers.output import printable
from ramand.analysis.plots.conditions import plot_against, plot_map
from ramand.analysis.plots.tracks import quantity_label, with_unit

from .maps import map_of
from .readings import Observable, unit_of, with_condition
from .results import Results


class ConditionPlots(Results):
    """Results that can draw a measurement, with all that are chained to it."""

    def plot_against(
        self, path: Path, measurement: int, what: Observable, name: str, conditions: Conditions
    ) -> None:
        found = with_condition(self._readings(measurement, what, conditions), name)
        values, errors = np.array([(each.value, each.error) for each in found]).T
        labels = self._labels(measurement, what, unit_of(found), np.isfinite(values).sum(), len(found))
        plot_against(path, name, [each.conditions[name] for each in found], values, errors, *labels)

    def plot_map(self, path: Path, measurement: int, what: Observable, conditions: Conditions) -> None:
        """A line or a depth profile is drawn as points with error bars."""
        readings = self._readings(measurement, what, conditions)
        found = map_of(readings, measurement)
        counts = np.isfinite(found.values).sum(), np.count_nonzero(found.seqs)
        labels = self._labels(measurement, what, unit_of(readings), *counts)
        if len(found.axes) == 1:
            ((name, places),) = found.axes.items()
            plot_against(path, name, places.tolist(), found.values, found.errors, *labels)
        else:
            plot_map(path, found.axes, found.values, *labels)

    def _labels(
        self,
        measurement: int,
        what: Observable,
        unit: str | None,
        valued: np.integer,
        count: int | np.integer,
    ) -> tuple[str, str]:
        """That of the values, and the title."""
        sample = next(row["sample"] for row in self.measurements() if row["measurement"] == measurement)
        title = printable(sample)[:60] + f", found in {valued} of {count} spectra" * bool(valued < count)
        if what.derived is not None:
            return with_unit(printable(what.derived)[:60], unit), title
        return quantity_label(str(what), unit), title
