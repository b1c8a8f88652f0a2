"""Spectrum files of every format, written here from its specification or from the layout of a real one."""

import gzip
import io
import json
import struct
import tempfile
import zipfile
from functools import partial
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import openpyxl

from ramand.analysis import Spectrum, write_spectra

X = np.linspace(900, 510, 40)
Y = np.random.default_rng(1).integers(10_000, 30_000, (3, 40))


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


def wdf(frames=Y, count=None, x=X, origins=()):
    exposure = b"PSET....i\0&\x80" + struct.pack("<I", 2500) + b"k\0&\x80\x0d\0\0\0Exposure Time"
    blocks = {
        b"WDF1": patched(
            bytes(512),
            (60, "IQQIII", 40, len(frames), len(frames) if count is None else count, 1, 1, 40),
            (156, "f", 1e7 / 500),
        )[16:],
        b"DATA": frames.astype("<f4").tobytes(),
        b"WXDM": exposure,
        b"ORGN": struct.pack("<I", len(origins))
        + b"".join(struct.pack("<II16x", kind, unit) + values.tobytes() for kind, unit, values in origins),
        b"XLST": struct.pack("<II", 1, 1) + x.astype("<f4").tobytes(),
    }
    return b"".join(struct.pack("<4sIQ", name, 0, 16 + len(body)) + body for name, body in blocks.items())


def spe_2(frames=Y):
    sizes = (
        (42, "H", 40),
        (656, "H", 1),
        (1446, "I", len(frames)),
        (108, "h", 3),
        (1992, "f", 2.2),
        (4098, "H", 0x5555),
    )
    facts = (3098, "BxBB", 1, 4, 1), (3263, "3d", 910, -10, 1e-3), (3311, "d", 500), (10, "f", 2.5)
    return patched(bytes(4100), *sizes, *facts) + frames.astype("<u2").tobytes()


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


def labspec(frames=Y, places=(("X", "µm", [0, 1, 2]),)):
    def axis(kind, unit, values):
        items = {"0x6D707974": kind, "0x7C696E75": unit, "0x7D6CD4DB": " ".join(map(str, values))}
        return "<LSX>" + "".join(f'<LSX ID="{key}">{text}</LSX>' for key, text in items.items()) + "</LSX>"

    axes = axis("Spectr", "1/cm", X) + "".join(axis(*place) for place in places)
    rows = "".join(f"<LSX_Row>{' '.join(map(str, y))}</LSX_Row>" for y in frames)
    tree = f'<LSX_Tree><LSX><LSX ID="0x7B697861">{axes}</LSX></LSX></LSX_Tree>'
    return f"<LSX_Data>{tree}<LSX_Matrix>{rows}</LSX_Matrix></LSX_Data>"


def xlsx(change=lambda sheet: sheet, frames=Y):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["Notes", 2024])
    sheet = book.create_sheet("Data")
    for row in [["Laser", 500], [], ["Raman shift", "a", "b", "c"], *np.c_[X, frames.T].tolist()]:
        sheet.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in sorted(set(old.namelist()) - {"docProps/core.xml"}):  # which holds the time
            content = change(old.read(name)) if "sheet2" in name else old.read(name)
            new.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return changed.getvalue()


ORAS = {"Wavelength": 500, "ExpTime": 2500, "RawSpectra": Y.T.tolist()}


def oras(frames=Y):
    return json.dumps(ORAS | {"RawSpectra": frames.T.tolist()}).encode()


