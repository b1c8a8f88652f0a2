"""Questions to a database that a real daemon filled."""

import sqlite3
import tracemalloc
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest
import sqlalchemy as sa
from scipy import stats

from ramand.analysis import InputError, read_spectra
from ramand.daemon.results import Results, to_frame
from ramand.daemon.results.page_queries import PageQueries
from ramand.daemon.store.database import Database
from ramand.daemon.store.reading import queries
from support.daemon import Lab, ramand, refusal, strict_json, write_runs
from support.docs import examples

RULES = {"ratio": {"kind": "ratio", "peaks": [600, 1000], "of": "height", "max": 0.6}}

FUTURE = datetime(2030, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("results"))
    lab.counts = write_runs(lab.folder / "a.tsv", 12, ((520.5, 3000, 6), (600, 900, 9), (1000, 2000, 8)))
    write_runs(lab.folder / "b.tsv", 12, ((600.5, 1500, 9), (1000, 2000, 8)), seed=1)
    for file, sample in (("a.tsv", "wafer 7"), ("b.tsv", "=strained")):
        instrument = {"driver": "replay", "files": [file], "rate_hz": 200, "laser_nm": 532}
        lab.configure(instrument=instrument, acquisition={"average": 2, "sample": sample}, derived=RULES)
        with lab.in_process() as rig:
            lab.messages = list(rig.client.peaks(from_seq=1, until_end=True))
    return lab


@pytest.fixture
def results(lab):
    with Results(lab.database) as opened:
        yield opened


def answer(*arguments):
    return strict_json(ramand(*arguments, "--json").stdout)


def test_measurements_and_samples_with_a_peak(lab):
    listed = [
        (row["sample"], row["runs"], row["spectra"], row["state"])
        for row in answer("measurements", lab.database)
    ]
    assert listed == [("wafer 7", 12, 6, "complete"), ("=strained", 12, 6, "complete")]
    (found,) = answer("measurements", lab.database, "--near", 522)
    assert (found["sample"], found["spectra"], found["position"]) == (
        "wafer 7",
        6,
        pytest.approx(520.5, abs=0.1),
    )


def test_a_spectrum_comes_with_its_runs_fit_and_provenance(lab, results):
    spectrum, (fit,) = results.spectrum(2), results.fits(2)
    np.testing.assert_array_equal([run.y for run in results.raw_runs(from_seq=2, to_seq=2)], lab.counts[2:4])
    np.testing.assert_allclose(spectrum.y, lab.counts[2:4].mean(axis=0))
    assert np.sum(((spectrum.y - fit.model.evaluate(spectrum.x)) / spectrum.sigma) ** 2) == pytest.approx(
        fit.chi2, rel=1e-4
    )
    origin = strict_json(ramand("provenance", lab.database, 2).stdout)
    assert (origin["first_run_id"], origin["last_run_id"], origin["recipe"]["acquisition"]["average"]) == (
        3,
        4,
        2,
    )
    with pytest.raises(InputError, match="no spectrum 99"):
        results.spectrum(99)


def test_compare_and_trend_agree_with_scipy_on_the_view(lab):
    query = "SELECT * FROM peak_results WHERE measurement = ? AND abs(position - 600) < 9 ORDER BY seq"
    first, second = ([row["position"] for row in lab.rows(query, measurement)] for measurement in (1, 2))
    test = answer("compare", lab.database, 1, 2, "--near", 600)
    assert (test["differs"], test["p_value"]) == (
        True,
        pytest.approx(stats.ttest_ind(first, second, equal_var=False).pvalue),
    )
    assert "no difference is shown" in ramand("compare", lab.database, 1, 2, "--near", 1000).stdout
    assert "no peak within" in refusal("compare", lab.database, 1, 2, "--near", 520)

    hours = [datetime.fromisoformat(row["time"]).timestamp() / 3600 for row in lab.rows(query, 1)]
    assert answer("trend", lab.database, 1, "--near", 600)["slope"] == pytest.approx(
        stats.linregress(hours, first).slope, rel=1e-3
    )


def test_derived_values_are_published_stored_and_watched(lab):
    stored = lab.rows("SELECT * FROM derived_results ORDER BY seq")
    assert [(row["value"], row["value_err"]) for row in stored] == [
        (message.derived["ratio"].value, message.derived["ratio"].value_err) for message in lab.messages
    ]
    assert all(
        abs(row["value"] - (0.45 if row["seq"] <= 6 else 0.75)) < 4 * row["value_err"] for row in stored
    )
    assert [(event["kind"], event["measurement_id"]) for event in lab.events_of("limit-passed")] == [
        ("limit-passed", 2)
    ]
    assert len(answer("query", lab.database, "--derived", "--sample", "wafer 7")) == 6


