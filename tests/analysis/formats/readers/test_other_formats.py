"""Formats other than text tables, on files written here from their specifications."""

import io
import json
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.readers.read import read_spectra

X = np.linspace(900, 510, 40)
Y = np.random.default_rng(1).integers(1, 30_000, (3, 40))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "nameless"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_spectra(path, **options)

    return read


def patched(content, *fields, order="<"):
    content = bytearray(content)
    for at, codes, *values in fields:
        struct.pack_into(order + codes, content, at, *values)
    return bytes(content)


def spc(flags=0x04, shared=-128, own=-128, kind="<f4", scale=1, frames=Y):
    order, version = kind[0], b"K" if kind[0] == "<" else b"L"
    fields = (0, "BcxbIddIB", flags, version, shared, X.size, X[0], X[-1], len(frames), 13)
    listed = X.astype(order + "f4").tobytes() if flags & 0x80 else b""
    subheader = patched(bytes(32), (1, "b", own))
    subfiles = b"".join(subheader + (y * scale).astype(kind).tobytes() for y in frames)
    return patched(bytes(512), fields, order=order) + listed + subfiles


def spc_with_own_axes(directory=False):
    subfiles = [
        patched(bytes(32), (1, "b", -128), (16, "I", n)) + np.array([X[:n] + n, y[:n]], "<f4").tobytes()
        for n, y in zip((40, 30, 20), Y, strict=True)
    ]
    starts = 512 + np.cumsum([0, *map(len, subfiles)])
    entries = b"".join(struct.pack("<I8x", start) for start in starts[2::-1]) * directory
    return patched(spc(0xC4)[:512], (4, "I", starts[-1] * directory)) + b"".join(subfiles) + entries


def old_spc():
    words = (Y[0] * 2**12).astype("<i4").view("<u2").reshape(-1, 2)[:, ::-1]
    return patched(bytes(256), (1, "chfffB", b"M", 20, X.size, X[0], X[-1], 13)) + words.tobytes()


def wdf(count=3, x=X):
    exposure = b"PSET....i\0&\x80" + struct.pack("<I", 2500) + b"k\0&\x80\x0d\0\0\0Exposure Time"
    blocks = {
        b"WDF1": patched(bytes(512), (60, "IQQIII", 40, 3, count, 1, 1, 40), (156, "f", 1e7 / 500))[16:],
        b"DATA": Y.astype("<f4").tobytes(),
        b"WXDM": exposure,
        b"XLST": struct.pack("<II", 1, 1) + x.astype("<f4").tobytes(),
    }
    return b"".join(struct.pack("<4sIQ", name, 0, 16 + len(body)) + body for name, body in blocks.items())


def spe_2():
    sizes = (42, "H", 40), (656, "H", 1), (1446, "I", 3), (108, "h", 3), (1992, "f", 2.2), (4098, "H", 0x5555)
    facts = (3098, "BxBB", 1, 4, 1), (3263, "3d", 910, -10, 1e-3), (3311, "d", 500), (10, "f", 2.5)
    return patched(bytes(4100), *sizes, *facts) + Y.astype("<u2").tobytes()


def spe_3(wavelengths=X):
    """A whole row and a cropped, binned one, with 16 bytes of time stamps after each frame."""
    frames = b"".join(np.r_[y, y[:5]].astype("<u2").tobytes() + b"\xff" * 16 for y in Y)
    footer = f"""<SpeFormat xmlns="http://www.princetoninstruments.com/spe/2009"><DataFormat>
    <DataBlock type="Frame" count="3" pixelFormat="MonochromeUnsigned16" size="90" stride="106"
    calibrations="1"><DataBlock type="Region" width="40" height="1" size="80" stride="80"/>
    <DataBlock type="Region" width="5" height="1" size="10" stride="10" calibrations="2"/></DataBlock>
    </DataFormat><Calibrations><WavelengthMapping id="1" laserLine="500">
    <Wavelength>{",".join(map(str, wavelengths))}</Wavelength></WavelengthMapping>
    <SensorMapping id="2" x="4" width="10" xBinning="2"/></Calibrations>
    <ShutterTiming><ExposureTime>2500</ExposureTime></ShutterTiming></SpeFormat>"""
    header = patched(bytes(4100), (1992, "f", 3), (678, "Q", 4100 + len(frames)), (2996, "I", 0x1234567))
    return header + frames + footer.encode()


