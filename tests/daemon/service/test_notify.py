"""Messages to a real mail server and a real webhook on loopback."""

import re
import sys
from contextlib import contextmanager

import pytest

from ramand.analysis import InputError
from ramand.daemon.client import CommandRefused
from ramand.daemon.core.event_kinds import check_event_choice
from ramand.daemon.service import notifier
from ramand.daemon.settings.schema import NotifySettings
from ramand.daemon.store.database import Database
from ramand.daemon.store.journal import Journal
from ramand.daemon.store.writer_lock import lock_instrument
from support.daemon import ramand, refusal, wait_until
from support.docs import DOCS
from support.inboxes import SECRET, free_port, mail_server, webhook

ODD = '<img src=x> *試料* & "=1"'


@contextmanager
def journal_for(lab, *urls, **settings):
    chosen = NotifySettings(urls=urls, **settings)
    with Database(lab.database, create=True) as database, lock_instrument(database, "probe") as instrument:
        journal = Journal(database, None, "probe", instrument)
        with notifier.notifying(notifier.addresses_of(chosen), chosen, journal):
            yield journal


def test_chosen_events_reach_each_address_as_text(lab):
    with mail_server() as inbox, webhook() as hook:
        with journal_for(lab, inbox.url, hook.url) as journal:
            journal.event("info", "started", "not chosen")
            journal.event("info", "end-point", ODD)
            wait_until(lambda: inbox.messages and hook.messages)
        (mail,), (posted,) = inbox.messages, hook.messages
    assert mail["subject"] == posted["title"] == "ramand probe: end-point"
    assert posted["message"].endswith(ODD)
    assert mail.get_body("plain").get_content().strip().endswith(ODD)
    assert not any(
        "<img" in part.get_content() for part in mail.walk() if part.get_content_subtype() == "html"
    )


def test_a_flood_is_limited_in_rate_and_pushes_out_no_other_kind(lab):
    with webhook() as hook:
        with journal_for(lab, hook.url) as journal:
            for number in range(3):
                journal.event("warning", "device-warning", f"warning {number}")
                wait_until(lambda number=number: len(hook.messages) > number)
            journal.event("info", "end-point", "done")
            for number in range(3, 40):
                journal.event("warning", "device-warning", f"warning {number}")
            assert len(hook.messages) == 3
        (rest,) = wait_until(lambda: hook.messages[3:])
    assert (rest["title"], rest["type"]) == ("ramand probe: end-point, device-warning", "warning")
    assert re.search(r"done\s.*warning 35\s.*warning 39\s+3[23] more", rest["message"], re.S)


def test_what_a_service_refuses_is_sent_when_it_is_back(lab, monkeypatch):
    monkeypatch.setattr(notifier, "_RETRY_S", 0.01)
    with webhook() as hook, journal_for(lab, hook.url, interval_s=0.05) as journal:
        hook.status = 503
        journal.event("error", "device-lost", "gone")
        wait_until(lambda: hook.calls > 3)
        hook.status = 200
        (message,) = wait_until(lambda: hook.messages)
    assert message["message"].endswith("gone")
    (failure,) = lab.events_of("notify-failed")
    assert failure["text"].startswith("address 1 (JSON) took no message")


@pytest.mark.slow
def test_a_hung_and_a_dead_service_hold_up_nothing_and_no_secret_gets_out(lab):
    with webhook() as hung, webhook() as sound:
        hung.is_awake.clear()
        dead = f"json://user:{SECRET}@127.0.0.1:{free_port()}/{SECRET}"
        lab.simulating(notify={"urls": [hung.url, dead, sound.url], "events": ["started"]})
        with lab.running("--verbose") as client:
            wait_until(lambda: hung.calls and sound.messages and lab.events_of("notify-failed"))
            seq = client.status().seq
            wait_until(lambda: client.status().seq > seq + 3)
            with pytest.raises(CommandRefused, match="cannot change") as refused:
                client.request({"command": "set", "settings": {"notify": {"urls": [dead]}}})
            said = f"{client.status()} {client.request({'command': 'settings'})} {refused.value}"
        lab.processes[0].terminate()
        lab.processes[0].wait(60)
        assert not hung.messages
    assert SECRET not in said
    assert [path.name for path in lab.folder.iterdir() if SECRET.encode() in path.read_bytes()] == [
        lab.config.name
    ]


@pytest.mark.slow
def test_the_command_tries_each_address(lab):
    with webhook() as hook:
        lab.simulating(notify={"urls": [hook.url, f"json://127.0.0.1:{free_port()}"]})
        done = ramand("notify", lab.config, check=False)
    assert done.returncode == 1
    assert re.fullmatch(r"address 1 \(JSON\): sent\naddress 2 \(JSON\): failed: .*onnection.*\n", done.stdout)
    assert [each["title"] for each in hook.messages] == ["ramand default: test"]
    for command in ("notify", "run"):
        lab.simulating(notify={"urls": [f"jsno://{SECRET}@127.0.0.1"]})
        assert SECRET not in refusal(command, lab.config)


def test_a_misspelt_event_and_a_missing_library_are_named(lab, monkeypatch):
    lab.simulating(notify={"events": ["endpoint"]})
    assert "did you mean 'end-point'" in refusal("notify", lab.config)
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match=r'pip install "\.\[notify\]"'):
        notifier.Address("json://127.0.0.1", 1)


def test_every_published_kind_in_the_manual_can_be_chosen():
    table = (
        (DOCS / "reference/messages.md").read_text("utf-8").split("| Subject | Kinds |")[1].split("\n\n")[0]
    )
    kinds = {*re.findall(r"`([a-z-]+)`", table)} - {"deleted", "renamed", "note", "grid-given"}
    assert len(kinds) > 30
    for kind in kinds:
        check_event_choice(kind)
