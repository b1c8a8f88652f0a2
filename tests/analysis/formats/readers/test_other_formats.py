"""Formats other than text tables, on files written here from their specifications."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis.core.errors import InputError
from support.files import (
    ORAS,
    X,
    Y,
    difdup,
    jcamp,
    labspec,
    old_spc,
    opus,
    oras,
    patched,
    sif,
    spc,
    spc_with_own_axes,
    spe_2,
    spe_3,
    trivista,
    truematch,
    wdf,
    witec_project,
    xlsx,
)

SERIES = {
    "SPC of floats": spc(),
    "SPC of floats with subfile exponents of 0": spc(own=0),
    "SPC of integers": spc(shared=9, own=20, kind="<i4", scale=2**12),
    "SPC of short integers": spc(0x05, shared=16, own=16, kind="<i2"),
    "SPC with listed x, big-endian": spc(0x84, kind=">f4"),
    "WDF": wdf(),
    "SPE 2": spe_2(),
    "SIF": sif(),
    "SIF of one image": sif(rows=3),
    "OPUS": opus(),
    "WITec project": witec_project(),
    "WITec project of single spectra": witec_project(singles=True),
    "WITec TrueMatch": truematch(),
    "TriVista": trivista(),
    "LabSpec": labspec().encode(),
    "xlsx": xlsx(),
    "xlsx of a wrong size": xlsx(lambda sheet: sheet.replace(b"A1:D43", b"A1:B9")),
}


@pytest.mark.parametrize("name", SERIES)
def test_a_series_reads_back(read, name):
    spectra = read(SERIES[name])
    assert np.array_equal([s.y for s in spectra], Y)
    assert all(np.array_equal(s.x, X) and not s.metadata["unit_guessed"] for s in spectra)
    assert spectra[0].unit == ("nm" if name.startswith(("SPE", "SIF", "WITec", "TriVista")) else "cm-1")


@pytest.mark.parametrize("make", [wdf, spe_2, spe_3, oras, lambda: sif(axis=b"Raman shift")])
def test_laser_and_exposure_are_kept(read, make):
    metadata = read(make())[-1].metadata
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
    "axis is in 'THz'": labspec().replace("1/cm", "THz"),
    "sizes in its header disagree": sif().replace(b" 3 1 120 ", b" 3 1 121 "),
    "SIF file is cut short": sif()[:100],
    "no spectrum of a sample": opus(kind=2),
    "negative size": opus().replace(b"RLW\0\x01\0\x04\0", b"RLW\0\x01\0\xfc\xff"),
    "tag at byte 45 is damaged": patched(witec_project(), (60, "Q", 8)),
    "LabSpec 6 file.*export it from LabSpec as text": b"LabSpec6" + bytes(100),
    "old Renishaw WiRE file.*export it from WiRE as WDF": b"#WXD0000" + bytes(100),
    "OMNIC.*as SPC": b"Spectral Data File\r\n" + bytes(100),
    "entities": ENTITY + labspec(),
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


def test_a_sif_laser_counts_only_while_the_axis_is_raman_shift(read):
    assert "laser_nm" not in read(sif())[0].metadata


def test_a_witec_graph_that_is_shown_as_raman_shift_is_read_so(read):
    first = read(witec_project(unit_index=3))[0]
    assert (first.unit, first.metadata["laser_nm"]) == ("cm-1", 500)
    assert first.x == pytest.approx(1e7 / 500 - 1e7 / X)


def test_a_lone_opus_spectrum(read):
    (spectrum,) = read(opus(Y[:1]))
    assert np.array_equal([spectrum.x, spectrum.y], [X, Y[0]]) and spectrum.metadata["laser_nm"] == 500


def test_truematch_text_needs_no_last_line_end(read):
    assert np.array_equal([s.y for s in read(truematch().rstrip())], Y)
