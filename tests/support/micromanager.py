"""Micro-Manager's demo devices behind its real core, and our stand-ins for other adapters."""

import os
from pathlib import Path
from unittest.mock import patch

import pytest

from ramand.daemon.acquisition.hardware import Hardware
from ramand.daemon.settings.load import parse_config

_CONFIG = """Property,Core,Initialize,0
Device,Hub,DemoCamera,DHub
Device,Camera,DemoCamera,DCam
Device,XY,DemoCamera,DXYStage
Device,Z,DemoCamera,DStage
Device,Shutter,DemoCamera,DShutter
Parent,Camera,Hub
Parent,XY,Hub
Parent,Z,Hub
Parent,Shutter,Hub
Property,Core,Initialize,1
Property,Core,Camera,Camera
Property,Core,XYStage,XY
Property,Core,Focus,Z
Property,Core,Shutter,Shutter
"""


def demo_settings(folder):
    """Writes a hardware configuration into the folder, and gives the settings that name it."""
    adapters = pytest.importorskip(
        "mm_test_adapters", reason="Micro-Manager's test adapters are not installed"
    )
    (folder / "demo.cfg").write_text(_CONFIG)
    with patch.dict(os.environ):  # it extends PATH, where Windows would find adapters whatever the settings
        return {"micromanager_config": "demo.cfg", "micromanager_dir": adapters.device_adapter_path()}


def simulated_config(instrument, simulation=None, **tables):
    """On a clock that never waits."""
    instrument = {"simulate": True, "laser_nm": 532} | instrument
    return parse_config(
        {"instrument": instrument, "simulation": {"real_time": False} | (simulation or {})} | tables
    )


def simulated_hardware(*arguments, **tables):
    config = simulated_config(*arguments, **tables)
    return Hardware(config.recipe, Path(), config.laser)