def test_an_export_reads_back_and_can_be_imported(lab, results, tmp_path):
    ramand("export", lab.database, tmp_path / "strained.csv", "--measurement", 2)
    back = read_spectra(tmp_path / "strained.csv")
    for read, stored in zip(back, results.spectra(measurement=2), strict=True):
        np.testing.assert_array_equal([read.x, read.y, read.sigma], [stored.x, stored.y, stored.sigma])
        assert (read.metadata["sample"], read.metadata["seq"]) == ("=strained", stored.metadata["seq"])

    (tmp_path / "notes.txt").write_text("not a spectrum")
    first = ramand("import", tmp_path, tmp_path / "new.db", check=False)
    assert (first.returncode, "notes.txt" in first.stderr) == (2, True)
    assert "imported before" in ramand("import", tmp_path, tmp_path / "new.db", "--pattern", "*.csv").stderr
    with Results(tmp_path / "new.db") as imported:
        assert [(row["sample"], row["spectra"]) for row in imported.samples_near(600.5, 0.3)] == [
            ("strained", 6)
        ]


@pytest.mark.parametrize(
    "options",
    [
        ("--seq", 1),
        ("--measurement", 1),
        ("--measurement", 1, "--kind", "heatmap"),
        ("--measurement", 2, "--kind", "derived"),
    ],
)
def test_stored_results_can_be_drawn(lab, tmp_path, options):
    ramand("plot", lab.database, tmp_path / "plot.svg", *options)
    assert "<svg" in (tmp_path / "plot.svg").read_text("utf-8")


def test_the_manuals_example(lab, results, monkeypatch, capsys):
    monkeypatch.chdir(lab.folder)
    exec(examples("reference/database.md")[0], {})
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(520.5, abs=0.1)
    assert to_frame(results.measurements())["started"].dt.year.min() >= 2026


@pytest.fixture(scope="module")
def million_peaks(lab):
    """The real database, with its first spectrum repeated until it holds a million peaks."""
    path = lab.folder / "large.db"
    with closing(sqlite3.connect(lab.database)) as small, closing(sqlite3.connect(path)) as large:
        small.backup(large)
        large.execute(
            "CREATE TEMP TABLE n AS "
            "WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c LIMIT 20000) SELECT i FROM c"
        )
        for table, count, changes in (
            ("spectra", 20_000, {"seq": "100 + n.i"}),
            ("spectrum_points", 3000, {"seq": "100 + n.i"}),
            ("peaks", 20_000, {"seq": "100 + n.i", "track": "m.i", "position": "60 * m.i + n.i / 1e4"}),
        ):
            columns = [
                changes.get(row[1], f"t.{row[1]}") for row in large.execute(f"PRAGMA table_info({table})")
            ]
            others = ", (SELECT i FROM n LIMIT 50) m" * (table == "peaks")
            first = f"(SELECT * FROM {table} LIMIT 1) t"
            large.execute(
                f"INSERT INTO {table} SELECT {','.join(columns)} FROM n, {first}{others} WHERE n.i <= {count}"
            )
        large.commit()
        assert large.execute("SELECT count(*) FROM peaks").fetchone()[0] > 1_000_000
    return path


@pytest.mark.parametrize(
    ("condition", "which", "peaks", "search"),
    [
        ("track = 7 AND time >= '2030'", {"since": FUTURE}, (7,), "(analysis_id=? AND time>?)"),
        (
            "measurement = 1 AND track = 7 AND time >= '2030'",
            {"measurement": 1, "since": FUTURE},
            (7,),
            "(measurement_id=? AND analysis_id=? AND time>?)",
        ),
        (
            "measurement = 1 AND position BETWEEN 420 AND 421",
            {"measurement": 1},
            (None, 420, 421),
            "(measurement_id=?",
        ),
    ],
)
def test_peaks_are_found_through_their_spectra_and_never_all_read(lab, condition, which, peaks, search):
    ours = queries.select_peaks(queries.Selection(**which), *peaks).compile(
        compile_kwargs={"literal_binds": True}
    )
    with Database(lab.database) as database, database.reading() as connection:
        for query in (f"SELECT * FROM peak_results WHERE {condition}", ours):
            plan = " ".join(row[-1] for row in connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {query}"))
            assert search in plan and "SCAN p" not in plan


def test_the_page_finds_the_ends_of_a_long_measurement_without_reading_it(million_peaks):
    thousand_steps = []

    def count_steps(connection, _record):
        connection.set_progress_handler(lambda: thousand_steps.append(1), 1000)

    sa.event.listen(sa.Engine, "connect", count_steps)
    try:
        with PageQueries(million_peaks, instrument="default") as page:
            thousand_steps.clear()
            span = page.span([1])
            assert len(thousand_steps) <= 2
            assert (span[0], span[-1]) == (1, max(each["seq"] for each in page.peaks(measurement=1, track=1)))
            assert len(thousand_steps) > 100
    finally:
        sa.event.remove(sa.Engine, "connect", count_steps)


@pytest.mark.slow
def test_peaks_and_spectra_stream_in_constant_memory(million_peaks):
    def most_bytes(stream):
        tracemalloc.start()
        count = sum(1 for _ in stream)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return count, most

    with Results(million_peaks) as results:
        for stream, last_seq in ((results.peaks, 120), (results.spectra, 400)):
            few, many = (
                most_bytes(stream(to_seq=last_seq)),
                most_bytes(stream(to_seq=100 + 10 * (last_seq - 100))),
            )
            assert many[0] > 9 * few[0]
            assert many[1] < 1.5 * few[1]
