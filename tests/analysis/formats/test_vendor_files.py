"""Real exports, against values read from them with numpy."""

import numpy as np
import pytest

from ramand.analysis.errors import InputError
from ramand.analysis.formats.read import read_spectra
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
    assert read_spectra(path, unit="nm")[0].x[0] == 784.74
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
