"""Numbers and text at given places in a file's bytes, never beyond their end."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ramand.analysis.formats.errors import FormatError


@dataclass(frozen=True)
class Binary:
    content: bytes
    byte_order: str = "<"

    def require(self, start: int, size: int) -> None:
        if start < 0 or size < 0:
            raise FormatError("its header gives a negative size; the file is damaged")
        if start + size > len(self.content):
            raise FormatError(
                f"it needs {start + size:,} bytes but has {len(self.content):,}; it is cut short or damaged"
            )

    def fields(self, start: int, codes: str) -> tuple[Any, ...]:
        """`codes` are those of the struct module."""
        self.require(start, struct.calcsize(self.byte_order + codes))
        return struct.unpack_from(self.byte_order + codes, self.content, start)

    def array(self, start: int, kind: str, count: int) -> NDArray[Any]:
        """A view, not a copy. `kind` is a type of numpy, such as "f4"."""
        dtype = np.dtype(self.byte_order + kind)
        self.require(start, count * dtype.itemsize)
        return np.frombuffer(self.content, dtype, count, start)

    def text(self, start: int, size: int, encoding: str = "cp1252") -> str:
        return self.content[start : start + size].partition(b"\0")[0].decode(encoding, "replace").strip()