def jcamp(data, points, form="(X++(Y..Y))"):
    labels = f"##XUNITS=1/CM\n##FIRSTX=1\n##LASTX={points}\n##YFACTOR=0.5\n##NPOINTS={points}"
    return f"##TITLE=a\n##JCAMP-DX=4.24 $$ remark\n{labels}\n##XYDATA={form}\n{data}\n##END="


def difdup(y):
    def coded(value, positive, negative=""):
        digits = str(abs(value))
        return (negative if value < 0 else positive)[int(digits[0])] + digits[1:]

    lines = []
    for start in range(0, len(y), 7):
        line, steps = f"{start + 1}" + coded(y[start], "@ABCDEFGHI", " abcdefghi"), np.diff(y[start:][:8])
        for run in np.split(steps, np.flatnonzero(np.diff(steps)) + 1) if steps.size else ():
            line += coded(run[0], "%JKLMNOPQR", " jklmnopqr") + coded(run.size, " STUVWXYZs") * (run.size > 1)
        lines.append(line)
    return jcamp("\n".join(lines), len(y))


def labspec():
    def axis(kind, unit, values):
        items = {"0x6D707974": kind, "0x7C696E75": unit, "0x7D6CD4DB": " ".join(map(str, values))}
        return "<LSX>" + "".join(f'<LSX ID="{key}">{text}</LSX>' for key, text in items.items()) + "</LSX>"

    axes = axis("X", "µm", [0, 1, 2]) + axis("Spectr", "1/cm", X)
    rows = "".join(f"<LSX_Row>{' '.join(map(str, y))}</LSX_Row>" for y in Y)
    tree = f'<LSX_Tree><LSX><LSX ID="0x7B697861">{axes}</LSX></LSX></LSX_Tree>'
    return f"<LSX_Data>{tree}<LSX_Matrix>{rows}</LSX_Matrix></LSX_Data>"


def xlsx(change=lambda sheet: sheet):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["Notes", 2024])
    sheet = book.create_sheet("Data")
    for row in [["Laser", 500], [], ["Raman shift", "a", "b", "c"], *np.c_[X, Y.T].tolist()]:
        sheet.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in sorted(set(old.namelist()) - {"docProps/core.xml"}):  # which holds the time
            content = change(old.read(name)) if "sheet2" in name else old.read(name)
            new.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return changed.getvalue()


ORAS = {"Wavelength": 500, "ExpTime": 2500, "RawSpectra": Y.T.tolist()}
SERIES = {
    "SPC of floats": spc(),
    "SPC of floats with subfile exponents of 0": spc(own=0),
    "SPC of integers": spc(shared=9, own=20, kind="<i4", scale=2**12),
    "SPC of short integers": spc(0x05, shared=16, own=16, kind="<i2"),
    "SPC with listed x, big-endian": spc(0x84, kind=">f4"),
    "WDF": wdf(),
    "SPE 2": spe_2(),
    "LabSpec": labspec().encode(),
    "xlsx": xlsx(),
    "xlsx of a wrong size": xlsx(lambda sheet: sheet.replace(b"A1:D43", b"A1:B9")),
}
FILES = SERIES | {
    "SPC with own axes": spc_with_own_axes(directory=True),
    "old SPC": old_spc(),
    "SPE 3": spe_3(),
    "JCAMP": difdup(Y[0]).encode(),
    "ORAS": json.dumps(ORAS).encode(),
}


@pytest.mark.parametrize("name", SERIES)
def test_a_series_reads_back(read, name):
    spectra = read(SERIES[name])
    assert np.array_equal([s.y for s in spectra], Y)
    assert all(np.array_equal(s.x, X) and not s.metadata["unit_guessed"] for s in spectra)
    assert spectra[0].unit == ("nm" if "SPE" in name else "cm-1")


