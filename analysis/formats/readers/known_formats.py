"""The table of file formats. A file that none of them recognises is read as a table of text."""

import functools
import logging
from collections.abc import Iterator
from importlib.metadata import entry_points

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import foreign_reader

from . import (
    closed,
    jcamp,
    labspec_xml,
    nexus,
    opus,
    oras,
    ramand_json,
    ramand_matrix,
    ramand_results,
    ramand_table,
    sif,
    spc,
    spe,
    trivista,
    wdf,
    witec_project,
    witec_truematch,
)
from .file_format import FileFormat
from .recording import Recording

log = logging.getLogger("ramand")

# The first that recognises a file reads it, so those with the surest signatures stand first.
FORMATS = (
    nexus.FORMAT,
    wdf.FORMAT,
    sif.FORMAT,
    opus.FORMAT,
    witec_project.FORMAT,
    *closed.FORMATS,
    spe.FORMAT,
    spc.FORMAT,
    witec_truematch.FORMAT,
    ramand_json.FORMAT,
    ramand_results.REPORT,
    oras.FORMAT,
    trivista.FORMAT,
    labspec_xml.FORMAT,
    jcamp.FORMAT,
    ramand_table.FORMAT,
    ramand_results.FORMAT,
    ramand_matrix.FORMAT,
)


def format_of(content: bytes) -> FileFormat | None:
    """The format of a file. Plugins are asked first, so that one may read a format which we refuse."""
    return next((each for each in (*_plugin_formats(), *FORMATS) if each.recognises(content)), None)


@functools.cache
def _plugin_formats() -> list[FileFormat]:
    formats = []
    for point in entry_points(group="ramand.readers"):
        try:
            formats.append(_guarded(point.load()))
        except Exception as error:  # a broken plugin must not keep all other files from opening
            log.warning("the reader plugin %r cannot be loaded, and is left out: %s", point.name, error)
    return formats


def _guarded(plugin: FileFormat) -> FileFormat:
    def recognises(content: bytes) -> bool:
        try:
            return plugin.recognises(content)
        except Exception:  # it has tripped over a file of another format
            return False

    def read(content: bytes) -> Iterator[Spectrum | Recording]:
        with foreign_reader(plugin.name):
            yield from plugin.read(content)

    return FileFormat(plugin.name, recognises, read)
