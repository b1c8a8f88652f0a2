"""Bruker OPUS, whose blocks the package brukeropus reads.

Its reader of whole files trusts every size in them, so each block is checked here before it is handed over.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.analysis.core.units import NM_PER_CM
from ramand.analysis.formats.errors import FormatError, foreign_reader

from .binary import Binary
from .file_format import FileFormat, starts_with
from .recording import Recording, check_size

_MOST_BLOCKS = 1000
_DIRECTORY_ENTRY_BYTES = 12
_FLOATS = 1
_AXES = {"WN": "cm-1", "PNT": "pixel", "MI": "microns"}
# The codes for what a block of data holds, and for whose it is.
_RAMAN, _SINGLE_CHANNEL, _NOT_SPECTRA = 10, 1, (2, 3, 7, 8)
_REFERENCE = 2


def read_opus(content: bytes) -> Iterator[Recording]:
    """The latest Raman spectrum or series; failing that, another result, or the sample's single channel."""
    from brukeropus.file.block import pair_data_and_status_blocks
    from brukeropus.file.data import Data, DataSeries

    with foreign_reader(FORMAT.name):
        blocks = list(_blocks(Binary(content)))
        pairs = [pair for pair in pair_data_and_status_blocks(blocks) if _is_spectrum(pair[0])]
        if not pairs:
            raise FormatError("it holds no spectrum of a sample; compute one in OPUS, and save it again")
        block, status = min(
            pairs, key=lambda pair: (_kind(pair[0]) != _RAMAN, _kind(pair[0]) == _SINGLE_CHANNEL)
        )
        if status.data["dpf"] != _FLOATS:
            raise FormatError("its values are not stored as floats; export it from OPUS as JCAMP-DX")
        check_size(1, status.data["npt"])
        axis = _AXES.get(status.data.get("dxu"), "")
        settings = {key: value for each in blocks if each.is_sm_param() for key, value in each.data.items()}
        data = (DataSeries if block.is_data_series() else Data)(block, status, key="", vel=0)
        frames = np.atleast_2d(data.y)
        conditions = {"elapsed_s": data.srt - data.srt[0]} if len(frames) > 1 else {}
        laser_nm = NM_PER_CM / settings["rlw"] if settings.get("rlw") else None
    header = {key.upper(): str(value) for key, value in settings.items()}
    yield Recording(data.x, frames, axis, header, laser_nm, conditions=conditions)


def _kind(block: Any) -> int:
    return int(block.type[3] % 32)  # the higher bits count the channels


def _is_spectrum(block: Any) -> bool:
    return _kind(block) not in _NOT_SPECTRA and block.type[1] != _REFERENCE


def _blocks(file: Binary) -> Iterator[Any]:
    """The blocks of parameters and of data, parsed. Reports and logs are passed over."""
    from brukeropus.file.block import FileBlock
    from brukeropus.file.parse import parse_directory, parse_header

    _, directory, room, _ = parse_header(file.content)
    file.require(directory, size := _DIRECTORY_ENTRY_BYTES * room)
    entries = parse_directory(file.content[directory:][: min(size, _DIRECTORY_ENTRY_BYTES * _MOST_BLOCKS)])
    for _, size, start in entries:
        file.require(start, size)
    if sum(size for _, size, _ in entries) > 2 * len(file.content):
        raise FormatError("its blocks overlap; the file is damaged")
    for kind, size, start in entries:
        block = FileBlock(file.content, kind, size, start)
        if block.is_param():
            _check_parameters(Binary(block.bytes))
        elif block.is_data_series():
            count, frame_bytes = Binary(block.bytes).fields(4, "I4xI")
            check_size(count, count * frame_bytes // 4)
            block.bytes = memoryview(block.bytes)  # or all that follows a frame is copied for each
        elif block.is_report() or not block.is_data():
            continue
        block.parse()
        if not block.parse_error:
            yield block


def _check_parameters(block: Binary) -> None:
    at = 0
    while at < len(block.content) and not block.content.startswith(b"END", at):
        (words,) = block.fields(at + 6, "h")
        block.require(at + 8, 2 * words)
        at += 8 + 2 * words


FORMAT = FileFormat("Bruker OPUS", starts_with(b"\n\n\xfe\xfe"), read_opus)
