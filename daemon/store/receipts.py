"""The receipts of a watched folder's files, each stored with the runs that it vouches for."""

import itertools
from collections.abc import Collection, Sequence

import msgspec
import sqlalchemy as sa

from ramand.drivers import Run
from ramand.drivers.receipts import Receipt

from .cut_runs import mark_cut_runs
from .runs import add_runs
from .shared_rows import find_or_add, insert_rows, to_json
from .tables import runs, watched_files, watched_folders

_NAMES_AT_ONCE = 500


class Receipts:
    """Those of one folder. The instrument's other folders count too, as a folder may have moved."""

    def __init__(self, instrument_id: int, path: str) -> None:
        self._instrument_id, self._folder = instrument_id, {"instrument_id": instrument_id, "path": path}
        self._folder_id = 0

    def begin(self, connection: sa.Connection, present: Sequence[Receipt], passes_over: bool) -> None:
        """Note the folder, and if it was never watched, perhaps pass over the files that are `present`."""
        is_noted = connection.scalar(sa.select(watched_folders.c.id).filter_by(**self._folder))
        self._folder_id = find_or_add(connection, watched_folders, self._folder)
        if is_noted or not passes_over:
            return
        known = self.of_sources(connection, [each.source for each in present])
        if not any(each.source in known and known[each.source].stamp == each.stamp for each in present):
            insert_rows(
                connection, watched_files, [self._row(each) | {"after_run_id": 0} for each in present]
            )

    def of_sources(self, connection: sa.Connection, sources: Collection[str]) -> dict[str, Receipt]:
        names = list(sources)
        found: dict[str, Receipt] = {}
        for start in range(0, len(names), _NAMES_AT_ONCE):
            chosen = watched_files.c.source.in_(names[start : start + _NAMES_AT_ONCE])
            found |= {receipt.source: receipt for receipt in self._where(connection, chosen)}
        return found

    def of_digest(self, connection: sa.Connection, digest: str) -> list[Receipt]:
        return self._where(connection, watched_files.c.digest == digest, _NAMES_AT_ONCE)

    def add_with_runs(self, connection: sa.Connection, batch: Sequence[tuple[int, Run]]) -> None:
        for _, group in itertools.groupby(batch, lambda each: _version(each[1])):
            of_file = list(group)
            first, last = of_file[0][1].receipt, of_file[-1][1].receipt
            if first and last:
                if first.replaces_cut:
                    after = connection.scalar(
                        sa.select(watched_files.c.after_run_id).filter_by(**self._key(first))
                    )
                    if after is not None:
                        mark_cut_runs(connection, self._instrument_id, first.source, after)
                self.add(connection, last, is_new_content=first.frames == 1)
            add_runs(connection, of_file)

    def add(self, connection: sa.Connection, receipt: Receipt, *, is_new_content: bool = False) -> None:
        row, place = (
            self._row(receipt),
            {"after_run_id": connection.scalar(sa.func.max(runs.c.id).select()) or 0},
        )
        change = sa.update(watched_files).filter_by(**self._key(receipt))
        if not connection.execute(change.values(row | place if is_new_content else row)).rowcount:
            connection.execute(sa.insert(watched_files), row | place)

    def _key(self, receipt: Receipt) -> dict[str, object]:
        return {"folder_id": self._folder_id, "source": receipt.source}

    def _row(self, receipt: Receipt) -> dict[str, object]:
        return self._key(receipt) | {"digest": receipt.digest, "receipt": to_json(receipt)}

    def _where(
        self, connection: sa.Connection, chosen: sa.ColumnElement[bool], limit: int | None = None
    ) -> list[Receipt]:
        """Those of this folder come last."""
        folders = sa.select(watched_folders.c.id).filter_by(instrument_id=self._instrument_id)
        query = sa.select(watched_files.c.receipt).where(watched_files.c.folder_id.in_(folders), chosen)
        query = query.order_by(watched_files.c.folder_id == self._folder_id, watched_files.c.folder_id)
        return [msgspec.json.decode(text, type=Receipt) for text in connection.scalars(query.limit(limit))]


def _version(run: Run) -> tuple[str, str] | None:
    return (run.receipt.source, run.receipt.digest) if run.receipt else None
