"""One suite for all readers. A new format adds a maker to `MAKERS`."""

import gzip
import lzma
import os
import re
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from ramand.analysis import InputError, read_spectra
from ramand.analysis.formats.readers import closed, ramand_results
from ramand.analysis.formats.readers.known_formats import FORMATS, format_of
from support import files
from support.data import real_file
from support.files import MAKERS, X, Y, lines, patched

OTHER_FORMS = {
    "SPC with own axes": files.spc_with_own_axes(directory=True),
    "old SPC": files.old_spc(),
    "SPE 3": files.spe_3(),
    "JCAMP": files.difdup(Y[0]).encode(),
}
REAL = [
    "andor_20frames.sif",
    "bruker_opus_raman.0",
    "witec_26windows.wip",
    "witec_truematch.txt",
    "trivista_line.tvf",
    "renishaw_calcite.wdf",
    "renishaw_calcite.spc",
    "horiba_labspec.xml",
    "jcamp_adamantane.jdx",
]
ALL = [*MAKERS, *OTHER_FORMS, *REAL]


def content_of(name):
    return (
        real_file(f"formats/{name}").read_bytes()
        if name in REAL
        else OTHER_FORMS.get(name) or MAKERS[name](Y)
    )


def attempt(read, content):
    """The spectra, or none after an error that names the file in one line."""
    try:
        return read(content)
    except InputError as error:
        assert "nameless" in str(error) and "\n" not in str(error)
        return []


def test_the_suite_covers_every_format():
    refused = {*closed.FORMATS, ramand_results.FORMAT, ramand_results.REPORT}
    assert {format_of(make(Y)) for make in MAKERS.values()} == {None, *FORMATS} - refused


@pytest.mark.parametrize("name", ALL)
def test_a_file_cut_anywhere_gives_an_error_or_whole_frames(read, name):
    content = content_of(name)
    whole = read(content)
    cuts = np.r_[
        np.random.default_rng(0).integers(0, len(content), 30 if name in REAL else 150), -np.arange(1, 12)
    ]
    for cut in cuts:
        spectra = attempt(read, content[:cut])
        if name == "stacked" and len(spectra) == 1 and content[:cut].endswith(b"\n"):
            # Cut at a line end, a first frame is a valid file in its own right.
            assert np.array_equal(spectra[0].y, Y[0, : len(spectra[0])]), cut
            continue
        for spectrum, expected in zip(spectra, whole, strict=False):
            assert np.array_equal([spectrum.x, spectrum.y], [expected.x, expected.y]), cut


@pytest.mark.parametrize("name", [name for name in ALL if name != "our nxs"])  # HDF5's parser is not ours
def test_a_mutated_file_raises_nothing_but_an_input_error(read, capsys, name):
    original, rng = content_of(name), np.random.default_rng(int(os.environ.get("RAMAND_TEST_SEED", 0)))
    places = np.flatnonzero(np.frombuffer(original, np.uint8))
    pieces = [
        b"",
        b"\0",
        b"\xff" * 4,
        b"\n",
        b"\t",
        b"-",
        b"0",
        b"9" * 12,
        b"1e999",
        b"nan",
        b'"',
        b",",
        b"<",
    ]
    for _ in range(30 if name in REAL else 120):
        content = bytearray(original)
        for at in rng.choice(places[: rng.choice([200, 3000, places.size])], rng.integers(1, 4)):
            piece = pieces[rng.integers(len(pieces))] if rng.random() < 0.6 else rng.bytes(1)
            content[at : at + (len(piece) if rng.random() < 0.7 else rng.integers(9))] = piece
        for spectrum in attempt(read, bytes(content)):
            assert not np.isinf(spectrum.y).any() and np.isfinite(spectrum.x).all()
    assert capsys.readouterr() == ("", "")


def cost(path):
    """The frames, the lines of Python that were run (unlike a time, they repeat) and the peak memory."""
    executed = 0

    def count(*_):
        nonlocal executed
        executed += 1
        return count

    tracemalloc.start()
    sys.settrace(count)
    try:
        frames = len(read_spectra(path))
        return frames, executed, tracemalloc.get_traced_memory()[1]
    finally:
        sys.settrace(None)
        tracemalloc.stop()


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.slow
def test_ten_times_the_frames_cost_no_more_than_about_ten_times_as_much(tmp_path, name):
    costs = []
    for count in (20, 20, 200):  # the first pays for imports
        (tmp_path / "file").write_bytes(
            MAKERS[name](np.random.default_rng(0).integers(1, 30_000, (count, 40)))
        )
        costs.append(cost(tmp_path / "file"))
    frames, work, memory = np.divide(costs[2], costs[1])
    assert frames == 10 and work < 13 and memory < 13


