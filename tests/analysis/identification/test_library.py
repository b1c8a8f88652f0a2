import logging
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ramand.analysis import InputError, Library, PointFlag, Spectrum, read_spectra
from ramand.analysis.identification import files
from support.data import real_file
from support.questions import AXIS_CM1, QUESTIONS, distorted, invented, references, twins_of, write_library

CURVES = invented()
FIRST, SECOND, THIRD = list(CURVES.values())[:3]


def library_of(curves):
    return Library.from_spectra({name: Spectrum(AXIS_CM1, y) for name, y in curves.items()})


LIBRARY = library_of(CURVES)


@pytest.fixture(scope="module")
def real_library():
    return Library.from_folder(real_file("library"))


@pytest.mark.parametrize(("name", "file"), [(name, file) for name in QUESTIONS for file in QUESTIONS[name]])
def test_real_spectra_from_other_instruments(name, file, real_library):
    found = real_library.identify(read_spectra(real_file(file))[0])
    assert (found.name, [each.name for each in found.components]) == (name, [name] * bool(name))
    assert bool(found.reason) == (name is None)


@pytest.mark.slow
def test_real_materials_are_seldom_named_without_their_entry():
    curves, rng = references(real_file("library")), np.random.default_rng(0)
    twins, whole = twins_of(curves), library_of(curves)
    entries = {name: files.prepare(name, Spectrum(AXIS_CM1, y)) for name, y in curves.items()}
    named = []
    for name, y in curves.items():
        spectrum, _ = distorted([y], rng)
        assert whole.identify(spectrum).name in twins[name]
        named.append(
            Library([entries[other] for other in curves if other not in twins[name]]).identify(spectrum).name
        )
    assert sum(map(bool, named)) <= 4


@given(st.integers(0, 2**32 - 1), st.sampled_from(sorted(CURVES)))
def test_a_distorted_entry_is_named_alone(seed, name):
    found = LIBRARY.identify(distorted([CURVES[name]], np.random.default_rng(seed), (0.002, 0.02))[0])
    assert (found.name, found.candidates[0].name, found.unexplained_cm1) == (name, name, ())
    assert [(each.share, each.share_err) for each in found.components] == [(1, 0)]


def test_shares_are_right_and_their_errors_honest():
    rng, deviations = np.random.default_rng(0), []
    for _ in range(40):
        names = rng.choice(list(CURVES), rng.integers(2, 4), replace=False)
        spectrum, shares = distorted([rng.uniform(1, 3) * CURVES[name] for name in names], rng, (0.005, 0.02))
        found = {each.name: each for each in LIBRARY.identify(spectrum).components}
        assert {name: each.share for name, each in found.items()} == pytest.approx(
            dict(zip(names, shares, strict=True)), abs=0.05
        )
        deviations += [
            (found[name].share - share) / found[name].share_err
            for name, share in zip(names, shares, strict=True)
        ]
    assert 0.3 < np.std(deviations) < 1.3


def test_two_entries_of_one_material_make_no_mixture():
    rng = np.random.default_rng(0)
    twin = FIRST * np.exp(0.15 * np.sin(AXIS_CM1 / 60))
    found = library_of(CURVES | {"twin": twin}).identify(distorted([FIRST, twin], rng, (0.001, 0.002))[0])
    assert len(found.components) == 1 and found.name in ("material 0", "twin")


def test_a_foreign_band_is_reported_and_so_are_many():
    foreign = FIRST.max() / (1 + ((AXIS_CM1 - 1900) / 4) ** 2)
    found = LIBRARY.identify(Spectrum(AXIS_CM1, FIRST + 0.25 * foreign, FIRST.max() / 500))
    assert (found.name, found.unexplained_cm1) == ("material 0", (1900,))
    found = LIBRARY.identify(Spectrum(AXIS_CM1, FIRST + invented(seed=1)["material 0"], FIRST.max() / 500))
    assert found.name == "material 0" and len(found.unexplained_cm1) >= 3


@pytest.mark.parametrize(
    ("spectrum", "reason"),
    [
        (Spectrum(AXIS_CM1, np.zeros(AXIS_CM1.size)), "no band"),
        (Spectrum(AXIS_CM1, np.random.default_rng(0).normal(AXIS_CM1, 5)), "no band"),
        (Spectrum(AXIS_CM1, np.full(AXIS_CM1.size, np.nan)), "too few points"),
        (Spectrum(AXIS_CM1, FIRST, unit="pixel"), "calibrate"),
        (Spectrum(AXIS_CM1, FIRST, unit="nm"), "laser"),
        (Spectrum([500], [1]), "too few points"),
    ],
)
def test_what_cannot_be_named_has_a_reason(spectrum, reason):
    found = LIBRARY.identify(spectrum)
    assert found.name is None and reason in found.reason