@pytest.mark.parametrize("name", ["WDF", "SPE 2", "SPE 3", "ORAS"])
def test_laser_and_exposure_are_kept(read, name):
    metadata = read(FILES[name])[-1].metadata
    assert (metadata["laser_nm"], metadata["exposure_s"]) == (500, 2.5)


def test_spc_exponents(read):
    assert np.array_equal(read(spc(shared=5, own=0, kind="<i4"))[2].y, Y[2] / 2**32)
    assert np.array_equal(read(spc(0, shared=32, own=0, kind="<i4", frames=Y[:1]))[0].y, Y[0])
    assert np.array_equal(read(old_spc())[0].y, Y[0])


@pytest.mark.parametrize("directory", [False, True])
def test_spc_subfiles_keep_their_own_axes(read, directory):
    spectra = read(spc_with_own_axes(directory))[:: -1 if directory else 1]
    for s, n, y in zip(spectra, (40, 30, 20), Y, strict=True):
        assert np.array_equal([s.x, s.y], [X[:n] + n, y[:n]])


def test_a_wdf_stopped_early_gives_the_frames_it_took(read):
    assert np.array_equal([s.y for s in read(wdf(count=2))], Y[:2])


def test_spe_3_with_padding_and_regions(read):
    spectra = read(spe_3())
    assert np.array_equal([s.y for s in spectra[::2]], Y)
    assert np.array_equal([s.y for s in spectra[1::2]], Y[:, :5])
    assert list(spectra[1].x) == [855, 835, 815, 795, 775]


def test_oras_with_several_acquisitions(read):
    spectra = read(json.dumps([ORAS, ORAS | {"RawSpectra": Y[0].tolist()}]))
    assert np.array_equal([s.y for s in spectra], [*Y, Y[0]])
    assert spectra[0].unit == "pixel"


@pytest.mark.parametrize(
    "data",
    [
        "1 1 2 3 3 2\n6 1 0 -1 -2 -3",
        "1 1E0 2.0e+00 3,3,2 1 0 -1 -2 -.3E1",
        "1+1+2+3+3+2+1+0-1-2-3",
        "1ABCCBA@abc",
        "1ABCTBA@abc",
        "1AJJ%jjjjjj\n10c",
        "1AJT%jX\n10c",
        "1AJT%j\n5BjW",
    ],
)
def test_every_form_of_the_jcamp_papers_example(read, data):
    (s,) = read(jcamp(data, 10))
    assert np.array_equal([s.x, 2 * s.y], [range(1, 11), [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]])


def test_jcamp_squeezed_fives_are_not_exponents(read):
    assert list(2 * read(jcamp("1E2E3e1", 3))[0].y) == [52, 53, -51]


@settings(max_examples=60)
@given(st.lists(st.sampled_from([0, 0, 1, 1, -1, 5, 55, -507]), min_size=2, max_size=40))
def test_jcamp_differences_and_repeats_read_back(read, steps):
    assert np.array_equal(2 * read(difdup(np.cumsum(steps)))[0].y, np.cumsum(steps))


def test_a_jcamp_title_need_not_come_first(read):
    assert list(read("##ORIGIN=lab\n" + jcamp("1 2 4", 2))[0].y) == [1, 2]


def test_jcamp_blocks_and_pages(read):
    pages = "".join(f"##PAGE=N={n}\n##DATA TABLE=(X++(Y..Y)), XYDATA\n5 {n} 7 ?\n" for n in (1, 2))
    variables = "##SYMBOL=X,Y\n##VAR_DIM=3,3\n##UNITS=NANOMETERS,\n##FIRST=500,\n##LAST=502,\n##FACTOR=100,2"
    blocks = [
        jcamp("1,2; 5,4", 2, "(XY..XY)"),
        "##TITLE=peaks\n##PEAK TABLE=(XY..XY)\n1,2\n##END=",
        f"##TITLE=b\n##NTUPLES=RAMAN\n{variables}\n{pages}##END NTUPLES=RAMAN\n##END=",
    ]
    spectra = read("\n".join(["##TITLE=all\n##JCAMP-DX=5.01\n##BLOCKS=3", *blocks, "##END="]))
    found = [(s.unit, s.x[-1], *s.y[:2]) for s in spectra]
    assert found == [("cm-1", 5, 1, 2), ("nm", 502, 2, 14), ("nm", 502, 4, 14)]


