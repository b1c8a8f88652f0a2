"""Real files with narrow lines and dips, by the command, by import and through the `folder` driver."""

import csv
import shutil
from collections import defaultdict

import numpy as np
import pytest

from ramand.daemon.results import Results
from support.daemon import ramand, strict_json, write_runs
from support.data import real_file

NEON_CM1 = (1103.6, 1116.4, 1134.8, 1219.6, 1310.3, 1399.0, 1436.1, 1447.7, 1567.2, 1587.8)


def by_command(lab, files):
    return [fit["peaks"] for fit in strict_json(ramand("fit", *files, "--json", "--jobs", 1).stdout)]


def by_import(lab, files):
    ramand("import", copied(lab, files), lab.database, "--jobs", 1)
    return stored_peaks(lab)


def by_daemon(lab, files):
    instrument = {"driver": "folder", "path": copied(lab, files).name, "existing": True, "settle_s": 0.05}
    ramand("run", lab.configure(instrument=instrument, acquisition={"average": 1}), "--spectra", len(files))
    return stored_peaks(lab)


def copied(lab, files):
    (folder := lab.folder / "saved").mkdir()
    for file in files:
        shutil.copy(file, folder)
    return folder


def stored_peaks(lab):
    peaks = defaultdict(list)
    with Results(lab.database) as results:
        for peak in results.peaks():
            peaks[peak["seq"]].append(peak)
    return [peaks[seq] for seq in sorted(peaks)]


def nearest(peaks, position):
    peak = min(peaks, key=lambda peak: abs(peak["position"] - position))
    assert peak["position"] == pytest.approx(position, abs=0.6)
    return peak


def spacing(peaks, lower, upper):
    return nearest(peaks, upper)["position"] - nearest(peaks, lower)["position"]


@pytest.mark.parametrize("route", [by_command, by_import, by_daemon])
@pytest.mark.slow
def test_inclusions_and_neon_keep_their_lines(lab, route):
    files = sorted(real_file("../cases/cleaning/inclusions").iterdir())
    found = dict(zip((file.name for file in files), route(lab, files), strict=True))
    with real_file("../cases/cleaning/inclusions_published.csv").open(encoding="utf-8") as table:
        for row in csv.DictReader(table):
            lower, upper = float(row["lower_cm1"]), float(row["upper_cm1"])
            assert spacing(found[row["file"]], lower, upper) == pytest.approx(upper - lower, abs=0.02)
    nearest(found["17_K23_7_FIA_50X.txt"], 1151)
    neon = [peaks for name, peaks in found.items() if "Ne_lines" in name]
    assert all(10 <= len(peaks) <= 13 and all(nearest(peaks, each) for each in NEON_CM1) for peaks in neon)
    spacings = [spacing(peaks, 1116.4, 1447.7) for peaks in neon]
    assert np.diff(spacings).min() > -0.003
    assert [spacings[0], spacings[-1]] == pytest.approx([331.247, 331.283], abs=0.025)


@pytest.mark.parametrize("route", [by_command, by_import, by_daemon])
def test_dips_make_no_peak_and_change_no_band(lab, route):
    names = "dip_three_points.txt", "glass_with_dips.txt", "spike_up_then_down.txt"
    dip, glass, spike = route(lab, [real_file(f"../cases/cleaning/{name}") for name in names])
    assert not [peak for peak in glass if 1795 < peak["position"] < 1835]
    for peaks in (dip, spike):
        found = [[peak[name] for name in ("position", "height", "fwhm")] for peak in peaks]
        assert np.array(found) == pytest.approx(np.array([[520.7, 1000, 5], [640, 300, 25]]), rel=0.02)


def test_a_plot_shows_a_removed_ray(lab):
    counts = write_runs(file := lab.folder / "run.tsv", 1)
    counts[0, 200] += 1500
    np.savetxt(file, np.c_[np.linspace(400, 1200, 400), counts.T])
    ramand("fit", file, "--plot", lab.folder / "file.svg")
    ramand("import", file, lab.database)
    ramand("plot", lab.database, lab.folder / "stored.svg", "--seq", 1)
    assert all("removed" in (lab.folder / name).read_text("utf-8") for name in ("file.svg", "stored.svg"))
    with Results(lab.database) as results:
        assert results.uncleaned(1).y[200] == counts[0, 200] > results.spectrum(1).y[200] + 1400
