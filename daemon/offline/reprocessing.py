"""Stored runs through another recipe or calibration, as a new analysis beside the others."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.daemon.settings.load import changed_recipe
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import KINDS
from ramand.daemon.store import analyses, calibrations, measurements
from ramand.daemon.store.database import Database
from ramand.daemon.store.measurements import Measurement
from ramand.daemon.store.notices import Findings
from ramand.daemon.store.shared_rows import recipe_id, to_json
from ramand.daemon.store.tables import LIVE
from ramand.daemon.values.identification import Identifier

from .drift_correction import DriftCorrection
from .lamps import LampChoice
from .parallel import Workers
from .stored_analysis import StoredAnalysis


class Request(msgspec.Struct, frozen=True):
    """What differs from the way each measurement was made."""

    settings: dict[str, dict[str, Any]] = {}
    latest_calibrations: bool = False
    drift: LampChoice | msgspec.UnsetType = msgspec.UNSET  # left out of the stored request unless it is set


class Reprocessing:
    """One instrument's ended measurements. Run again, it goes on where it was stopped."""

    def __init__(self, database: Database, instrument_id: int, name: str, request: Request) -> None:
        if name == LIVE:
            raise InputError(f"the analysis {LIVE!r} is the daemon's own; choose another name")
        self._database, self._instrument_id, self._request = database, instrument_id, request
        self._drift: DriftCorrection | None = None
        first = next(self._measurements(after=0), None)  # a bad setting must not leave its name taken
        if first and "identify" in request.settings and first.setup.recipe.identify.is_on:
            Identifier(first.setup.recipe.identify.library).library()  # which also fills the workers' cache
        if first and isinstance(request.drift, LampChoice):
            self._drift = DriftCorrection(database, instrument_id, request.drift, self._changed)
        with database.writing() as connection:
            self._start = analyses.open_analysis(connection, instrument_id, name, to_json(request))
            self.runs_to_do = analyses.count_waiting_runs(
                connection, instrument_id, self._start, ended_only=True
            )
        like = None if "library" in request.settings.get("identify", {}) else LIVE
        self._analysis = StoredAnalysis(database, self._start, self._note_failures, like)
        self.flagged: dict[str, str] = {}  # a cause for each kind of failed step

    @property
    def seq(self) -> int:
        """That of the latest stored spectrum."""
        return self._analysis.seq

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the drift was corrected."""
        return self._drift.notes if self._drift else []

    def run(self, workers: Workers, advance: Callable[[int], None]) -> None:
        waiting = self._measurements(self._start.finished_measurement)
        self._analysis.extend(map(self._with_stored_recipe, waiting), workers, advance)

    def _note_failures(self, _measurement: Measurement, findings: Findings, _seq: int) -> None:
        self.flagged |= findings.failures

    def _changed(self, recipe: Recipe) -> Recipe:
        return changed_recipe(recipe, self._request.settings)

    def _with_stored_recipe(self, measurement: Measurement) -> Measurement:
        with self._database.writing() as connection:
            return replace(measurement, recipe_id=recipe_id(connection, measurement.setup.recipe))

    def _measurements(self, after: int) -> Iterator[Measurement]:
        while True:
            with self._database.reading() as connection:
                found = measurements.next_measurement(connection, self._instrument_id, after)
                if found is None or measurements.is_open(connection, found.id):
                    return
                recipe, device = self._changed(found.setup.recipe), found.setup.device
                rows = calibrations.used_by(connection, found.id)
                if self._request.latest_calibrations:
                    rows = calibrations.latest(connection, self._instrument_id, recipe, device)
            wanted = [row for row in rows if KINDS[row.kind].is_wanted(recipe)]
            setup = calibrations.as_setup(recipe, device, wanted)
            lapsed = (kind for kind in found.setup.lapsed if kind not in setup.calibration_ids)
            setup = replace(setup, lapsed=tuple(kind for kind in lapsed if KINDS[kind].is_wanted(recipe)))
            found = replace(found, setup=setup)
            yield replace(found, setup=self._drift.setup_of(found)) if self._drift else found
            after = found.id
