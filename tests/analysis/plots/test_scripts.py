"""Names in letters that matplotlib's usual font lacks."""

import re

from ramand.analysis import plot_tracks

TRACK = (["2026-03-02T18:00", "2026-03-02T19:00"], [1, 2], None)


def test_another_installed_font_stands_in(tmp_path, caplog):
    plot_tracks({"\N{MATHEMATICAL SCRIPT CAPITAL A} band": TRACK}, tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text("utf-8")
    assert not caplog.text
    assert "LastResort" not in drawn
    assert len({*re.findall(r'<path id="([A-Z][A-Za-z]+)', drawn)}) == 2


def test_letters_that_no_font_has_are_warned_of(tmp_path, caplog):
    plot_tracks({"band \N{TANGUT COMPONENT-001}": TRACK}, tmp_path / "a.png")
    assert "the plot cannot show '\N{TANGUT COMPONENT-001}'" in caplog.text
