"""Bytes of a file into text, however an editor, a spreadsheet or a vendor's program saved them."""

import codecs
import math
import os
import re
import stat
from pathlib import Path

from charset_normalizer import from_bytes

from ramand.analysis.core.errors import InputError

from .errors import FormatError, naming_file

_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_LATIN_TEXT = re.compile(
    r"(?!.*\0).*?[\t-~]{2}", re.DOTALL
)  # nearly any bytes can be read as Chinese in UTF-16
_CONTROL_CHARACTERS = [chr(code) for code in (*range(9), *range(14, 27))]
_START_BYTES = 16_384
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | os.PathLike[str], max_bytes: int, *, strict: bool = False) -> str:
    """The text of a file, with "\\n" as its only line end.

    `strict` refuses legacy code pages, whose letters can only be guessed: for files of names and paths.
    """
    content = read_bytes(path, max_bytes)
    with naming_file(path):
        return decode(content, strict=strict)


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """The content of an ordinary file of at most `max_bytes`."""
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):  # opening a pipe could wait for ever
            raise InputError(f"{path}: this is a folder or a device; name a file")
        if status.st_size > max_bytes:
            raise InputError(f"{path}: its {status.st_size:,} bytes are over the limit of {max_bytes:,}")
        with Path(path).open("rb") as file:
            return file.read(status.st_size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def decode(content: bytes, *, strict: bool = False) -> str:
    """Unicode is recognised; the rest is taken as Windows-1252 unless `strict`."""
    encoding = wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or strict or content.startswith(codecs.BOM_UTF8):
            line = _plain_line_ends(content[: error.start].decode(encoding or "utf-8", "replace")).count("\n")
            problem = (
                f"broken {error.encoding} text" if encoding else "a letter in an unknown legacy encoding"
            )
            raise FormatError(f"{problem}; save the file as UTF-8", line + 1) from None
        text = content.decode("cp1252", "replace")
    text = _plain_line_ends(text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE))
    if found := [at for character in _CONTROL_CHARACTERS if (at := text.find(character)) >= 0]:
        line = text.count("\n", 0, min(found)) + 1
        raise FormatError("binary data of no known format, or damaged text; export the spectra as text", line)
    return text


def first_lines(content: bytes) -> str:
    """The start of a file as text, to recognise its format by. Nothing is refused."""
    text = content[:_START_BYTES].decode(wide_encoding(content) or "utf-8", "replace")
    return _plain_line_ends(text.replace("\ufeff", ""))


def _plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(content: bytes) -> str | None:
    """That of text in UTF-16 or UTF-32. The library's choice among the others would garble some units."""
    start = content[: min(len(content) & -2, 1024)]
    readings = from_bytes(start, cp_isolation=_WIDE_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    return next((each.encoding for each in readings if each.bom or _LATIN_TEXT.match(str(each))), None)
