"""A stored measurement gives the same digits however its work is shared out, ordered or interrupted."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import msgspec
import numpy as np
import pytest

from ramand.analysis import Spectrum, write_spectra
from ramand.daemon.offline import file_fits, learning, spreading, stored_analysis
from ramand.daemon.offline.file_fits import FitJob, fit_files
from ramand.daemon.offline.parallel import Workers, workers
from ramand.daemon.offline.reprocessing import Reprocessing, Request
from ramand.daemon.results import Results
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.database import Database
from ramand.drivers import Instrument
from support.daemon import ramand, strict_json, write_runs
from support.stored import run_of, store_measurement

X = np.linspace(400, 1200, 400)
ONE = Workers()
FOLLOWING = {"peaks": [600], "profile": "lorentzian", "range": [450, 950]}


@pytest.fixture(scope="module")
def two():
    with workers(2, None) as found:
        yield found


def make_long(monkeypatch):
    """A few dozen runs then count as a long series, of many chunks."""
    for module in (file_fits, stored_analysis):
        monkeypatch.setattr(module, "LONG_RUNS", 16)
    monkeypatch.setattr(spreading, "_RUNS_PER_CHUNK", 6)


def frames(count, drift=0.0):
    """A band that drifts, one that is absent from the middle half, and a hot pixel."""
    rng = np.random.default_rng(0)
    for number in range(count):
        bands = [(600 + drift * number, 2000)] + [(1000, 1500)] * (abs(number / count - 0.5) > 0.25)
        light = 200 + sum(height / (1 + ((X - position) / 5) ** 2) for position, height in bands)
        yield Spectrum(X, rng.poisson(light) + 3000.0 * (np.arange(X.size) == 370))


def reprocess(path, name, workers, stop_at=None):
    """The peaks of each spectrum, and the runs that it is made of."""

    def advance(_):
        if stop_at and work.seq >= stop_at:
            raise KeyboardInterrupt

    with Database(path) as database:
        work = Reprocessing(database, 1, name, Request())
        work.run(workers, advance)
        with database.reading() as connection:
            blocks = connection.exec_driver_sql(
                "SELECT first_run_id, last_run_id, runs, flags FROM spectra"
                " JOIN analyses ON analyses.id = analysis_id WHERE name = ? ORDER BY seq",
                (name,),
            ).all()
    with Results(path, analysis=name) as results:
        peaks = [[] for _ in blocks]
        for peak in results.peaks():
            peaks[peak["seq"] - 1].append(peak)
    return peaks, blocks


def tracks(peaks):
    return [[peak["track"] for peak in each] for each in peaks]


@pytest.mark.parametrize(
    ("acquisition", "facts"),
    [
        ({}, lambda _: {}),
        ({"average": 3}, lambda number: {"conditions": {"step": number // 17}}),
        ({"average": 4, "averaging": "rolling"}, lambda _: {}),
        ({"average": 3, "averaging": "rolling"}, lambda number: {"group": number // 3}),
        ({"averaging": "cumulative"}, lambda number: {"conditions": {"step": number // 18}}),
        ({"target_snr": 1e6, "max_runs": 4}, lambda number: {"group": number // 9}),
    ],
    ids=["single", "blocks", "rolling", "groups", "cumulative", "target"],
)
@pytest.mark.slow
def test_chunks_and_workers_change_no_digit(tmp_path, monkeypatch, two, acquisition, facts):
    runs = [run_of(frame, **facts(number)) for number, frame in enumerate(frames(72))]
    store_measurement(path := tmp_path / "a.db", runs, acquisition=acquisition)
    whole = reprocess(path, "whole", ONE)
    assert [round(peak["position"]) for peak in whole[0][-1]] == [600, 1000]
    assert tracks(whole[0])[0] == tracks(whole[0])[-1] == [1, 2]
    assert reprocess(path, "whole-elsewhere", two) == whole
    make_long(monkeypatch)
    assert reprocess(path, "one", ONE) == whole
    assert reprocess(path, "two", two) == whole


def test_a_peak_is_followed_across_chunks_however_far_it_has_moved(tmp_path, monkeypatch, two):
    make_long(monkeypatch)
    decoy = 1500 / (1 + ((X - 590) / 5) ** 2)  # where a fresh start would look, once the peak has left
    runs = [
        run_of(frame.replace(y=frame.y + decoy * (number > 20)))
        for number, frame in enumerate(frames(72, 4.0))
    ]
    store_measurement(path := tmp_path / "a.db", runs, fit=FOLLOWING)
    found, _ = reprocess(path, "two", two)
    assert [peak["position"] for (peak,) in found] == pytest.approx(600 + 4.0 * np.arange(72), abs=0.5)
    assert tracks(found) == [[1]] * 72


def learned_from(runs, **tables):
    recipe = msgspec.convert({"instrument": {"driver": "replay"}} | tables, Recipe)
    return learning.learn_regions(Setup(recipe, Instrument(model="replay")), runs)


def test_the_same_is_learned_from_runs_in_any_order():
    runs = [run_of(frame) for frame in frames(learning.MOST_EXAMPLES + 30)]
    fit = {"regions": [{"range": [450, 750]}, FOLLOWING, {"range": [800, 1100]}]}
    forwards, backwards = learned_from(runs, fit=fit), learned_from(runs[::-1], fit=fit)
    assert pickle.dumps(forwards) == pickle.dumps(backwards)
    first = next(frames(1))
    for region, low, position in ((0, 450, 600), (2, 800, 1000)):
        result, numbers = forwards[region].fit(first.select((low <= X) & (low + 300 >= X)))
        assert [round(peak.position) for peak in result.peaks] == [position] and min(numbers) > 0


def test_the_runs_of_one_spectrum_are_not_learned_from():
    runs = [run_of(frame) for frame in frames(5)]
    assert not learned_from(runs[:4], acquisition={"average": 4})[0].examples
    assert learned_from(runs, acquisition={"average": 4})[0].examples


@pytest.mark.parametrize("fit", [{}, FOLLOWING], ids=["automatic", "model"])
def test_an_interrupted_measurement_resumes_to_the_same_digits(tmp_path, monkeypatch, two, fit):
    make_long(monkeypatch)
    store_measurement(path := tmp_path / "a.db", map(run_of, frames(72, drift=1.0)), fit=fit)
    for stop_at in (3, 18, 40):
        with pytest.raises(KeyboardInterrupt):
            reprocess(path, "resumed", two, stop_at)
    assert reprocess(path, "resumed", two) == reprocess(path, "unbroken", ONE)


def test_long_and_short_and_bad_files_keep_their_order(tmp_path, monkeypatch):
    make_long(monkeypatch)
    files = [tmp_path / f"{name}.json" for name in ("long", "absent", "short")]
    write_spectra(files[0], list(frames(30)))
    write_spectra(files[2], list(frames(2)))
    job = FitJob(curves=tmp_path / "curves.csv", name_by_file=True)
    with ThreadPoolExecutor(2) as threads:
        done = fit_files(files, job, Workers(threads, 2, threads), lambda items, _: items)
    assert [(list(each.frames), len(each.problems)) for each in done] == [
        ([*range(30)], 0),
        ([], 1),
        ([0, 1], 0),
    ]
    assert len(list(tmp_path.glob("curves-long-??.csv"))) == 30


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("on_dask", [False, True], ids=["processes", "dask"])
def test_the_commands_give_the_digits_of_one_worker(tmp_path, request, on_dask):
    options = ("--jobs", 2)
    if on_dask:
        distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
        cluster = distributed.LocalCluster(
            host="127.0.0.1", dashboard_address=None, n_workers=1, threads_per_worker=3
        )
        request.addfinalizer(cluster.close)
        options = ("--scheduler", cluster.scheduler_address)
    database, file = tmp_path / "a.db", tmp_path / "long.tsv"
    write_runs(file, spreading.LONG_RUNS)
    ramand("import", file, database, *options)
    ramand("reprocess", database, "again", *options)
    fits = strict_json(ramand("fit", file, "--json", *options).stdout)
    found = [[peak["position"] for fit in fits for peak in fit["peaks"]]]
    for analysis in ("live", "again"):
        with Results(database, analysis=analysis) as results:
            found.append([peak["position"] for peak in results.peaks()])
    one = [peak["position"] for peaks in reprocess(database, "one", ONE)[0] for peak in peaks]
    assert len(one) >= 2 * spreading.LONG_RUNS and found == [one] * 3


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot confine a process")
def test_cores_that_the_process_may_not_use_get_no_worker():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with workers(0, None) as found:
            assert found == Workers()
    finally:
        os.sched_setaffinity(0, allowed)
