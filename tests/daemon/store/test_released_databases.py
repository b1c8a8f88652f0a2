"""A small database of each schema revision, as a simulated daemon left it. All must open whole."""

import shutil
from collections import Counter
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import op

from ramand.daemon.results import Results
from ramand.daemon.store import tables
from ramand.daemon.store.database import Database
from support.daemon import ramand

DATABASES = sorted(Path(__file__).with_name("databases").glob("*.db"))
RELEASED = Path(__file__).with_name("databases") / "revision-1-92f69eb.db"  # written by that commit


def test_every_revision_has_one():
    assert {path.stem.split("-")[1] for path in DATABASES} == {
        str(k + 1) for k in range(int(tables.REVISION))
    }


@pytest.mark.parametrize("path", DATABASES, ids=lambda path: path.stem)
def test_it_opens_whole_and_its_calibrations_still_work(lab, path):
    shutil.copy(path, lab.database)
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


def test_the_views_keep_their_rows_and_columns_and_old_peaks_have_no_shape_error(lab):
    shutil.copy(RELEASED, lab.database)
    views = ("raw_runs", "spectrum_results", "derived_results", "peak_results")
    before = {view: lab.rows(f"SELECT * FROM {view}") for view in views}
    Database(lab.database).close()
    before["peak_results"] = [row | {"shape_err": None} for row in before["peak_results"]]
    unnamed = {"identity": None, "unexplained_cm1": None, "source": None}
    before["raw_runs"] = [row | {"source": None} for row in before["raw_runs"]]
    before["spectrum_results"] = [row | unnamed for row in before["spectrum_results"]]
    before["derived_results"] = [row | {"flags": None, "unit": None} for row in before["derived_results"]]
    for view, rows in before.items():
        assert rows
        after = lab.rows(f"SELECT * FROM {view}")  # in no set order
        assert Counter(tuple(row.items()) for row in after) == Counter(tuple(row.items()) for row in rows)
    ramand("reprocess", lab.database, "today", "--jobs", 1)
    with Results(lab.database, analysis="today") as results:
        assert all(peak["shape_err"] > 0 for peak in results.peaks())
        assert all(peak.shape_err > 0 for peak in results.fits(1)[0].peaks)


def test_a_migration_that_fails_half_way_leaves_the_database_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(op, "execute", lambda _: 1 / 0)  # the views come after the tables
    with pytest.raises(ZeroDivisionError):
        Database(tmp_path / "new.db", create=True)
    engine = sa.create_engine(f"sqlite:///{tmp_path / 'new.db'}")
    assert sa.inspect(engine).get_table_names() == []
    engine.dispose()
