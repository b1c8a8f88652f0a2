"""A long measurement or file in pieces, against the same in order."""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ramand.analysis import Spectrum, read_spectra, write_spectra
from ramand.daemon.offline import pieces, spreading
from ramand.daemon.offline.file_fits import FitJob, fit_files
from ramand.daemon.offline.parallel import HERE, Workers, workers
from ramand.daemon.offline.reprocessing import Reprocessing, Request
from ramand.daemon.results import Results
from ramand.daemon.settings.schema import AcquisitionSettings
from ramand.daemon.store.database import Database
from ramand.daemon.store.records import RunOutline
from support.daemon import ramand, strict_json, write_runs
from support.data import real_file
from support.series import (
    REAL_SERIES,
    agreement,
    evident_bands,
    nearest,
    peaks_by_spectrum,
    presence,
    track_changes,
)
from support.stored import run_of, store_measurement
from support.tissue import tissue

X = np.linspace(400, 1200, 400)
ONE, TWO = Workers(), Workers(HERE, 2)
FOLLOWING = {"peaks": [600], "profile": "lorentzian", "range": [450, 950]}


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "FEWEST_SPECTRA", 16)
    monkeypatch.setattr(pieces, "MOST_SPECTRA", 20)
    monkeypatch.setattr(pieces, "WARM_UP_SPECTRA", 6)
    monkeypatch.setattr(spreading, "_RUNS_PER_CHUNK", 5)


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
        return peaks_by_spectrum(results.peaks(), len(blocks)), blocks


def partners(one_pass, other_pass):
    return [
        (peak, other)
        for peaks, others in zip(one_pass, other_pass, strict=True)
        for peak in peaks
        if peak.position_err and (other := nearest(others, peak.position, peak.fwhm / 4))
    ]


def differences(one_pass, other_pass):
    """Of the positions of the peaks that both have, in their errors from noise and from shape."""
    return [
        abs(b.position - a.position) / np.hypot(a.position_err, max(a.shape_err or 0, b.shape_err or 0))
        for a, b in partners(one_pass, other_pass)
    ]


def tracks(peaks):
    return [[peak.track for peak in each] for each in peaks]


def cuts(runs, **acquisition):
    outlines = (RunOutline(number, 1, {}, None) for number in range(1, runs + 1))
    return [piece.after for piece in pieces.cut(outlines, runs, AcquisitionSettings(**acquisition))][1:]


def test_the_cuts_go_by_count_and_between_blocks():
    assert cuts(1023) == cuts(10_000, average=10) == []
    assert cuts(1024) == [512]
    assert cuts(8000) == [2000, 4000, 6000]
    assert cuts(8000, average=7) == [4004]


@pytest.mark.parametrize(
    "acquisition",
    [{"averaging": "cumulative"}, {"target_snr": 50}, {"averaging": "rolling", "average": 2000}],
)
def test_an_average_that_reaches_far_back_is_not_cut(acquisition):
    assert cuts(8000, **acquisition) == []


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
def test_pieces_give_the_same_spectra_and_tracks(tmp_path, small_pieces, acquisition, facts):
    runs = [run_of(frame, **facts(number)) for number, frame in enumerate(frames(72))]
    store_measurement(path := tmp_path / "a.db", runs, acquisition=acquisition)
    (whole, blocks), (cut, cut_blocks) = reprocess(path, "one", ONE), reprocess(path, "two", TWO)
    assert cut_blocks == blocks
    assert tracks(cut) == tracks(whole) and tracks(cut)[-1] == [1, 2]
    assert 0 < max(differences(whole, cut)) < 1


def test_the_number_of_workers_beyond_one_changes_no_digit(tmp_path, small_pieces):
    store_measurement(path := tmp_path / "a.db", map(run_of, frames(72)))
    with ThreadPoolExecutor(5) as threads:
        assert reprocess(path, "five", Workers(threads, 5, threads)) == reprocess(path, "two", TWO)


