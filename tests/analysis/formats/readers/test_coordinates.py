"""The place and time of each spectrum."""

import numpy as np
import pytest

from ramand.analysis import PointFlag, read_spectra, write_spectra
from support import files
from support.data import real_file
from support.files import X, Y, lines, patched

SIX = np.vstack([Y, Y + 1])
STEPS = np.array([1.5, 3, 4.5])
TIMES = {"elapsed_s": [0, 3, 6]}
GRID = {"x_um": [10, 12, 14] * 2, "y_um": [20] * 3 + [22] * 3}


def stacked(headings, *keys):
    return headings + lines(
        [*key, x, y] for *key, frame in zip(*keys, SIX, strict=False) for x, y in zip(X, frame, strict=True)
    )


def in_rows(above, *keys):
    return above + lines(
        [[""] * len(keys) + list(X), *([*key, *y] for *key, y in zip(*keys, SIX, strict=False))]
    )


def subheaders(frames):
    return [512 + k * (32 + 160) for k in range(frames)]


WITEC_IMAGE = (
    "SizeX = 3\nSizeY = 2\nScanUnit = µm\nScanWidth = 6\nScanHeight = 4\nScanOriginX = 10\nScanOriginY = 22\n"
)
LABSPEC_MAP = "#AxisType[1]=Spectr\n#AxisType[2]=Y\n#AxisUnit[2]=µm\n#AxisType[3]=X\n#AxisUnit[3]=µm\n"
EXPECTED = {
    "WDF depth profile in mm": (files.wdf(origins=[(5 | 1 << 31, 8, STEPS / 1e3)]), {"z_um": STEPS}),
    "WDF series": (files.wdf(origins=[(11, 24, 13 * 10**16 + 3 * 10**7 * np.arange(3))]), TIMES),
    "WDF stopped early": (
        files.wdf(count=2, origins=[(3, 5, STEPS), (4, 5, -STEPS)]),
        {"x_um": STEPS[:2], "y_um": -STEPS[:2]},
    ),
    "SPC in even minutes": (patched(files.spc(), (30, "B", 5), (312, "f", 0.05)), TIMES),
    "SPC of listed times": (
        patched(
            files.spc(0x14),
            (30, "B", 4),
            *((at + 4, "f", t) for at, t in zip(subheaders(3), (0, 3, 6), strict=True)),
        ),
        TIMES,
    ),
    "SPC map": (
        patched(
            files.spc(frames=SIX), (30, "B", 2), (312, "fIfB", 2, 2, 2, 2), (516, "f", 10), (536, "f", 20)
        ),
        GRID,
    ),
    "SPC depth profile": (
        patched(files.spc(0x24), (30, "B", 2), (218, "9s", b"\0\0Depth"), (516, "ff", 1.5, 3)),
        {"z_um": STEPS},
    ),
    "SIF kinetic series": (files.sif(), TIMES),
    "SIF with time stamps": (files.sif(stamps_us=[0, 1_000_000, 2_500_000]), {"elapsed_s": [0, 1, 2.5]}),
    "OPUS series": (files.opus(), TIMES),
    "LabSpec XML map": (files.labspec(SIX, [("X", "µm", [10, 12, 14]), ("Y", "mm", [0.02, 0.022])]), GRID),
    "LabSpec XML series": (files.labspec(Y, [("Time", "sec", [0, 3, 6])]), TIMES),
    "LabSpec text map": (in_rows("", *GRID.values()), GRID),
    "LabSpec text with named axes": (in_rows(LABSPEC_MAP, GRID["y_um"], GRID["x_um"]), GRID),
    "LabSpec text depth profile": (
        in_rows("#X (µm)=\t7\n#AxisType[2]=Z\n", STEPS),
        {"x_um": [7] * 3, "z_um": STEPS},
    ),
    "Renishaw text map": (stacked("#X\t\t#Y\t\t#Wave\t\t#Intensity\n", *GRID.values()), GRID),
    "Renishaw text map without headings": (stacked("", *GRID.values()), GRID),
    "Renishaw text depth profile": (stacked("#Z\t\t#Wave\t\t#Intensity\n", STEPS), {"z_um": STEPS}),
    "Renishaw text series": (stacked("#Time\t\t#Wave\t\t#Intensity\n", [0, 3, 6]), TIMES),
    "a table in minutes": (stacked("time (min)\tshift\tcounts\n", [0, 0.05, 0.1]), TIMES),
    "a table of numbered frames": (stacked("", [1, 2, 3]), {}),
    "a table of temperatures": (stacked("T (K)\tshift\tcounts\n", [80, 90, 105]), {"T (K)": [80, 90, 105]}),
    "WITec text image": (WITEC_IMAGE + lines(np.c_[X, SIX.T]), GRID | {"y_um": GRID["y_um"][::-1]}),
    "WITec image": (files.witec_project(SIX, rows=2), GRID | {"z_um": [30] * 6}),
    "WITec series": (
        files.witec_project(step_s=3.0),
        TIMES | {"x_um": [10] * 3, "y_um": [20] * 3, "z_um": [30] * 3},
    ),
    "TriVista map": (
        files.trivista(SIX, X=3, Y=2),
        {"x_um": [-10, -5, 0] * 2, "y_um": [-10] * 3 + [-5] * 3, "elapsed_s": 3 * np.arange(6)},
    ),
}


