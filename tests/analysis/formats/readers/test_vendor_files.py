"""Real exports, against values read from them with numpy."""

import re

import numpy as np
import pytest

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.readers.read import read_spectra
from support.data import real_file

# name: frames, points, unit, first point, last point, laser_nm, exposure_s
# fmt: off
EXPECTED = {
    "formats/andor_solis_5frames.asc": (5, 63, "cm-1", 161.4084, 3404, 423.6511, 3411, None, None),
    "formats/horiba_labspec_acetonitrile.txt": (1, 1600, "cm-1", 6267.38, 668.939, -560.91, 556.98, 473, 0.4),
    "formats/lightnovo_polystyrene.tsv": (1, 2290, "cm-1", 100, 4.53, 2389, 0, 785, 0.111),
    "formats/mislabelled_axis_acetonitrile.csv":
        (1, 2048, "cm-1", -601.2798, 1036, 4764.791, 1053, None, None),
    "formats/oceanview.txt": (1, 2389, "nm", 187.92, 18.995, 2116.5, 4.6991, None, 0.02),
    "formats/renishaw_calcite.txt": (1, 1021, "cm-1", 1111.108, 1729.161, -154.502, 267.676, None, None),
    "formats/rruff_anatase.txt": (1, 1753, "cm-1", 79.84985, 0, 3458.524, 144.247, None, None),
    "formats/spectrasuite_decimal_comma.txt": (1, 2048, "nm", 178.23, 401.471, 884.34, 25.222, None, 0.07),
    "formats/wasatch_enlighten_acetonitrile.csv": (1, 2038, "cm-1", 260.19, 38.5, 3653.54, -415, 785.041, 1),
    "formats/witec_silicon.txt": (1, 1600, "nm", 530.7817, 356.85, 661.8724, 274.65, None, None),
    "lamps/argon_hydrogen_andor.asc": (1, 4711, "nm", 150, 0, 850.00006, 1825.19, None, 0.01223),
    "lamps/neon_bwtek532.txt": (1, 1801, "cm-1", 145.99, -36.5, 4010.28, -61, 532.02, 0.005),
    "lamps/neon_openraman532_pixels.csv": (1, 2048, "pixel", 0, 7.54278, 2047, 7.56118, None, None),
    "lamps/neon_wasatch532.csv": (1, 1024, "cm-1", 86.89, 1.13, 3228.51, 30.67, 532, 0.002),
    "nist/Eckerle4.dat": (1, 35, "cm-1", 400, 0.0001575, 500, 0.000071, None, None),
    "samples/calcite_fluorescent_rruff.txt":
        (1, 3285, "cm-1", 117.9119, 382.2266, 6450.997, 1207.868, None, None),
    "samples/kitchin_gc-data-21.txt": (1, 9969, "cm-1", 0, -288, 16.61333, -1184, None, None),
    "samples/ruby_a.txt": (1, 3648, "nm", 680.1, 592.74, 779.48, 593.32, None, None),
    "samples/silicate_glass_jasco.txt": (1, 3988, "cm-1", 580.2513, 28873.7, 1377.651, 1928.39, 490.2, 300),
    "series/silicon_100frames_witec.txt": (100, 1024, "cm-1", 87.7367, 995, 2821.31, 986, None, None),
}
# fmt: on


@pytest.mark.parametrize("name", EXPECTED)
def test_vendor_export(name):
    spectra = read_spectra(real_file(name))
    s = spectra[0]
    facts = (s.metadata.get("laser_nm"), s.metadata.get("exposure_s"))
    assert (len(spectra), len(s), s.unit) == EXPECTED[name][:3]
    assert (s.x[0], s.y[0], s.x[-1], s.y[-1], *facts) == pytest.approx(EXPECTED[name][3:])
    assert s.metadata["source"] == name.split("/")[1]