@pytest.mark.parametrize("drift", [0.0, 4.0])
def test_a_peak_is_followed_across_pieces_however_far_it_has_moved(tmp_path, small_pieces, drift):
    decoy = 1500 / (1 + ((X - 590) / 5) ** 2)  # where a fresh start would look, once the peak has left
    runs = [
        run_of(frame.replace(y=frame.y + decoy * (number > 20 and drift > 0)))
        for number, frame in enumerate(frames(72, drift))
    ]
    store_measurement(path := tmp_path / "a.db", runs, fit=FOLLOWING)
    with ThreadPoolExecutor(3) as threads:
        cut, _ = reprocess(path, "three", Workers(threads, 3, threads))
    assert [peak.position for (peak,) in cut] == pytest.approx(600 + drift * np.arange(72), abs=0.5)
    assert tracks(cut) == [[1]] * 72
    assert cut == reprocess(path, "two", TWO)[0]


@pytest.mark.parametrize("fit", [{}, FOLLOWING], ids=["automatic", "model"])
def test_interrupted_pieces_resume_to_the_same_digits(tmp_path, small_pieces, fit):
    store_measurement(path := tmp_path / "a.db", map(run_of, frames(72, drift=1.0)), fit=fit)
    for stop_at in (3, 18, 40):
        with pytest.raises(KeyboardInterrupt):
            reprocess(path, "resumed", TWO, stop_at)
    assert reprocess(path, "resumed", TWO) == reprocess(path, "unbroken", TWO)


def test_long_and_short_and_bad_files_keep_their_order(tmp_path, small_pieces):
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
@pytest.mark.parametrize("name", ["tissue", "cartilage", "cell", "blood", "neon", "silicon"])
def test_hard_series_agree_as_the_manual_says(tmp_path, monkeypatch, name):
    """They are too short to be cut, so each is played forwards and back and then cut in two."""
    file, low, high = REAL_SERIES.get(name, (None, 0, np.inf))
    series = read_spectra(real_file(f"series/{file}")) if file else tissue(np.random.default_rng(0), 300)
    series += series[-2::-1]
    monkeypatch.setattr(pieces, "FEWEST_SPECTRA", 16)
    store_measurement(path := tmp_path / "a.db", map(run_of, series))
    whole, cut = (
        [[peak for peak in peaks if low < peak.position < high] for peaks in reprocess(path, *how)[0]]
        for how in (("one", ONE), ("two", TWO))
    )
    second = (len(series) + 1) // 2
    assert cut[:second] == whole[:second]
    evident, whole, cut = (each[second - 1 :] for each in (evident_bands(series, low, high), whole, cut))
    positions = np.percentile(differences(whole, cut), [50, 95])
    heights = np.percentile([abs(b.height / a.height - 1) for a, b in partners(whole, cut)], [50, 95])
    print(f"{name}: agreement {agreement(whole, cut):.3f}, {positions.round(2)} errors, {heights.round(4)}")
    assert agreement(whole, cut) >= 0.92 and presence(evident, cut) >= 0.99
    assert positions[0] < 1 and heights[0] < 0.1
    assert track_changes(evident, cut) <= 10
    assert track_changes(evident[:2], cut[:2]) <= 100  # across the cut itself


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("on_dask", [False, True], ids=["processes", "dask"])
def test_the_commands_cut_a_long_file_alike(tmp_path, request, on_dask):
    options = ("--jobs", 2)
    if on_dask:
        distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
        cluster = distributed.LocalCluster(
            host="127.0.0.1", dashboard_address=None, n_workers=1, threads_per_worker=3
        )
        request.addfinalizer(cluster.close)
        options = ("--scheduler", cluster.scheduler_address)
    database, file = tmp_path / "a.db", tmp_path / "long.tsv"
    write_runs(file, pieces.FEWEST_SPECTRA)
    ramand("import", file, database, *options)
    ramand("reprocess", database, "again", *options)
    fits = strict_json(ramand("fit", file, "--json", *options).stdout)
    found = [[peak["position"] for fit in fits for peak in fit["peaks"]]]
    for analysis in ("live", "again"):
        with Results(database, analysis=analysis) as results:
            found.append([peak["position"] for peak in results.peaks()])
    two, one = (
        [peak.position for peak in itertools.chain(*reprocess(database, *how)[0])]
        for how in (("two", TWO), ("one", ONE))
    )
    assert found == [two] * 3 and two != one


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot confine a process")
def test_cores_that_the_process_may_not_use_get_no_worker():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with workers(0, None) as found:
            assert found == Workers()
    finally:
        os.sched_setaffinity(0, allowed)
