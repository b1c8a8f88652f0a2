"""The live model is stored with the results, so that a restart or a new recipe goes on with its tracks."""

import json
import sqlite3
import zlib
from contextlib import closing

import msgspec
import numpy as np
import pytest
import zstandard

from ramand.analysis import Spectrum
from ramand.daemon.pipeline.measurer import Measurer
from ramand.daemon.pipeline.memory import LiveMemory, Memory
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Instrument
from support.daemon import PATIENCE_S, ramand, wait_until
from support.stored import run_of, store_measurement

X = np.linspace(400, 1200, 400)


def runs(count):
    rng = np.random.default_rng(0)
    light = 200 + sum(height / (1 + ((X - at) / 5) ** 2) for at, height in ((600, 900), (1000, 2000)))
    return [run_of(Spectrum(X, rng.poisson(light))) for _ in range(count)]


def stored_memories(lab):
    rows = lab.rows("SELECT measurement_id, content FROM memories")
    return {row["measurement_id"]: json.loads(zstandard.decompress(row["content"])) for row in rows}


def live(fit, last_seen=(), stored=None):
    recipe = msgspec.convert({"instrument": {"driver": "replay"}, "fit": fit}, Recipe)
    setup, memory = (
        Setup(recipe, Instrument(model="replay")),
        LiveMemory(recipe.fit, last_seen, Memory.from_json(stored)),
    )
    return memory, Pipeline(setup, Measurer(setup, memory.fitters, memory.tracker))


def test_a_memory_is_news_only_when_it_has_changed_and_survives_as_json():
    memory, pipeline = live({})
    assert memory.news() is None
    pipeline.push(dict(enumerate(runs(5))))
    news = memory.news()
    assert [pin.track for pin in news.pins] == [1, 2] and memory.news() is None
    assert Memory.from_json(news.to_json()) == news


@pytest.mark.parametrize(
    "fit", [{}, {"range": [800, 1200]}, {"peaks": [1000]}], ids=["same", "range", "model"]
)
@pytest.mark.parametrize("is_readable", [True, False])
def test_the_tracks_go_on_under_another_recipe_or_without_the_model(fit, is_readable):
    memory, pipeline = live({})
    *earlier, last = runs(6)
    seen = pipeline.push(dict(enumerate(earlier)))[-1].peaks
    _, following = live(fit, seen, memory.news().to_json() if is_readable else '{"regions": 7}')
    (result,) = following.push({6: last})
    assert [(peak.track, round(peak.position)) for peak in result.peaks] == [(1, 600), (2, 1000)][bool(fit) :]


@pytest.mark.slow
def test_a_daemon_that_is_killed_with_a_backlog_goes_on_with_its_model(lab):
    count = 4000
    store_measurement(lab.database, runs(count))
    lab.replaying(acquisition={"autostart": False})
    lab.launch()
    wait_until(lambda: lab.column("SELECT count(*) FROM spectra")[0] > 20, PATIENCE_S)
    lab.close()
    (done,), before = lab.column("SELECT count(*) FROM spectra"), stored_memories(lab)[1]
    assert done < count

    # No new model would number its bands so, which shows that the stored one is in use.
    for model in before["regions"]["0"]["models"]:
        model["last_number"] += 500
        for band in model["bands"]:
            band["number"] += 500
    before["pins"] = [[region, number + 500, track] for region, number, track in before["pins"]]
    with closing(sqlite3.connect(lab.database)) as connection, connection:
        connection.execute("UPDATE memories SET content = ?", [zlib.compress(json.dumps(before).encode())])

    with lab.running() as client:
        wait_until(lambda: client.status().seq == count, PATIENCE_S)
    assert stored_memories(lab)[1]["pins"][:2] == before["pins"][:2]
    query = "SELECT track, round(avg(position)) AS position, count(*) AS count FROM peak_results"
    assert lab.rows(f"{query} WHERE height > 500 GROUP BY track") == [
        {"track": 1, "position": 600, "count": count},
        {"track": 2, "position": 1000, "count": count},
    ]


def test_a_following_measurement_takes_over_the_model_which_backups_keep_and_deletion_removes(lab):
    lab.replaying(replay={"loop": True, "rate_hz": 100})
    with lab.running() as client:
        wait_until(lambda: client.status().seq > 5)
        client.set(acquisition={"average": 2})
        wait_until(lambda: 2 in stored_memories(lab))
        client.stop()
        wait_until(lambda: lab.column("SELECT finished_measurement FROM analyses") == [2])
    memories = stored_memories(lab)
    assert memories[2]["pins"][:2] == memories[1]["pins"][:2]
    assert lab.column("SELECT DISTINCT track FROM peak_results WHERE height > 500 ORDER BY track") == [1, 2]
    ramand("backup", lab.database, lab.folder / "copy.db")
    ramand("delete", lab.database, "--measurement", 1, "--yes")
    assert stored_memories(lab) == {2: memories[2]}
    lab.database = lab.folder / "copy.db"
    assert stored_memories(lab) == memories
