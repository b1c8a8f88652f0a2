"""The script that draws the manual's figures."""

import subprocess
import sys

import pytest
from matplotlib.image import imread

from support.docs import DOCS

SCREENSHOTS = {"page.png"}


@pytest.mark.slow
def test_the_script_draws_every_figure_of_the_manual(tmp_path):
    subprocess.run([sys.executable, DOCS / "scripts" / "figures.py", tmp_path], check=True)
    committed = {path.name for path in (DOCS / "images").iterdir()}
    assert {path.name for path in tmp_path.iterdir()} == committed - SCREENSHOTS
    assert all(imread(path)[..., :3].std() > 0.05 for path in tmp_path.iterdir())