def test_every_frame_of_a_series_equals_numpy():
    path = real_file("series/silicon_100frames_witec.txt")
    assert np.array_equal([s.y for s in read_spectra(path)], np.loadtxt(path, skiprows=2).T[1:])


def test_other_axes_and_signals_can_be_chosen():
    path = real_file("lamps/neon_bwtek785b_pixels.txt")
    (raw,) = read_spectra(path, x="Pixel", y="Raw data #1")
    assert (len(raw), raw.unit, raw.y[0], raw.metadata["header"]["c code"]) == (2048, "pixel", 853, "SBF")
    assert read_spectra(path, unit="nm")[0].x[98] == 784.74
    with pytest.raises(InputError, match="did you mean 'Raman Shift'"):
        read_spectra(path, x="Raman Shfit")


@pytest.mark.parametrize(
    "name",
    [
        "lamps/neon_bwtek532.txt",
        "formats/witec_silicon.txt",
        "samples/silicate_glass_jasco.txt",
        "samples/ruby_b_spectrasuite.txt",
    ],
)
def test_a_file_cut_at_a_line_end_is_known_by_its_header(tmp_path, name):
    (tmp_path / "cut").write_bytes(b"".join(real_file(name).read_bytes().splitlines(keepends=True)[:900]))
    with pytest.raises(InputError, match=r"line 900: .*cut short"):
        read_spectra(tmp_path / "cut")


CLOSED = {
    "horiba_labspec6.l6s": "LabSpec 6 .*export it from LabSpec",
    "renishaw_old.wxd": "WiRE .*export it from WiRE",
}
# name: frames, unit, laser_nm, and the first and last point of the first frame
IN_WORDS = {
    "andor_iron_oxide785.sif": (1, "nm", 785, (789.835, 33205, 894.761, 33451)),
    "labspec_time_series.txt": (100, "cm-1", 532.1, (400.964, 875, 681.0, None)),
    "raw_background_processed.txt": (1, "cm-1", None, (-1118.290, -3210, 4751.537, 31)),
    "side_by_side.csv": (2, "cm-1", None, (400, 277, 890, 208)),
    "witec_26windows.wip": (26, "nm", 632.7233, (381.864, None, 517.002, None)),
    "witec_truematch.txt": (2, "nm", 532.201, (528.208, 683, None, None)),
}


@pytest.mark.parametrize("name", CLOSED)
def test_a_closed_format_is_named_with_what_to_export(name):
    with pytest.raises(InputError, match=CLOSED[name]):
        read_spectra(real_file(f"formats/{name}"))


@pytest.mark.parametrize("name", IN_WORDS)
def test_files_that_are_described_in_words(name):
    spectra = read_spectra(real_file(f"formats/{name}"))
    s, (*facts, ends) = spectra[0], IN_WORDS[name]
    assert [len(spectra), s.unit, s.metadata.get("laser_nm")] == pytest.approx(facts)
    for found, expected in zip((s.x[0], s.y[0], s.x[-1], s.y[-1]), ends, strict=True):
        assert expected is None or found == pytest.approx(expected, abs=1e-3)


def test_their_further_frames():
    second = read_spectra(real_file("formats/side_by_side.csv"))[1]
    assert (len(second), second.x[0], second.x[-1], second.x[second.y.argmax()]) == (70, 900, 1245, 1085)
    first, *_, last = read_spectra(real_file("formats/witec_26windows.wip"))
    assert (first.y.max(), last.x[0], last.x[-1]) == pytest.approx((17526.03, 633.936, 764.706), abs=0.01)


def test_a_sif_equals_its_export_as_text():
    (binary,) = read_spectra(real_file("formats/andor_step_and_glue.sif"))
    (text,) = read_spectra(real_file("lamps/argon_hydrogen_andor.asc"))
    np.testing.assert_allclose([binary.x, binary.y], [text.x, text.y], rtol=1e-5)


def test_only_the_mercury_file_looks_like_absolute_wavenumbers():
    paths = [path for path in real_file("lamps").iterdir() if "warnings" in read_spectra(path)[0].metadata]
    assert [path.name for path in paths] == ["mercury_absolute_wavenumber.spc"]


