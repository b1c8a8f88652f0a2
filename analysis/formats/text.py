"""Bytes of a file into text, however an editor, a spreadsheet or a vendor's program saved them."""

import codecs
import os
import stat
from pathlib import Path

from ..errors import InputError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL_CHARACTERS = [chr(code) for code in (*range(9), *range(14, 27))]
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """The text of a file, with "\\n" as its only line end."""
    return decode(read_bytes(path, max_bytes), str(path))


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


def decode(content: bytes, name: str) -> str:
    """Unicode is recognised; anything else is taken as Windows-1252. `name` is for messages."""
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{name}, line {line}: broken {encoding} text; save the file again") from None
        text = content.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if found := [at for character in _CONTROL_CHARACTERS if (at := text.find(character)) >= 0]:
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(f"{name}, line {line}: binary data where text was expected; save the file as text")
    return text


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of Latin text.
    start = content[:1024]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