def lines(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def sif(frames=Y, axis=b"Wavelength", stamps_us=None, rows=1):
    count, size = len(frames) // rows, 40 * rows
    stamps = "".join(f"{stamp:10}\n" for stamp in stamps_us or [0] * count)
    opening = "Andor Technology Multi-Channel File\n65538 1\n65565 0 0 1 1690545064 -60 " + "0 " * 6
    timing = (
        "2.5 2.6 2.6 1 \0 3 1e-06 "
        + "0 " * 24
        + "\nDU420\n40 256 5\na.sif \n65538 2\nab\n65538 0 0 0 0 0 0\n"
    )
    calibration = "0\n" * 15 + "65540 1 0\n910 -10 0 0\n0 1 0 0\n0 1 0 0\n500\n26\n26\n1\n"
    axes = f"{len(axis)}\n{axis.decode()}6\nCounts12\nPixel number"
    sizes = f"65541 1 256 40 1 {count} 1 {count * size} {size}\n65538 1 {rows} 40 1 1 1 0\n"
    return f"{opening}{timing}{calibration}{axes}{sizes}{stamps}0\n".encode() + frames.astype("<f4").tobytes()


def opus(frames=Y, kind=10):
    def parameters(**values):
        coded = {int: (0, "<i"), float: (1, "<d"), bytes: (2, "4s")}
        items = (
            (key, coded[type(value)][0], struct.pack(coded[type(value)][1], value))
            for key, value in values.items()
        )
        return (
            b"".join(
                struct.pack("<4shh", key.encode(), code, len(raw) // 2) + raw for key, code, raw in items
            )
            + b"END"
            + bytes(5)
        )

    data, code = frames[0].astype("<f4").tobytes(), 3 | 3 << 2 | kind << 10
    if len(frames) > 1:
        each = (
            y.astype("<f4").tobytes() + patched(bytes(152), (136, "d", 1e9 + 3 * k))
            for k, y in enumerate(frames)
        )
        data, code = struct.pack("<6i", 0, len(frames), 24, 160, 152, 0) + b"".join(each), code | 2 << 19
    status = parameters(DPF=1, NPT=40, FXV=900.0, LXV=510.0, CSF=1.0, DXU=b"WN")
    blocks = {2 << 4: parameters(RLW=2e4), code | 1 << 4: status, code: data}
    starts = 60 + np.cumsum([0, *map(len, blocks.values())])
    directory = b"".join(
        struct.pack("<3i", code, len(body) // 4, start)
        for (code, body), start in zip(blocks.items(), starts, strict=False)
    )
    return b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622, 24, 3, 3) + directory + b"".join(blocks.values())


def witec_project(frames=Y, rows=1, unit_index=0, step_s=None, singles=False):
    """An image of so many rows in steps of 2 um, a time series, or a graph for each frame."""

    def graph(values):
        links = {
            "XTransformationID": 1,
            "XInterpretationID": 2,
            "SpaceTransformationID": 3,
            "SecondaryTransformationID": 4 * bool(step_s),
        }
        data = {"DataType": 9, "Data": values.astype("<f4").tobytes()}
        sizes = {"SizeX": len(values) // rows, "SizeY": rows, "SizeGraph": 40, "DataFieldInverted": 1}
        return "TDGraph", sizes | links | {"GraphData": data}

    view = {
        "ModelOrigin": np.zeros(3),
        "WorldOrigin": np.array([10.0, 20, 30]),
        "Scale": 2 * np.eye(3),
        "Rotation": np.eye(3),
    }
    entries = [
        ("TDSpectralTransformation", {"SpectralTransformationType": 0, "Polynom": np.array([900.0, -10, 0])}),
        ("TDSpectralInterpretation", {"ExcitationWaveLength": 500.0}),
        ("TDSpaceTransformation", {"ViewPort3D": view}),
        ("TDLinearTransformation", {"ModelOrigin": 0.0, "WorldOrigin": 0.0, "Scale": step_s or 1.0}),
        ("TDGraph", {"SizeX": 1, "SizeY": 1, "SizeGraph": 9, "XTransformationID": 4}),  # a histogram
        *map(graph, frames[:, None] if singles else [frames]),
    ]
    data = {}
    for k, (name, payload) in enumerate(entries):
        shared = {
            "TDInterpretation": {"UnitIndex": unit_index},
            "TDTransformation": {"StandardUnit": "s", "UnitKind": 1},
        }
        data |= {f"DataClassName {k}": name, f"Data {k}": {"TData": {"ID": k + 1}, name: payload, **shared}}
    content = bytearray(b"WIT_PR06")
    _add_tag(content, "WITec Project", {"Version": 7, "Data": data})
    return bytes(content)


def _add_tag(content, name, value):
    kind = {dict: 0, int: 5, bytes: 7, str: 9}.get(type(value), 2)
    content += struct.pack("<I", len(name)) + name.encode() + struct.pack("<I16x", kind)
    start = len(content)
    if kind == 0:
        for item in value.items():
            _add_tag(content, *item)
    elif kind == 9:
        content += struct.pack("<I", len(value)) + value.encode()
    else:
        content += value if kind == 7 else np.asarray(value, "<i4" if kind == 5 else "<f8").tobytes()
    struct.pack_into("<QQ", content, start - 16, start, len(content))


def truematch(frames=Y):
    header = (
        "[SpectrumHeader]\nExcitationWavelength = 500\nSpectrumSize = 40\nXDataKind = nm\n\n[SpectrumData]\n"
    )
    spectra = (header + lines(zip(X, y, strict=True)) for y in frames)
    return "\n".join(["[WITEC_TRUEMATCH_ASCII_HEADER]\nVersion = 1.0\n", *spectra]).encode()


def trivista(frames=Y, **scans):
    def group(name, **items):
        listed = "".join(
            f"<Item><Name>{key}</Name><Value>{value}</Value></Item>" for key, value in items.items()
        )
        return f"<Group><Name>{name}</Name><Items>{listed}</Items></Group>"

    groups = "".join(
        group(f"{name}-Axis", From=-0.01, Step=0.005, Points=count) for name, count in scans.items()
    )
    info = f'<?xml version="1.0" encoding="utf-16"?><Info><Groups>{groups}</Groups></Info>'
    values = "|".join(map(str, [40, *X]))
    axis = f'<xDim><Calibration Unit="Nanometer" LaserWave="500.000" ValueArray="{values}"/></xDim>'
    data = "".join(
        f'<Frame TimeStamp="{6 * 10**17 + k * 3 * 10**7}">{";".join(map(str, y))}</Frame>'
        for k, y in enumerate(frames)
    )
    document = f"<Document InfoSerialized={quoteattr(info)}>{axis}<Data>{data}</Data></Document>"
    return f"<!--TriVista-File. -->\n<XmlMain><Documents>{document}</Documents></XmlMain>".encode()


def exported(ending, frames, **options):
    with tempfile.TemporaryDirectory() as folder:
        write_spectra(path := Path(folder, f"spectra.{ending}"), [Spectrum(X, y) for y in frames], **options)
        return path.read_bytes()


def stacked(frames):
    return lines(
        [5 * k, x, f"{y:.1f}"] for k, frame in enumerate(frames) for x, y in zip(X, frame, strict=True)
    ).encode()


MAKERS = {
    "SPC": lambda frames: spc(frames=frames),
    "WDF": lambda frames: wdf(frames, origins=[(3, 5, np.arange(len(frames), dtype=float))]),
    "SPE": spe_2,
    "SIF": sif,
    "OPUS": opus,
    "WITec project": witec_project,
    "WITec project of single spectra": partial(witec_project, singles=True),
    "TrueMatch": truematch,
    "TriVista": lambda frames: trivista(frames, X=len(frames)),
    "LabSpec XML": lambda frames: labspec(frames, [("X", "µm", range(len(frames)))]).encode(),
    "ORAS": oras,
    "xlsx": lambda frames: xlsx(frames=frames),
    "columns": lambda frames: ("#Data points\t40\n" + lines(np.c_[X, frames.T])).encode(),
    "rows": lambda frames: lines([["", *X], *np.c_[2.5 * np.arange(len(frames)), frames]]).encode(),
    "stacked": stacked,
    "gzip": lambda frames: gzip.compress(stacked(frames), mtime=0),
    **{f"our {ending}": partial(exported, ending) for ending in ("csv", "json", "jdx", "nxs")},
    "our matrix": partial(exported, "csv", matrix=True),
}
