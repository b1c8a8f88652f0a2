"""Caching and compiling, on a few small kernels in a folder of their own."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

HELPERS = """
from ramand.analysis.core.compiler import lean_inner_kernel

@lean_inner_kernel
def scaled(value):
    return 2.0 * value
"""
KERNELS = """
from helpers import scaled
from ramand.analysis.core.compiler import lean_kernel

@lean_kernel
def total(value):
    return scaled(value) + 1.0
"""
PROGRAM = """
import json
from kernels import total
print(json.dumps([total(10.0), bool(total.stats.cache_hits)]))
"""


@pytest.fixture
def install(tmp_path):
    (folder := tmp_path / "install").mkdir()
    (folder / "helpers.py").write_text(HELPERS)
    (folder / "kernels.py").write_text(KERNELS)
    return folder


def run(install, program=PROGRAM, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"RAMAND_CACHE_DIR": str(install.parent / "user")} | variables
    command = [sys.executable, "-B", "-c", program]
    return json.loads(subprocess.check_output(command, cwd=install, env=environment, timeout=540))


def compiled_in(folder):
    return list(folder.rglob("*.nbc"))


def forbid_writing(folder):
    """A file in the folder's place stops even root, who ignores permissions."""
    folder.touch()


def test_a_change_to_a_helper_in_another_file_replaces_the_cached_kernel(install):
    assert run(install) == [21, False]
    (install / "helpers.py").write_text(HELPERS.replace("2.0", "3.0"))
    assert run(install) == [31, False]
    assert len(compiled_in(install)) == 1
    assert not compiled_in(install.parent / "user")


@pytest.mark.parametrize("variables", [{}, {"NUMBA_CACHE_DIR": "__pycache__/nor-here"}], ids=str)
def test_an_install_that_cannot_be_written_to_caches_in_the_users_folder(install, variables):
    forbid_writing(install / "__pycache__")
    assert [run(install, **variables) for _ in range(2)] == [[21, False], [21, True]]
    assert len(compiled_in(install.parent / "user")) == 1


def test_with_nowhere_to_write_the_kernels_still_work(install):
    forbid_writing(install / "__pycache__")
    forbid_writing(install.parent / "user")
    assert run(install) == [21, False]
