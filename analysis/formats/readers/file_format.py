"""The contract that the reader of every file format keeps."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.text import decode, first_lines

from .recording import Recording


@dataclass(frozen=True)
class FileFormat:
    """A file format that `read_spectra` can read.

    A plugin adds one by naming an instance in the entry point group `ramand.readers`.

    Attributes:
        name: What users call the format, for messages.
        recognises: Says from the bytes of a file, already unpacked, whether it is of this format. It sees
            every file that is read, so it should look at the first bytes only.
        read: Gives a `Spectrum` for each frame in those bytes, and raises `InputError` for a damaged file.
            `laser_nm`, `exposure_s` and `conditions` belong in the metadata, where the file has them.
    """

    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[bytes], Iterable[Spectrum | Recording]]


def starts_with(*signatures: bytes) -> Callable[[bytes], bool]:
    """A test for the first bytes of a file."""
    return lambda content: content.startswith(signatures)


def text_format(name: str, start: str, read: Callable[[str], Iterable[Spectrum | Recording]]) -> FileFormat:
    """A format of text in any encoding, which is known by a pattern in its first lines."""
    pattern = re.compile(start)
    return FileFormat(
        name,
        lambda content: bool(pattern.search(first_lines(content))),
        lambda content: read(decode(content)),
    )