def _half_a_digit(number):
    return 0.5 * 10.0 ** -len(number.partition(".")[2]) if "." in number else 0


def test_every_real_file_agrees_with_its_description():
    folder, checked = "", 0
    for line in real_file("README.md").read_text("utf-8").splitlines():
        folder = line[3:] if line.startswith("## ") else folder
        if not (row := re.match(r"\| `(.+?)` \|(.*?)\|.*?\|(.*)\|", line)):
            continue
        name, what, expected = row.groups()
        if {*CLOSED, *IN_WORDS}.issuperset(name.split("`, `")):
            continue
        spectra = read_spectra(real_file(folder + name))
        s, checked = spectra[0], checked + 1
        frames, points = re.findall(r"(?:(\d+) frames of )?(\d+) (?:points|with an axis)", what)[-1]
        frames = frames or "".join(re.findall(r"(\d+) files joined", what))
        assert (len(spectra), len(s)) == (int(frames or 1), int(points)), name
        if "x: nm" in what or "x: cm-1" in what:
            assert f"x: {s.unit}" in what, name
        if ends := re.search(r"First \((.+?), (.+?)\), last \((.+?), (.+?)\)", expected):
            s = s.ascending() if "returns ascending" in expected else s
            ends = [pytest.approx(float(end), rel=1e-6, abs=_half_a_digit(end)) for end in ends.groups()]
            assert [s.x[0], s.y[0], s.x[-1], s.y[-1]] == ends, name
    described = [path for path in real_file("README.md").parent.glob("*/*") if path.parent.name != "library"]
    assert checked == len([path for path in described if path.name not in CLOSED | IN_WORDS])


def test_every_spectrum_of_the_library_opens():
    spectra = [read_spectra(path) for path in real_file("library").iterdir()]
    assert {(len(frames), frames[0].unit) for frames in spectra} == {(1, "cm-1")}


@pytest.mark.parametrize("name", ["samples/kitchin_gc-data-21.txt", "nist/Gauss1.dat", "nist/Eckerle4.dat"])
def test_an_axis_of_another_kind_is_marked_as_guessed(name):
    assert read_spectra(real_file(name))[0].metadata["unit_guessed"]


def test_a_mostly_blank_axis_is_rebuilt_from_the_header():
    path = real_file("lamps/neon_bwtek785b_pixels.txt")
    (s,) = read_spectra(path)
    assert (len(s), s.unit, s.x[310], s.y[-1]) == (2048, "cm-1", 492.9, 803)
    assert np.abs(np.diff(s.x, 2)).max() < 0.03  # no step where the file's own cells end
    assert np.interp(1116.4, range(2048), read_spectra(path, unit="nm")[0].x) == pytest.approx(
        932.651, abs=0.1
    )
    assert read_spectra(path, y="Dark Subtracted #1")[0].y[-1] == -54838.2004


def test_stale_terms_of_an_spe_polynomial_are_left_out():
    """The file's own calibration lines decide. Its left-over cubic term would put them up to 25 nm off."""
    path = real_file("series/blood_250frames_cosmic.spe")
    pixels, lines_nm = np.fromfile(path, "<f8", 20, offset=3103).reshape(2, 10)[:, :8]
    assert np.interp(pixels - 1, range(1023), read_spectra(path)[0].x) == pytest.approx(lines_nm, abs=1)


def test_one_measurement_in_three_formats():
    wdf, spc, text = (
        read_spectra(real_file(f"formats/renishaw_calcite.{e}"))[0] for e in ("wdf", "spc", "txt")
    )
    assert np.allclose([wdf.x, wdf.y], [text.x, text.y], atol=1e-3)
    for s in wdf, spc:
        assert (s.metadata["laser_nm"], s.metadata["exposure_s"]) == pytest.approx((785, 3), rel=1e-4)