def test_gaps_clipping_order_and_scale_do_no_harm():
    kept, is_clipped = (AXIS_CM1 < 900) | (AXIS_CM1 > 1100), 0.6 * FIRST.max() < FIRST
    spectrum = Spectrum(
        AXIS_CM1, 1e-20 * FIRST.clip(max=0.6 * FIRST.max()), flags=is_clipped * PointFlag.SATURATED
    )
    assert LIBRARY.identify(spectrum.select(kept).select(slice(None, None, -1))).name == "material 0"


@given(
    arrays(np.float64, st.integers(1, 200), elements=st.floats(-1e30, 1e30) | st.just(np.nan)),
    st.floats(0.1, 50),
)
def test_any_spectrum_gets_an_answer(y, step_cm1):
    found = LIBRARY.identify(Spectrum(300 + step_cm1 * np.arange(y.size), y))
    assert found.name or found.reason
    assert all(0 <= each.score <= 1 for each in found.candidates)


@pytest.mark.parametrize("name", ["silicon", "calcite"])
def test_the_standards_name_real_spectra(name):
    assert (
        Library.standards().identify(read_spectra(real_file(f"standards/{name}_bwtek532.txt"))[0]).name
        == name
    )


def test_rruff_files_are_named_by_mineral():
    library = Library.from_files(
        map(real_file, ["formats/rruff_anatase.txt", "samples/calcite_fluorescent_rruff.txt"])
    )
    assert library.names == ("Anatase", "Calcite")
    assert library.identify(read_spectra(real_file("standards/calcite_horiba633.txt"))[0]).name == "Calcite"


def test_each_file_is_read_once_and_a_damaged_one_is_passed_over(tmp_path, monkeypatch, caplog):
    folder, read = write_library(tmp_path / "library", CURVES), []
    (folder / "broken.txt").write_bytes(b"\x00\x01 no spectrum")
    (folder / ".hidden").write_bytes(b"")
    monkeypatch.setenv("RAMAND_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(files, "read_spectra", lambda path: read.append(path.stem) or read_spectra(path))
    with caplog.at_level(logging.WARNING):
        library = Library.from_folder(folder)
    assert (set(library.names), list(library.skipped)) == (set(CURVES), [folder / "broken.txt"])
    assert "broken.txt" in caplog.text

    read.clear()
    np.savetxt(folder / "material 0.txt", np.column_stack([AXIS_CM1, invented(seed=1)["material 0"]]))
    os.utime(folder / "material 0.txt", (0, 0))
    cached = Library.from_folder(folder)
    assert read == ["broken", "material 0"]
    assert [cached.identify(Spectrum(AXIS_CM1, y)).name for y in (FIRST, SECOND)] == [None, "material 1"]

    (cache,) = (tmp_path / "cache").rglob("*.npz")
    cache.write_bytes(cache.read_bytes()[:5000])
    assert Library.from_folder(folder).names == cached.names


def test_a_library_without_references_is_refused(tmp_path):
    for make, argument in (
        (Library.from_folder, tmp_path),
        (Library.from_folder, tmp_path / "absent"),
        (Library.from_files, ["absent.txt"]),
    ):
        with pytest.raises(InputError, match=r"no usable reference|no folder"):
            make(argument)


def test_real_plastics_under_a_biofilm_are_named_and_its_carotenoid_is_listed():
    corpus = np.load(real_file("../corpus/single.npz"))
    labelled = [(key.split("-")[2], Spectrum(*corpus[key])) for key in corpus if key.startswith("rampp")]
    library = Library.from_spectra(dict(labelled[:11]))
    found = [(name, library.identify(spectrum)) for name, spectrum in labelled[11:]]
    assert all(each.name in (name, None) for name, each in found)
    assert sum(each.name is not None for _, each in found) >= 17
    covered = next(each for name, each in found if each.name == "PE")
    assert covered.unexplained_cm1[:3] == pytest.approx([1510, 1150, 1003], abs=6)


def test_a_material_is_named_among_foreign_bands_unless_it_lacks_a_main_one():
    def bands(*places):
        return sum(1 / (1 + ((AXIS_CM1 - at) / 5) ** 2) for at in places)

    own, rng = (450, 620, 880, 1090, 1310, 1600), np.random.default_rng(0)
    library = library_of(CURVES | {"six": bands(*own)})
    found = library.identify(Spectrum(AXIS_CM1, rng.normal(bands(*own) + 2 * bands(760, 1850), 0.01)))
    assert (found.name, sorted(found.unexplained_cm1)) == ("six", [760, 1850])
    assert library.identify(Spectrum(AXIS_CM1, rng.normal(bands(*own[1:]), 0.01))).name is None
