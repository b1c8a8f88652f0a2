"""`ramand fit`, `import`, `reprocess`, a replay and the page's bench all go through the one pipeline."""

import numpy as np
import pytest

from ramand.analysis import FitModel, PeakGuess, PointFlag, auto_fit, despike, read_spectra, write_spectra
from ramand.daemon.offline.file_analysis import FileRecipe, analyse_frames
from ramand.daemon.results import Results
from ramand.daemon.values.interface import PEAK_FIELDS
from ramand.daemon.web.archive import Archive
from ramand.daemon.web.endpoints import Key, Named
from ramand.daemon.web.fit_benches import FitBenches
from support.daemon import ramand, strict_json, write_runs
from support.data import real_file

FIELDS = (*PEAK_FIELDS, "shape_err")


def fitted(file, *options):
    fits = strict_json(ramand("fit", file, "--json", *options).stdout)
    return [peak | {"flags": tuple(peak["flags"])} for fit in fits for peak in fit["peaks"]]


def stored(database, **which):
    with Results(database, **which) as results:
        return [{name: peak[name] for name in FIELDS} for peak in results.peaks()]


def assert_all_routes_agree(lab, file, *options):
    expected = fitted(file, *options)
    assert expected
    ramand("import", file, lab.folder / "imported.db")
    assert stored(lab.folder / "imported.db") == expected
    ramand("run", lab.configure(instrument={"driver": "replay", "files": [str(file)]}))
    if len(read_spectra(file)) == 1:
        assert stored(lab.database) == expected
    else:  # the daemon knew only the frames so far
        for live, peak in zip(stored(lab.database), expected, strict=True):
            for name in ("position", "fwhm", "area"):
                assert live[name] == pytest.approx(peak[name], abs=3 * peak[f"{name}_err"])
    ramand("reprocess", lab.database, "again", "--jobs", 1)
    assert stored(lab.database, analysis="again") == expected
    return expected


def with_a_ray(folder, frames):
    write_runs(folder / "plain.tsv", frames)
    *earlier, last = read_spectra(folder / "plain.tsv")
    write_spectra(folder / "ray.json", [*earlier, last.replace(y=last.y + 5000 * (np.arange(400) == 200))])
    return folder / "ray.json"


@pytest.mark.parametrize("frames", [1, 6])
def test_every_route_gives_the_same_digits(lab, frames):
    peaks = assert_all_routes_agree(lab, with_a_ray(lab.folder, frames))
    assert [round(peak["position"]) for peak in peaks] == [600, 1000] * frames


@pytest.mark.parametrize(
    ("name", "options"),
    [("standards/polystyrene_bwtek785.txt", []), ("series/silicon_single_spike.spe", ["--shift"])],
)
def test_so_they_do_for_a_real_file(lab, name, options):
    assert_all_routes_agree(lab, real_file(name), *options)


def test_the_flags_in_a_file_count_on_every_route(lab):
    write_runs(lab.folder / "plain.tsv", 1)
    (spectrum,) = read_spectra(lab.folder / "plain.tsv")
    flags = (np.abs(spectrum.x - 600) < 90) * PointFlag.MASKED
    write_spectra(lab.folder / "masked.json", spectrum.replace(flags=flags))
    (peak,) = assert_all_routes_agree(lab, lab.folder / "masked.json")
    assert round(peak["position"]) == 1000
    with Results(lab.database) as results:
        np.testing.assert_array_equal(next(results.raw_runs()).flags, flags)


def test_fit_keeps_the_files_own_axis_unless_asked(tmp_path):
    write_runs(tmp_path / "plain.tsv", 1, bands=[(800, 2000, 8)])
    (spectrum,) = read_spectra(tmp_path / "plain.tsv")
    in_nm = spectrum.replace(x=540 + spectrum.x / 40, unit="nm", metadata={"laser_nm": 532.0})
    write_spectra(tmp_path / "nm.json", in_nm)
    assert fitted(tmp_path / "nm.json")[0]["position"] == pytest.approx(560, abs=0.01)
    shift_cm1 = 1e7 / 532 - 1e7 / 560
    assert fitted(tmp_path / "nm.json", "--shift")[0]["position"] == pytest.approx(shift_cm1, abs=0.6)


def test_the_log_names_the_peaks_as_the_model_does(tmp_path):
    write_runs(tmp_path / "a.tsv", 2)
    guesses = PeakGuess("lorentzian", 600), PeakGuess("lorentzian", 1000, name="ring")
    FitModel(guesses).save(tmp_path / "model.json")
    ramand("fit", "a.tsv", "--model", "model.json", "--log", "log.tsv", cwd=tmp_path)
    log = (tmp_path / "log.tsv").read_text("utf-8")
    assert log.count("\tring\t") == 2 and "unnamed" not in log


def test_the_bench_shows_a_frame_as_the_pipeline_cleans_it(tmp_path):
    file = with_a_ray(tmp_path, 6)
    benches = FitBenches(Archive("unused.db"))
    key = Key(benches.open_file(Named("ray.json"), file.read_bytes())["key"])
    shown = benches.move(key, b'{"action": "frame", "frame": 5}')["points"]
    *_, last = analyse_frames(read_spectra(file), FileRecipe())
    np.testing.assert_array_equal(shown["y"], last.spectrum.y)
    assert shown["y"][200] < 400 and shown["flags"][200] & PointFlag.SPIKE


def test_one_spectrum_gives_the_digits_of_the_python_functions(tmp_path):
    (spectrum,) = read_spectra(file := with_a_ray(tmp_path, 1))
    expected = auto_fit(despike(spectrum)).peaks
    assert [peak["position"] for peak in fitted(file)] == pytest.approx(
        [p.position for p in expected], abs=1e-3
    )


def test_frames_of_different_samples_are_each_fitted_as_if_alone():
    names = ("PTFE", "Dimethylsulfoxide", "EDTA", "KH2PO4", "Methyl Ethyl Ketone")
    frames = [read_spectra(real_file(f"library/{name}.csv"))[0] for name in names]
    for frame, together in zip(frames, analyse_frames(frames, FileRecipe()), strict=True):
        (alone,) = analyse_frames([frame], FileRecipe())
        assert together.fits[0].result.peaks == alone.fits[0].result.peaks
