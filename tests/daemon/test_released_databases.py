"""A small database of each schema revision, as a simulated daemon left it. All must open whole."""

import shutil
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import op

from ramand.daemon.results import Results
from ramand.daemon.store import tables
from ramand.daemon.store.database import Database
from support.daemon import ramand


@pytest.mark.parametrize("revision", range(1, int(tables.REVISION) + 1))
def test_it_opens_whole_and_its_calibrations_still_work(lab, revision):
    shutil.copy(Path(__file__).with_name("databases") / f"revision-{revision}.db", lab.database)
    ramand("reprocess", lab.database, "today", "--jobs", 1)
    assert lab.column("SELECT count(*) FROM raw_runs") == [13]
    for analysis, spectra in (("live", 2), ("single", 1), ("today", 2)):
        with Results(lab.database, analysis=analysis) as results:
            main = [peak["position"] for peak in results.peaks(min_position=995, max_position=1005)]
            assert main == pytest.approx([1001.4] * spectra, abs=0.3)
            assert [row["value"] for row in results.derived()] == pytest.approx([0.27] * spectra, abs=0.02)
            assert results.provenance(1)["calibrations"].keys() == {"dark", "bad_pixels", "axis"}
            spectrum, (fit,) = results.spectrum(1), results.fits(1)
            assert fit.model.evaluate(spectrum.x).max() == pytest.approx(spectrum.y.max(), rel=0.03)


def test_a_migration_that_fails_half_way_leaves_the_database_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(op, "execute", lambda _: 1 / 0)  # the views come after the tables
    with pytest.raises(ZeroDivisionError):
        Database(tmp_path / "new.db", create=True)
    engine = sa.create_engine(f"sqlite:///{tmp_path / 'new.db'}")
    assert sa.inspect(engine).get_table_names() == []
    engine.dispose()
