"""The guide to a reaction, typed from its page, with a mail server and a webhook that listen."""

import re

import numpy as np
import pandas
import pytest

from ramand.analysis import read_spectra
from support.daemon import wait_until
from support.docs import examples, follow
from support.inboxes import SECRET, mail_server, webhook
from support.reactions import END_RATIO, RATE_PER_H, STEP_S, save_reaction

PAGE = "how-to/reaction.md"
LIT, ALL = 70, 75


def interval(name, said):
    return [float(each) for each in re.search(rf"{name} .* interval (\S+) to (\S+)", said).groups()]


@pytest.mark.slow
def test_from_files_to_messages_a_rate_constant_a_table_and_a_report(lab, monkeypatch):
    (lab.folder / "spectra").mkdir()
    with mail_server() as inbox, webhook() as hook:
        config = re.sub('mailtos://[^"]+', inbox.url, *examples(PAGE, "toml"))
        lab.config.write_text(re.sub('jsons://[^"]+', hook.url, config), encoding="utf-8")
        follow(PAGE, lab, slice(1))
        save_reaction(lab.folder / "spectra", range(LIT))
        save_reaction(lab.folder / "spectra", range(LIT, ALL), light=0.03)
        wait_until(lambda: len(lab.rows("SELECT seq FROM spectrum_results")) == ALL, 150)
        wait_until(lambda: min(len(inbox.messages), len(hook.messages)) >= 3)
        lab.processes[0].terminate()
        lab.processes[0].wait(60)
    subjects = [f"ramand default: {kind}" for kind in ("test", "end-point", "signal-lost")]
    assert (
        [each["subject"] for each in inbox.messages] == [each["title"] for each in hook.messages] == subjects
    )
    assert re.search(
        r"acetone has reached its end point: in 'batch 7' .* at 0\.7[45]", hook.messages[1]["message"]
    )

    of_acetone, _, of_isopropanol, *_ = follow(PAGE, lab, slice(1, None)).values()
    for said, end in ((of_acetone, END_RATIO), (of_isopropanol, 0)):
        assert f"in {LIT} spectra" in said
        low, high = interval("rate constant", said)
        assert 0.9 * RATE_PER_H < low < RATE_PER_H < high < 1.1 * RATE_PER_H
        assert np.mean(interval("end value", said)) == pytest.approx(end, abs=0.01)

    table = pandas.read_excel(lab.folder / "batch7.xlsx")
    assert table["source"].tolist() == [f"{frame:03}.txt" for frame in range(ALL)]
    truth = END_RATIO * (1 - np.exp(-RATE_PER_H * np.arange(LIT) * STEP_S / 3600))
    np.testing.assert_allclose(table["acetone"][:LIT], truth, atol=0.04)
    np.testing.assert_allclose(table["position_2253"][:LIT], 2253, atol=0.3)
    assert len(read_spectra(lab.folder / "batch7-spectra.csv")) == ALL
    report = (lab.folder / "batch7.html").read_text("utf-8")
    assert of_acetone.splitlines()[1] in report
    assert "has reached its end point" in report
    assert "cannot be drawn" not in report
    assert SECRET not in report

    monkeypatch.chdir(lab.folder)
    names = {}
    exec(*examples(PAGE), names)
    assert names["spectra"].y.shape == (len(names["frame"]), 850)
    assert names["per_hour"].low < RATE_PER_H < names["per_hour"].high
