"""What a real daemon, or an import, writes into the logbook of a reaction."""

import re

import pytest

from ramand.analysis import InputError
from ramand.daemon.results import Results
from ramand.daemon.service import silence
from ramand.daemon.service.silence import SilenceWatch
from ramand.daemon.settings.load import parse_config
from ramand.daemon.store.database import Database
from ramand.daemon.store.journal import Journal
from support.daemon import ramand, wait_until
from support.reactions import CARBONYL, END_RATIO, STEP_S, save_reaction

FOLDER = {"driver": "folder", "path": "spectra", "existing": True, "settle_s": 0.01}
QUICK_FIT = {"range": [2200, 2300], "peaks": [2253], "profile": "gaussian"}


def texts(lab, *kinds):
    return [row["text"] for row in lab.events_of(*kinds)]


def import_reaction(lab, frames, **tables):
    save_reaction(lab.folder / "spectra", frames)
    lab.configure(instrument=FOLDER, fit=QUICK_FIT, **tables)
    ramand(
        "import",
        lab.folder / "spectra",
        lab.database,
        "--series",
        "batch",
        "--config",
        lab.config,
        "--jobs",
        1,
    )


def test_a_limit_states_value_limit_and_direction_and_an_end_point_is_told_once_in_a_chain(lab):
    watch = {"carbonyl": {"min": 0.2, "max": 0.5, "end_point": True}, "carbonly": {"max": 1}}
    for last in (45, 70, 90):  # each import follows the one before, as a restart does
        import_reaction(lab, range(last), derived={"carbonyl": CARBONYL}, watch=watch)
    low, kept, high = texts(lab, "limit-passed", "limit-kept")[:3]
    assert re.fullmatch(r"carbonyl of 'batch' is \S+ in spectrum 1, below its lower limit of 0.2", low)
    assert kept.endswith("above its lower limit of 0.2 again")
    assert re.fullmatch(
        r"carbonyl of 'batch' is 0.5\d+ in spectrum 1[2-6], above its upper limit of 0.5", high
    )
    (end,) = lab.events_of("end-point")
    assert end["measurement_id"] == 2
    assert float(re.search(r"stayed at (\S+)", end["text"])[1]) == pytest.approx(END_RATIO, rel=0.02)
    assert "'carbonly', but the recipe gives only: carbonyl" in texts(lab, "watch-unmatched")[0]


@pytest.mark.slow
def test_a_constituent_that_is_not_found_has_a_share_of_nought(lab):
    watch = {"share of polystyrene": {"min": 0.5}, "share of silicon": {"min": 0.5}}
    lab.simulating(identify={"enabled": True}, watch=watch, acquisition={"exposure_s": 0.1})
    ramand("run", lab.config, "--spectra", 2)
    (text,) = texts(lab, "limit-passed", "watch-unmatched")
    assert text.startswith("share of silicon of 'unnamed' is 0 in spectrum 1, below")


def test_a_lost_signal_is_flagged_and_told_and_is_no_end_point(lab):
    for frames, light in ((range(12), 1), (range(12, 40), 0.03), (range(40, 43), 1)):
        save_reaction(lab.folder / "spectra", frames, light)
    alone = {"kind": "integral", "range": CARBONYL["range"], "end_point": True}
    lab.configure(instrument=FOLDER, fit=QUICK_FIT, derived={"carbonyl": alone})
    with lab.in_process(spectra=43) as rig:
        messages = list(rig.client.peaks(from_seq=1, until_end=True))
    assert [each.seq for each in messages if "signal-lost" in each.flags] == list(range(13, 41))
    lost, back = texts(lab, "signal-lost", "signal-restored", "end-point")
    assert "has fallen to 3 % of what it was, in spectrum 14" in lost
    assert re.search(r"is back at (9\d|10\d) % of what it was, in spectrum 42", back)
    ramand("reprocess", lab.database, "pairs", "--set", "acquisition.average=2", "--jobs", 1)
    with Results(lab.database, analysis="pairs") as results:
        values = results.values(1, derived="carbonyl")
    assert [each.seq for each in values if each.is_signal_lost] == list(range(7, 21))


@pytest.fixture
def listen(lab):
    """Runs arrive at these seconds, in a measurement of so many stored files. Gives the events' seconds."""

    def heard(arrivals_s, until_s, stored=1, interval_s=None, is_due=lambda now_s: True):
        import_reaction(lab, range(stored))
        with Database(lab.database) as database:
            journal, events = Journal(database, None, "imported", 1), []
            watch = SilenceWatch(journal)
            for now_s in range(until_s):
                journal.on_event = lambda event, now_s=now_s: events.append((now_s, event.kind))
                runs = sum(each <= now_s for each in arrivals_s)
                watch.look(now_s, 1 if is_due(now_s) else None, runs, interval_s)
        return events

    return heard


def test_silence_is_told_once_and_so_is_its_end(listen):
    arrivals_s = [*range(0, 301, 30), *range(1080, 1201, 30)]
    assert listen(arrivals_s, 1400) == [(421, "silence"), (1080, "silence-ended"), (1321, "silence")]


def test_the_pace_of_the_stored_files_holds_after_a_restart_or_a_rush(listen):
    assert listen([1, 2, 3, 4], 2000, stored=5) == [(4 + 4 * STEP_S + 1, "silence")]


def test_a_pause_and_a_schedule_are_no_silence(listen):
    arrivals_s = [*range(20), *range(600, 620)]
    assert listen(arrivals_s, 1200, interval_s=600) == []
    assert listen(arrivals_s, 650, is_due=lambda now_s: not 20 < now_s < 599) == []


@pytest.mark.slow
def test_the_daemon_hears_a_silence_by_default(lab, monkeypatch):
    monkeypatch.setattr(silence, "_SHORTEST_SILENCE_S", 0.1)
    monkeypatch.setattr(silence, "_USUAL_INTERVALS", 0.1 / STEP_S)
    save_reaction(lab.folder / "spectra", range(5))
    lab.configure(instrument=FOLDER, fit=QUICK_FIT)
    with lab.in_process():
        assert "the usual interval is at most 4 min" in wait_until(lambda: texts(lab, "silence"))[0]
        save_reaction(lab.folder / "spectra", [5])
        wait_until(lambda: texts(lab, "silence-ended"))


def test_a_misspelt_key_is_refused():
    with pytest.raises(InputError, match=r"did you mean 'watch\.it\.end_point'"):
        parse_config({"instrument": {"driver": "ocean"}, "watch": {"it": {"endpoint": True}}})