def conditions(spectra):
    rows = [spectrum.metadata.get("conditions", {}) for spectrum in spectra]
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_frame_has_its_conditions(read, name):
    content, expected = EXPECTED[name]
    spectra = read(content)
    assert np.array_equal([s.y for s in spectra], SIX[: len(spectra)])
    assert conditions(spectra) == {key: pytest.approx(list(values)) for key, values in expected.items()}


def test_unnamed_coordinates_are_marked_as_guessed(read):
    assert read(EXPECTED["Renishaw text map without headings"][0])[0].metadata["conditions_guessed"]
    assert "conditions_guessed" not in read(EXPECTED["Renishaw text map"][0])[0].metadata


def test_the_real_graphene_map():
    found = conditions(read_spectra(real_file("series/graphene_map_cosmic.wdf")))
    assert found["x_um"] == pytest.approx(np.tile(-4501.904 + 6 * np.arange(6), 6), abs=1e-3)
    assert found["y_um"] == pytest.approx(np.repeat(-2474.7475 + 6 * np.arange(6), 6), abs=1e-3)
    assert found["elapsed_s"][:2] == pytest.approx([0, 60.56], abs=0.01)


@pytest.mark.parametrize(
    ("name", "frame", "expected"),
    [
        ("series/cartilage_map_400frames.txt.xz", 0, {"x_um": -4.77, "y_um": -11.55}),
        ("formats/renishaw_time_series.txt.gz", -1, {"elapsed_s": 5722}),
        ("formats/labspec_time_series.txt", -1, {"elapsed_s": 3050.68}),
        ("formats/trivista_2frames.tvf", 1, {"elapsed_s": 4.044}),
        ("formats/trivista_line.tvf", -1, {"x_um": 10}),
        ("formats/andor_20frames.sif", 10, {"elapsed_s": 30.221}),
        ("formats/horiba_labspec.xml", 0, {"x_um": -1263.95, "y_um": 2849.4}),
        ("formats/horiba_labspec_acetonitrile.txt", 0, {"x_um": 0, "y_um": 0, "z_um": -2913.5}),
        ("formats/witec_silicon.txt", 0, {"x_um": 0, "y_um": 0, "z_um": 0}),
        ("formats/witec_26windows.wip", 0, {"x_um": -0.2178, "y_um": -0.1939, "z_um": 0}),
    ],
)
def test_real_files(name, frame, expected):
    assert read_spectra(real_file(name))[frame].metadata["conditions"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("ending", ["csv", "json", "jdx", "nxs"])
def test_our_exports_keep_them(read, tmp_path, ending):
    spectra = read(EXPECTED["TriVista map"][0])
    write_spectra(tmp_path / f"map.{ending}", spectra)
    assert conditions(read_spectra(tmp_path / f"map.{ending}")) == conditions(spectra)


def test_a_frame_of_zeros_was_skipped(read):
    spectra = read(files.wdf(Y * [[1], [0], [1]]))
    assert [s.metadata.get("skipped") for s in spectra] == [None, True, None]
    assert [set(s.flags) for s in spectra] == [{0}, {PointFlag.MASKED}, {0}]
