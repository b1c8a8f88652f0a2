"""Bytes of a file into text, however an editor, a spreadsheet or a vendor's program saved them."""

import codecs
import os
import stat
from pathlib import Path

from ramand.analysis.core.errors import InputError

from .errors import FormatError, naming_file

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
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
    encoding = unicode_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or strict:
            line = _plain_line_ends(content[: error.start].decode(encoding or "utf-8", "replace")).count("\n")
            problem = f"broken {encoding} text" if encoding else "a letter in an unknown legacy encoding"
            raise FormatError(f"{problem}; save the file as UTF-8", line + 1) from None
        text = content.decode("cp1252", "replace")
    text = _plain_line_ends(text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE))
    if found := [at for character in _CONTROL_CHARACTERS if (at := text.find(character)) >= 0]:
        line = text.count("\n", 0, min(found)) + 1
        raise FormatError("binary data of no known format, or damaged text; export the spectra as text", line)
    return text


def first_lines(content: bytes) -> str:
    """The start of a file as text, to recognise its format by. Nothing is refused."""
    text = content[:_START_BYTES].decode(unicode_encoding(content) or "utf-8", "replace")
    return _plain_line_ends(text.replace("\ufeff", ""))


def _plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of Latin text.
    start = content[:1024]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