HUGE = 2**31 - 1


def files_over_a_limit():
    return {
        "SPC": patched(files.spc(), (4, "I", HUGE)),
        "SPC that lists one subfile many times": patched(
            files.spc(0xC4)[:512], (4, "I", 544 + 2**19), (24, "I", 10**5)
        )
        + patched(bytes(32 + 2**19), (1, "b", -128), (16, "I", 2**16))
        + struct.pack("<I8x", 512) * 10**5,
        "WDF": patched(files.wdf(), (64, "QQ", HUGE, HUGE)),
        "SPE": patched(files.spe_2(), (1446, "I", HUGE)),
        "SIF": files.sif().replace(b" 3 1 120 40\n65538 1 1 ", b" 3 1 1200000000 40\n65538 1 10000000 "),
        "OPUS": files.opus().replace(struct.pack("<3i", 0, 3, 24), struct.pack("<3i", 0, HUGE, 24)),
        "OPUS axis": files.opus().replace(b"NPT\0\0\0\2\0(\0\0\0", b"NPT\0\0\0\2\0\xff\xff\xff\x7f"),
        "WITec project": re.sub(
            rb"(?s)(SizeY.{20})....", lambda size: size[1] + struct.pack("<i", HUGE), files.witec_project()
        ),
        "TrueMatch": files.truematch() + b"[SpectrumHeader]\n" * 200_001,
        "TriVista": files.trivista().replace(b"<Data>", b"<Data>" + b"<Frame/>" * 200_001),
        "LabSpec XML": files.labspec()
        .replace("<LSX_Matrix>", "<LSX_Matrix>" + "<LSX_Row/>" * 200_001)
        .encode(),
        "ORAS": b'[{"RawSpectra": [1, 2]}' + b", {}" * 200_001 + b"]",
        "JCAMP": "\n".join([files.jcamp("1AT200000", 2_200_000)] * 2).encode(),
        "xlsx": files.xlsx(lambda sheet: sheet + b" " * 2**24),
        "columns": lines([[x] + [1] * 200_001 for x in X[:16]]).encode(),
        "stacked": lines([k, x, 1] for k in range(200_001) for x in range(5, 13)).encode(),
        "gzip": gzip.compress(bytes(2**24)) * 256,
        "xz": lzma.compress(bytes(2**24), preset=0) * 256,
    }


UNDER_A_MEMORY_CAP = """
import resource, sys
from ramand.analysis import InputError, read_spectra
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 800 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        print(path, len(read_spectra(path)))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory in this way")
@pytest.mark.slow
def test_what_is_over_a_limit_is_refused_under_a_memory_cap(tmp_path):
    claims = files_over_a_limit()
    for name, content in claims.items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-c", UNDER_A_MEMORY_CAP, *claims]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=120).splitlines()
    assert [line for line in printed if "the limit of" not in line] == [] and len(printed) == len(claims)


PLUGIN = """
from ramand.analysis import FileFormat, Spectrum

def read(content):
    counts = list(content.split(b"|")[1])
    yield Spectrum(range(len(counts)), counts, unit="pixel", metadata={"conditions": {"z_um": 4.0}})

FORMAT = FileFormat("Acme", lambda content: content.startswith(b"LabSpec6"), read)
"""
READING = """
from ramand.analysis import InputError, read_spectra
(spectrum,) = read_spectra("whole.gz")
print(spectrum.y.tolist(), spectrum.metadata["conditions"], len(read_spectra("other")))
try:
    read_spectra("damaged")
except InputError as error:
    print(error)
"""


def test_a_plugin_adds_a_format_and_a_broken_one_does_no_harm(tmp_path):
    (tmp_path / "acme.py").write_text(PLUGIN)
    (package := tmp_path / "acme-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(
        "[ramand.readers]\nacme = acme:FORMAT\nbroken = absent:FORMAT\n"
    )
    (tmp_path / "whole.gz").write_bytes(gzip.compress(b"LabSpec6\0|\1\2\3"))
    (tmp_path / "damaged").write_bytes(b"LabSpec6\0")
    (tmp_path / "other").write_bytes(files.spc())
    done = subprocess.run(
        [sys.executable, "-c", READING], cwd=tmp_path, text=True, capture_output=True, timeout=120
    )
    assert done.stdout.startswith(
        "[1.0, 2.0, 3.0] {'z_um': 4.0} 3\ndamaged: this Acme file is cut short or damaged"
    )
    assert "'broken' cannot be loaded" in done.stderr
