"""Every driver, on every model, passes the suite that plugins get."""

from pathlib import Path

import pytest

from ramand.daemon.acquisition.hardware import Hardware
from ramand.daemon.settings.load import parse_config
from ramand.drivers import Connections, Exposure, SweepRegion
from ramand.drivers.conformance import DriverConformance
from ramand.drivers.ocean.models import MODELS
from ramand.drivers.replay import ReplayDriver
from support.daemon import write_runs

INSTRUMENTS = [
    *({"driver": "ocean", "model": model} for model in MODELS),
    *({"driver": "wasatch", "model": model} for model in ("wasatch-fx2", "wasatch-arm")),
    *(
        {"driver": "scanning", "monochromator": monochromator, "detector": detector}
        for monochromator in ("spectrapro", "spex", "cornerstone")
        for detector in ("sr400", "sr830")
    ),
]


class TestSimulated(DriverConformance):
    exposure = Exposure(0.1, (SweepRegion(500, 510, 2, 0.1), SweepRegion(1000, 1006, 3, 0.2)), laser_nm=532)
    laser = {}  # noqa: RUF012

    @pytest.fixture(autouse=True, params=INSTRUMENTS, ids=lambda table: "-".join(table.values()))
    def instrument(self, request):
        self.table = request.param | {"simulate": True, "laser_nm": 532}

    def make_driver(self):
        config = parse_config(
            {"instrument": self.table, "simulation": {"real_time": False}, "laser": self.laser}
        )
        return Hardware(config.recipe, Path(), config.laser).driver


class TestSpectrograph(TestSimulated):
    exposure = Exposure(0.1, (SweepRegion(200, 2000, 0, 0.1),), laser_nm=532)

    @pytest.fixture(autouse=True, params=["spectrapro", "spex", "cornerstone", "shamrock"])
    def instrument(self, request):
        self.table = {"driver": "spectrograph", "monochromator": request.param, "simulate": True}


class TestWithASeparateLaser(TestSimulated):
    laser = {"driver": "micromanager"}  # noqa: RUF012

    @pytest.fixture(autouse=True, params=["ocean", "wasatch", "scanning"])
    def instrument(self, request):
        self.table = {"driver": request.param, "simulate": True, "laser_nm": 532}


class TestReplay(DriverConformance):
    @pytest.fixture(autouse=True)
    def runs(self, tmp_path):
        write_runs(tmp_path / "runs.tsv", 5)
        self.folder = tmp_path

    def make_driver(self):
        return ReplayDriver(ReplayDriver.Settings(files=("runs.tsv",)), Connections(folder=self.folder))
