"""What a library held when a measurement was analysed, so that later changes to it alter no answer."""

import hashlib
import shutil
import tempfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import msgspec
import sqlalchemy as sa

from ramand.analysis.core.cache import cache_folder
from ramand.analysis.core.errors import InputError

from .measurements import Measurement
from .shared_rows import find_or_add, to_json
from .tables import analyses, libraries, library_files, library_uses

Listing = dict[str, str]  # the digest of each file, by its path within the library
Commit = Callable[[Callable[[sa.Connection], Any]], Any]

_FILES_AT_ONCE = 100  # in one transaction, so that a daemon can write in between
_MOST_RESTORED = 20


def with_held_library(
    commit: Commit, analysis_id: int, measurement: Measurement, like: str | None = None
) -> Measurement:
    """Note the library that an analysis uses for a measurement, and return the measurement to analyse.

    It is the one noted before, or else that of the analysis named `like`, or else the folder as it is now.
    """
    recipe = measurement.setup.recipe
    if not (recipe.identify.is_on and recipe.identify.library):
        return measurement
    folder, key = (
        Path(recipe.identify.library),
        {"analysis_id": analysis_id, "measurement_id": measurement.id},
    )
    present = _present(folder)
    held = commit(lambda connection: _held(connection, **key)) or (
        like and commit(partial(_held_by, like, measurement.id))
    )
    if not (listing := held or (present and _stored(commit, folder, present))):
        return measurement  # its spectra will be flagged, with the reason
    commit(partial(_note_use, key, listing))
    if listing == present:
        return measurement
    identify = msgspec.structs.replace(recipe.identify, library=str(_restored(commit, listing)))
    setup = replace(measurement.setup, recipe=msgspec.structs.replace(recipe, identify=identify))
    return replace(measurement, setup=setup)


def latest_held(connection: sa.Connection, measurements: Sequence[int]) -> Path | None:
    """The folder of the library that these measurements used last, or else that any did."""
    use = library_uses.c
    order = use.measurement_id.in_(measurements).desc(), use.measurement_id.desc(), use.analysis_id.desc()
    text = connection.scalar(sa.select(libraries.c.listing).join(library_uses).order_by(*order).limit(1))
    return _restored(lambda read: read(connection), msgspec.json.decode(text, type=Listing)) if text else None


def _held(connection: sa.Connection, analysis_id: int, measurement_id: int) -> Listing | None:
    uses = sa.select(libraries.c.listing).join(library_uses)
    text = connection.scalar(uses.filter_by(analysis_id=analysis_id, measurement_id=measurement_id))
    return msgspec.json.decode(text, type=Listing) if text else None


def _held_by(name: str, measurement_id: int, connection: sa.Connection) -> Listing | None:
    users = sa.select(analyses.c.id).filter_by(name=name).join(library_uses)
    found = connection.scalar(users.filter_by(measurement_id=measurement_id))
    return _held(connection, found, measurement_id) if found else None


def _present(folder: Path) -> Listing:
    from ramand.analysis.identification.files import folder_stamp  # slow to import

    with suppress(InputError, OSError):
        return _listing(folder, folder_stamp(folder))
    return {}


@lru_cache(2)
def _listing(folder: Path, stamp: str) -> Listing:
    """Only of the files that give a reference."""
    from ramand.analysis.identification.files import files_in, read_references

    found, _ = read_references(files_in(folder))
    # As ASCII, since a name need not be valid text.
    return {_quoted(path.relative_to(folder)): _digest(path.read_bytes()) for path in found}


def _stored(commit: Commit, folder: Path, listing: Listing) -> Listing | None:
    """None if the folder changes meanwhile."""

    def add(names: list[str], connection: sa.Connection) -> bool:
        digests = sa.select(library_files.c.digest)
        known = set(
            connection.scalars(digests.where(library_files.c.digest.in_([listing[name] for name in names])))
        )
        for name in (name for name in names if listing[name] not in known):
            if _digest(content := (folder / _unquoted(name)).read_bytes()) != listing[name]:
                return False
            find_or_add(connection, library_files, {"digest": listing[name]}, content=zlib.compress(content))
        return True

    names = list(listing)
    parts = (names[start : start + _FILES_AT_ONCE] for start in range(0, len(names), _FILES_AT_ONCE))
    is_known = sa.select(libraries.c.id).filter_by(digest=_digest(to_json(listing).encode()))
    with suppress(OSError):
        if commit(lambda connection: connection.scalar(is_known)) or all(
            commit(partial(add, part)) for part in parts
        ):
            return listing
    return None


def _note_use(key: dict[str, int], listing: Listing, connection: sa.Connection) -> None:
    text = to_json(listing)
    library_id = find_or_add(connection, libraries, {"digest": _digest(text.encode())}, listing=text)
    connection.execute(sa.delete(library_uses).filter_by(**key))
    connection.execute(sa.insert(library_uses), key | {"library_id": library_id})


def _restored(commit: Commit, listing: Listing) -> Path:
    """The files as a folder in the cache, which is named after its content and appears only whole."""
    shelf = cache_folder() / "held-libraries"
    folder = shelf / _digest(to_json(listing).encode())[:32]
    if not folder.is_dir():
        shelf.mkdir(parents=True, exist_ok=True)
        for old in sorted(shelf.iterdir(), key=lambda path: path.stat().st_mtime)[:-_MOST_RESTORED]:
            shutil.rmtree(old, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=shelf) as scratch:
            draft = Path(scratch, "library").resolve()
            for name, digest in listing.items():
                if not (path := (draft / _unquoted(name)).resolve()).is_relative_to(draft):
                    raise InputError(f"the stored library is damaged: it names {name!r:.80}")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(zlib.decompress(commit(partial(_content, digest))))
            with suppress(OSError):  # another process was first
                draft.rename(folder)
    return folder


def _content(digest: str, connection: sa.Connection) -> bytes:
    return bytes(connection.execute(sa.select(library_files.c.content).filter_by(digest=digest)).scalar_one())


def _quoted(path: Path) -> str:
    return quote(path.as_posix(), safe="/ ", errors="surrogateescape")


def _unquoted(name: str) -> str:
    return unquote(name, errors="surrogateescape")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
