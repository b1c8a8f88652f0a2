"""Where compiled kernels are kept, and under which names. It does without numba, which is slow to import."""

import functools
import hashlib
import os
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from .cache import cache_folder

# What goes into the kernels of other folders too.
_SHARED_FILES = [Path(__file__).with_name(name) for name in ("compiler.py", "decay.py")]


class KernelCache:
    """The compiled kernels of one folder of source files.

    numba watches only a function's own file, and would keep stale copies of what it calls in others. So the
    name under which a kernel is cached holds a digest of its whole folder.
    """

    def __init__(self, source: Path) -> None:
        self._source, self._beside_source = source, source / "__pycache__"
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        places = [*([Path(chosen)] if chosen else []), self._beside_source, cache_folder() / "kernels"]
        self.folder = next(filter(_can_write_to, places), None)
        files = [*sorted(source.glob("*.py")), *_SHARED_FILES]
        self._edition = _digest(*(path.read_bytes() for path in files))
        install = os.fsencode(source) if self.shared_folder else b""
        self._setup = _digest(install, _numba_version().encode(), sys.implementation.cache_tag.encode())

    @property
    def shared_folder(self) -> Path | None:
        """The folder, unless it is beside the source. numba makes a subfolder there for each source."""
        return None if self.folder == self._beside_source else self.folder

    def name_for(self, kernel: str) -> str:
        """The name under which a kernel is cached."""
        return f"{kernel}_{self._edition}_{self._setup}"

    def holds(self, kernel: str) -> bool:
        """Whether a kernel has been compiled from the source as it is now."""
        subfolder = f"{self._source.name}_*/" if self.shared_folder else ""
        return bool(self.folder and any(self.folder.glob(f"{subfolder}*.{self.name_for(kernel)}-*.nbc")))

    def remove_outdated(self, own_folder: Path) -> None:
        """Delete what was compiled from earlier editions of the source."""
        for path in own_folder.glob("*.nb[ci]*"):
            if self._edition not in path.name:
                with suppress(OSError):
                    path.unlink()


@functools.cache
def cache_of(source: Path) -> KernelCache:
    """The cache of the kernels in a folder."""
    return KernelCache(source)


@functools.cache
def _numba_version() -> str:
    return version("numba")


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:8]  # short, for Windows's limit on paths


def _can_write_to(folder: Path) -> bool:
    probe = folder / f"probe-{os.urandom(8).hex()}"  # `tempfile` never gives up if Windows denies access
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True
