"""The manual's example driver, installed as another's package would be."""

import os
import subprocess
import sys
import tomllib

import pytest

from support.daemon import ramand
from support.docs import examples

pytestmark = pytest.mark.slow


def test_the_manuals_driver_conforms_and_runs_through_the_daemon(lab):
    driver, suite = examples("how-to/writing-a-driver.md")
    (lab.folder / "acme.py").write_text(driver, encoding="utf-8")
    (lab.folder / "test_acme.py").write_text(suite, encoding="utf-8")
    ((group, entries),) = tomllib.loads(examples("how-to/writing-a-driver.md", "toml")[0])["project"][
        "entry-points"
    ].items()
    package = lab.folder / "acme-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[{group}]\nacme = {entries['acme']}\n")
    environment = os.environ | {"PYTHONPATH": str(lab.folder), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}

    command = [sys.executable, "-m", "pytest", "-q", "test_acme.py"]
    done = subprocess.run(
        command, cwd=lab.folder, env=environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout

    lab.configure(instrument={"driver": "acme", "gain": 2})
    ramand("run", lab.config, "--spectra", 1, env=environment)
    (peak,) = lab.rows("SELECT * FROM peak_results")
    assert (peak["position"], peak["height"]) == (pytest.approx(550, abs=0.02), pytest.approx(1e4, rel=0.05))