ENTITY = '<!DOCTYPE a [<!ENTITY b "1"><!ENTITY c "&b;&b;">]>'
REFUSED = {
    "line 10: the Y-check": jcamp("1AJT%j\n5CjW", 10),
    "line 10: the X-check": jcamp("1 1 2 3 3 2\n9 1 0 -1 -2 -3", 10),
    "9 points where NPOINTS gives 10": jcamp("1AJT%jW", 10),
    "more points than NPOINTS": jcamp("1As99999999999", 10),
    "NPOINTS must be": jcamp("1As99999999999", 10**12),
    "repeats unfold": "\n".join([jcamp("1AT200000", 2_200_000)] * 2),
    "axis is blank": wdf(x=X * np.nan),
    "axis is blank or": spe_3(X * np.nan),
    "no measured spectrum": wdf(count=0),
    "block at byte 512": patched(wdf(), (520, "Q", 0)),
    "DATA block": patched(wdf(), (64, "QQ", 9, 9)),
    "over the limit of 200,000": patched(spc(), (24, "I", 2**31)),
    "not of the length that its header": patched(spc(), (24, "I", 2)),
    "limit of 200,000 frames": patched(spe_2(), (1446, "I", 2**31)),
    "more data than its header": patched(spe_2(), (1446, "I", 2)),
    "not of the length that its footer": spe_3().replace(b'count="3"', b'count="9999999999"'),
    "axis is in 'eV'": labspec().replace("1/cm", "eV"),
    "DOCTYPE": ENTITY + labspec(),
    "not a spectrum of LabSpec": "<html><p>1 2</p></html>",
    "equally many": '{"RawSpectra": [[1, 2], [3]]}',
    "too deep": '{"RawSpectra": ' + "[" * 200_000,
    "unpacks to over": xlsx(lambda sheet: sheet + b" " * 2**24),
    "workbook is cut short or damaged": xlsx(lambda sheet: ENTITY.encode() + sheet),
    "4,000,000 cells": xlsx(
        lambda sheet: sheet.replace(b'"D4"', b'"XFD4"').replace(b'r="43"', b'r="999999"')
    ),
    "line 9: in sheet 'Data'": xlsx(lambda s: s.replace(b'"B9" t="n"><v>', b'"B9" t="str"><v>x')),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_lying_file_is_refused(read, capsys, message):
    with pytest.raises(InputError, match=f"nameless.*{message}"):
        read(REFUSED[message])
    assert capsys.readouterr() == ("", "")


def test_columns_cannot_be_chosen_where_there_are_none(read):
    with pytest.raises(InputError, match="no columns"):
        read(wdf(), y=1)
    assert read(wdf(), unit="nm")[0].unit == "nm"


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=25)
@given(data=st.data())
def test_a_cut_file_is_refused(read, name, data):
    lost = data.draw(st.integers(2, len(FILES[name])))
    with pytest.raises(InputError, match=r"^[^\n]*nameless[^\n]*$"):
        read(FILES[name][:-lost])


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=40)
@given(data=st.data())
def test_a_corrupt_file_is_read_or_refused_in_one_line(read, name, data):
    content = bytearray(FILES[name])
    places = st.sampled_from(np.flatnonzero(content).tolist())
    for at, byte in data.draw(st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=3)):
        content[at] = byte
    try:
        spectra = read(content)
    except InputError as error:
        assert "nameless" in str(error) and "\n" not in str(error)
    else:
        assert spectra and all(len(s) > 1 and not np.isinf(s.y).any() for s in spectra)
