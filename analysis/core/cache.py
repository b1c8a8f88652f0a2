"""Where things are kept that only save time."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The user's usual folder for caches, unless RAMAND_CACHE_DIR names another."""
    return Path(os.environ.get("RAMAND_CACHE_DIR") or platformdirs.user_cache_path("ramand", appauthor=False))
