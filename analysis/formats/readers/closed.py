"""Formats that we recognise but cannot read, each with what to export in its place."""

from typing import NoReturn

from ramand.analysis.formats.errors import FormatError

from .file_format import FileFormat, starts_with


def _closed(name: str, cure: str, *signatures: bytes) -> FileFormat:
    def refuse(_: bytes) -> NoReturn:
        raise FormatError(f"this is {name}, which ramand cannot read; {cure}")

    return FileFormat(name, starts_with(*signatures), refuse)


FORMATS = (
    _closed(
        "a Horiba LabSpec 6 file (.l6s, .l6m)", "export it from LabSpec as text, XML or SPC", b"LabSpec6\0"
    ),
    _closed("a Horiba LabSpec 5 file (.ngs, .ngc)", "export it from LabSpec as text or SPC", b"NGSNextGen"),
    _closed("an old Renishaw WiRE file (.wxd)", "export it from WiRE as WDF, SPC or text", b"#WXD"),
    _closed(
        "a Thermo OMNIC file (.spa, .spg, .srs)",
        "export it from OMNIC as SPC, JCAMP-DX or CSV",
        b"Spectral Data File",
        b"Spectral Exte File",
    ),
    _closed(
        "a PerkinElmer file (.sp, .fsm)",
        "export it from Spectrum as JCAMP-DX or text",
        b"PEPE2D",
        b"PEPEData",
    ),
    _closed("a JASCO file (.jws)", "export it from Spectra Manager as JCAMP-DX or text", b"L~S "),
    _closed(
        "a Windows compound file, such as Excel's .xls, JASCO's .jws or Renishaw's .wxd",
        "export it from its program as xlsx, SPC or text",
        b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    ),
    _closed("an Origin project", "export its worksheet from Origin as text", b"CPYA ", b"CPYUA "),
    _closed(
        "a MATLAB file", "export a table of x and y from MATLAB as text", b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"
    ),
    _closed("an SQLite database", "if it is ramand's, use `ramand export`", b"SQLite format 3\0"),
    _closed(
        "a picture or a PDF",
        "export the numbers from the spectrometer's program as text",
        b"\x89PNG",
        b"\xff\xd8\xff",
        b"II*\0",
        b"MM\0*",
        b"%PDF-",
    ),
)
