"""A database of a million spectra beside one of ten thousand: the daemon's cost and memory, and queries.

The large one repeats the rows that the daemon wrote into the small one. It takes some minutes and 9 GB.
"""

import argparse
import sqlite3
import statistics
import sys
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from functools import partial

import psutil
from daemon_speed import make_runs, new_lab, received

from ramand.daemon.results import Results
from ramand.daemon.web.archive import Archive, Listing, OverTime

SMALL, STEP_S, LAST_HOUR = 10_000, 0.5, 7200
MOST_GROWTH, MOST_QUERY_RATIO, MOST_BYTES = 1.1, 2, 10_000
START = datetime(2020, 1, 1, tzinfo=UTC)


def grow(lab, count):
    """Repeat the 10,000 real spectra: as further measurements up to half the count, then as a long one."""
    with closing(sqlite3.connect(lab.database)) as database:
        database.execute("PRAGMA synchronous = OFF")

        def repeat(table, where, **changes):
            names = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            columns = ", ".join(str(changes.get(name, name)) for name in names)
            database.execute(f"INSERT INTO {table} SELECT {columns} FROM {table} WHERE {where}")  # noqa: S608

        when = f"strftime('%Y-%m-%dT%H:%M:%fZ', {START.timestamp()} + {STEP_S} * ({{}}), 'unixepoch')"
        database.execute(f"UPDATE spectra SET time = {when.format('seq')}")  # noqa: S608
        measurement = 1
        for done in range(SMALL, count, SMALL):
            if done <= count // 2:
                repeat("measurements", "id = 1", id=(measurement := measurement + 1), runs=0)
            moved = {"seq": f"seq + {done}", "measurement_id": measurement}
            first = f"analysis_id = 1 AND seq <= {SMALL}"
            repeat("runs", f"id <= {SMALL}", id=f"id + {done}", **moved)
            ends = {name: f"{name} + {done}" for name in ("first_run_id", "last_run_id")}
            repeat("spectra", first, time=when.format(f"seq + {done}"), **moved, **ends)
            for table in ("spectrum_points", "fits", "peaks"):
                repeat(table, first, **moved)
            database.execute("UPDATE measurements SET runs = runs + ? WHERE id = ?", (SMALL, measurement))
            database.execute("UPDATE analyses SET finished_measurement = ?", (measurement,))
            database.commit()
    return measurement


def questions(lab, count, latest, stack):
    results = stack.enter_context(Results(str(lab.database)))
    page, plain = (
        stack.enter_context(closing(each))
        for each in (Archive(str(lab.database)), sqlite3.connect(lab.database))
    )
    since = START + timedelta(seconds=STEP_S * (count - LAST_HOUR))

    def sql(where, *values):
        return plain.execute(f"SELECT * FROM peak_results WHERE {where} ORDER BY seq", values).fetchall()  # noqa: S608

    def history():
        asked = OverTime("default", latest)
        return page.measurements(Listing()), page.tracks(asked), page.waterfall(asked)

    return {
        "the last hour of one track": lambda: list(results.peaks(track=3, since=since)),
        "the same within a measurement": lambda: list(
            results.peaks(measurement=latest, track=3, since=since)
        ),
        "the same in SQL": partial(sql, "track = 3 AND time >= ?", f"{since:%Y-%m-%dT%H:%M:%S}"),
        "positions in one measurement": lambda: list(
            results.peaks(measurement=1, min_position=400, max_position=500)
        ),
        "the same, in SQL": partial(sql, "measurement = 1 AND position BETWEEN 400 AND 500"),
        "the page's history": history,
    }


def seconds(ask):
    start = time.process_time()
    assert ask()
    return time.process_time() - start


def cost(lab, spectra=3000):
    """The daemon's processor time for a spectrum in ms, and its memory in MB."""
    marks = []
    with lab.subscriber(b"peaks") as receive:
        process = lab.launch()
        daemon = psutil.Process(process.pid)
        for count in (500, spectra):
            for _ in range(count):
                receive()
            marks.append(sum(daemon.cpu_times()[:2]))
        megabytes = daemon.memory_info().rss / 1e6
    process.terminate()
    process.wait(60)
    return 1e3 * (marks[1] - marks[0]) / spectra, megabytes


def main(count):
    runs = make_runs()
    with new_lab(runs) as small, new_lab(runs) as large, ExitStack() as stack:
        for _ in received(small, SMALL):
            pass
        run_bytes = small.database.stat().st_size / SMALL
        print(f"{run_bytes:.0f} bytes for a run with its results")
        large.database.write_bytes(small.database.read_bytes())
        asked = [
            questions(lab, size, grow(lab, size), stack) for lab, size in ((small, SMALL), (large, count))
        ]
        is_met = run_bytes <= MOST_BYTES
        for name in asked[0]:
            times = [[seconds(each[name]) for each in asked] for _ in range(7)]
            few, many = map(statistics.median, zip(*times, strict=True))
            print(f"{name:30} {1e3 * few:6.1f} ms, and {many / few:.2f} times that at {count:,}", flush=True)
            is_met &= many <= MOST_QUERY_RATIO * few
        stack.close()
        rounds = [(cost(small), cost(large)) for _ in range(5)]  # in turn, as the machine's speed varies
        for k, name in enumerate(("ms for a spectrum", "MB")):
            ratio = statistics.median(many[k] / few[k] for few, many in rounds)
            usual = statistics.median(few[k] for few, _ in rounds)
            print(f"{usual:.2f} {name}, and {ratio:.2f} times that at {count:,}")
            is_met &= ratio <= MOST_GROWTH
    return is_met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spectra", nargs="?", type=int, default=1_000_000)
    sys.exit(0 if main(parser.parse_args().spectra) else "missed its target")
