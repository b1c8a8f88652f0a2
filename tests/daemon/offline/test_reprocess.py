"""Stored runs through another recipe, here, on other cores and on a Dask cluster."""

import pytest

from ramand.daemon.offline import reprocessing, spreading, stored_analysis
from ramand.daemon.offline.parallel import Workers
from ramand.daemon.results import Results
from ramand.daemon.store.database import Database
from support.daemon import Lab, ramand, refusal, strict_json, wait_until, write_runs

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Four measurements, of which the second follows a change of recipe and the third a dark."""
    lab = Lab(tmp_path_factory.mktemp("reprocess"))
    lab.simulating(acquisition={"exposure_s": 0.01, "average": 3}, simulation={"sample": "cyclohexane"})
    with lab.in_process() as rig:
        client = rig.client
        for change in (
            lambda: client.set(acquisition={"average": 2}),
            client.dark,
            client.start,
            client.stop,
        ):
            enough = client.status().runs + 8
            wait_until(lambda enough=enough: client.status().runs >= enough)
            change()
        wait_until(lambda: client.status().backlog == 0)
    return lab


def peaks(lab, analysis):
    with Results(lab.database, analysis=analysis) as results:
        return list(results.peaks())


@pytest.fixture(scope="module")
def on_one_core(lab):
    ramand("reprocess", lab.database, "one", "--jobs", 1)
    return peaks(lab, "one")


def test_the_same_recipe_gives_the_live_results_within_their_errors(lab, on_one_core):
    live, again = (
        [peak for peak in each if abs(peak["position"] - 801.3) < 3]
        for each in (peaks(lab, "live"), on_one_core)
    )
    assert len({peak["measurement"] for peak in live}) == 4
    for peak, other in zip(live, again, strict=True):
        assert other["seq"] == peak["seq"]
        for name in ("position", "area"):
            assert other[name] == pytest.approx(peak[name], abs=3 * peak[f"{name}_err"])
    assert len({peak["track"] for peak in again if peak["measurement"] <= 2}) == 1
    assert len(lab.rows("SELECT * FROM peak_results")) == len(peaks(lab, "live"))


def test_two_processes_give_the_digits_of_one(lab, on_one_core):
    ramand("reprocess", lab.database, "again", "--jobs", 2)
    assert peaks(lab, "again") == on_one_core


def test_an_interrupted_reprocessing_resumes_to_the_same_results(lab, on_one_core, monkeypatch):
    monkeypatch.setattr(stored_analysis, "LONG_RUNS", 4)
    monkeypatch.setattr(spreading, "_RUNS_PER_CHUNK", 4)

    def attempt(spectra):
        work = reprocessing.Reprocessing(database, 1, "resumed", reprocessing.Request())

        def advance(_):
            if work.seq >= spectra:
                raise KeyboardInterrupt

        work.run(Workers(), advance)

    with Database(lab.database) as database:
        for spectra in (1, 5):
            with pytest.raises(KeyboardInterrupt):
                attempt(spectra)
            assert 0 < len(peaks(lab, "resumed")) < len(on_one_core)
        attempt(10**6)
    assert peaks(lab, "resumed") == on_one_core


def test_another_recipe_stands_beside_the_live_one(lab):
    assert "acquisition.average" in refusal(
        "reprocess", lab.database, "main", "--set", "acquisition.avrage=1"
    )
    options = ("--set", "acquisition.average=1000", "--set", "fit.range=[750, 850]", "--latest-calibrations")
    ramand("reprocess", lab.database, "main", *options, "--jobs", 1)
    rows = strict_json(ramand("query", lab.database, "--analysis", "main", "--json").stdout)
    assert [(row["seq"], round(row["position"])) for row in rows] == [(seq, 801) for seq in (1, 2, 3, 4)]
    with Results(lab.database, analysis="main") as new, Results(lab.database) as live:
        assert (new.provenance(1)["recipe"]["fit"]["range"], "dark" in new.provenance(1)["calibrations"]) == (
            [750, 850],
            True,
        )
        assert live.provenance(1)["calibrations"] == {}
    assert "other options" in refusal("reprocess", lab.database, "main", "--jobs", 1)
    assert "daemon" in refusal("reprocess", lab.database, "live")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_reprocesses_and_fits_files(lab, on_one_core):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    files = [lab.folder / f"{number}.tsv" for number in range(3)]
    for number, file in enumerate(files):
        write_runs(file, 1, ((700 + 100 * number, 2000, 9),))
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 2}
    with distributed.LocalCluster(**options) as cluster:
        ramand("reprocess", lab.database, "dask", "--scheduler", cluster.scheduler_address)
        fits = strict_json(ramand("fit", *files, "--json", "--scheduler", cluster.scheduler_address).stdout)
    assert peaks(lab, "dask") == on_one_core
    assert [round(fit["peaks"][0]["position"]) for fit in fits] == [700, 800, 900]
