"""Files that are packed with gzip, xz or bzip2."""

import bz2
import gzip
import io
import lzma
import re
import zlib

from ramand.analysis.formats.errors import FormatError

_PACKERS = (
    ("gzip", re.compile(rb"\x1f\x8b\x08"), gzip.open),
    ("xz", re.compile(rb"\xfd7zXZ\x00"), lzma.open),
    ("bzip2", re.compile(rb"BZh[1-9]1AY&SY"), bz2.open),
)


def unpacked(content: bytes, max_bytes: int) -> bytes:
    """What a packed file holds, or else the content as it is. Unpacking stops at the limit."""
    for name, start, open_packed in _PACKERS:
        if start.match(content):
            try:
                with open_packed(io.BytesIO(content)) as file:
                    inside: bytes = file.read(max_bytes + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise FormatError(f"this {name} file is damaged or cut short ({error})") from None
            if len(inside) > max_bytes:
                raise FormatError(f"unpacked, it is over the limit of {max_bytes:,} bytes")
            return inside
    return content
