"""Real spectra that are not distributed with the project."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("RAMAND_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))


def real_file(name):
    """The path of a real spectrum; the test is skipped where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the real spectrum {name} is absent; set RAMAND_TEST_DATA to the folder that holds it")
    return path
