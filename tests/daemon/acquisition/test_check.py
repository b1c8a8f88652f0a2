"""`ramand check` on sound and on faulty simulators, and its records."""

import dataclasses
import gzip
import json
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from ramand.analysis import InputError
from ramand.daemon.acquisition.check import procedure
from ramand.daemon.acquisition.check.record_file import Record
from ramand.daemon.acquisition.check.surroundings import judge_stage
from ramand.daemon.acquisition.hardware import Hardware
from ramand.daemon.settings.load import parse_config
from ramand.drivers import Connections, DeviceTimeout
from ramand.drivers.micromanager import core
from ramand.drivers.ocean.driver import OceanDriver
from ramand.drivers.ocean.models import MODELS
from ramand.drivers.record import Departure, Recording, Replay
from ramand.drivers.tap import Tap
from ramand.simulators.micromanager.core import StandInCore
from ramand.simulators.micromanager.stages import ThorlabsStage
from support.daemon import ramand, refusal, wait_until
from support.micromanager import demo_settings, simulated_config

OCEAN, STS = {"driver": "ocean"}, {"driver": "ocean", "model": "sts"}
WASATCH = {"driver": "wasatch", "laser_nm": 785}
SCANNING = {"driver": "scanning"}
SHAMROCK = {"driver": "spectrograph", "monochromator": "shamrock", "detector_c": -45}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def verdicts(config, tap=None, folder=Path()):
    return list(procedure.check(procedure.checked_settings(config), folder, tap or Tap(), lambda _: None))


def by_point(instrument, simulation=None, **tables):
    config = simulated_config(instrument, {"sample": "ne lamp"} | (simulation or {}), **tables)
    return {verdict.point: verdict for verdict in verdicts(config)}


def failures(*arguments, **tables):
    return {
        point: each.text for point, each in by_point(*arguments, **tables).items() if each.outcome == "failed"
    }


@pytest.fixture
def tamper(monkeypatch):
    """Has a function change the hardware of the next check, before that is opened."""

    def install(change):
        def tampered(*arguments):
            change(hardware := Hardware(*arguments))
            return hardware

        monkeypatch.setattr(procedure, "Hardware", tampered)

    return install


@pytest.mark.parametrize(
    ("instrument", "camera"),
    [
        *(({"driver": "ocean", "model": model}, None) for model in MODELS),
        *((WASATCH | {"model": model}, None) for model in ("wasatch-fx2", "wasatch-arm")),
        *((SCANNING | {"monochromator": name}, None) for name in ("spectrapro", "spex", "cornerstone")),
        slow(SCANNING | {"detector": "sr830"}, None),
        *(
            slow(SHAMROCK | {"monochromator": name}, camera)
            for name, camera in (
                ("spectrapro", None),
                ("spex", "picam"),
                ("cornerstone", "andor-sdk3"),
                ("shamrock", "andor"),
            )
        ),
    ],
    ids=str,
)
def test_every_simulated_instrument_passes_with_a_lamp_and_in_the_dark(instrument, camera):
    lit = by_point(instrument, {"camera": camera})
    assert [each for each in lit.values() if each.outcome == "failed"] == []
    needing_light = (
        {"shutter", "drive"} if instrument["driver"] == "scanning" else {"axis", "full scale", "frames"}
    )
    assert {lit[point].outcome for point in needing_light | {"exposure", "proportion"}} == {"ok"}
    assert failures(instrument, {"camera": camera, "sample": "none"}) == {}


@pytest.mark.parametrize(
    ("instrument", "fault", "named"),
    [
        *((each, "short-exposure", {"exposure": "too short"}) for each in (OCEAN, STS, WASATCH, SCANNING)),
        (OCEAN, "stale-frame", {"frames": "same frame twice"}),
        (WASATCH, "stale-frame", {"frames": "stale"}),
        *((each, "mirrored-axis", {"axis": "mirrored"}) for each in (OCEAN, WASATCH)),
        (SCANNING, "open-shutter", {"shutter": "does not close"}),
        slow(SHAMROCK, "short-exposure", {"exposure": "too short"}),
        slow(SHAMROCK, "stale-frame", {"frames": "stale"}),
        slow(SHAMROCK, "mirrored-axis", {"axis": "red_first", "drive": "mirrored"}),
        slow(SHAMROCK, "open-shutter", {"shutter": "does not close"}),
    ],
    ids=str,
)
def test_a_fault_is_named_and_nothing_else(instrument, fault, named):
    failed = failures(instrument, {"fault": fault})
    assert failed.keys() == named.keys()
    assert all(named[point] in text for point, text in failed.items())


@pytest.mark.parametrize(
    ("changes", "point", "words"),
    [
        ({"saturation_counts": 200_000}, "full scale", "stop at 62500"),
        ({"nonlinearity": (1, -4e-6)}, "proportion", "not linear"),
        ({"dark_pixels": "the brightest"}, "shielded pixels", "see light"),
        ({"wavelength_nm": (540, 0.05)}, "axis", "which give 534.8"),
        ({"bad_pixels": (2048,)}, "pixels", "pixel 2048"),
    ],
    ids=str,
)
def test_a_driver_that_describes_its_detector_wrongly_is_found_out(
    changes, point, words, monkeypatch, tamper
):
    def misdescribe(hardware):
        described, bench = changes, hardware.bench
        if "dark_pixels" in changes:
            tallest = max(bench.bands(), key=lambda band: band.height)
            described = {"dark_pixels": (int(np.abs(bench.ccd.shift_cm1 - tallest.position_cm1).argmin()),)}
        monkeypatch.setattr(
            OceanDriver, "open", lambda driver, own=OceanDriver.open: replace(own(driver), **described)
        )

    tamper(misdescribe)
    assert words in failures(OCEAN)[point]


def test_a_frame_that_comes_one_late_is_stale_too(monkeypatch):
    runs = []

    def lagging(driver, monitor, acquire=OceanDriver.acquire):
        runs.append(acquire(driver, monitor))
        late = runs[-2] if len(runs) > 1 else acquire(driver, monitor)
        return dataclasses.replace(late, exposure_s=runs[-1].exposure_s)

    monkeypatch.setattr(OceanDriver, "acquire", lagging)
    assert "earlier exposure" in failures(OCEAN)["frames"]


@pytest.mark.slow
def test_a_camera_that_takes_no_short_exposure_is_checked_with_longer_ones(monkeypatch):
    monkeypatch.setattr(
        StandInCore, "setExposure", lambda core, ms, own=StandInCore.setExposure: own(core, max(ms, 25))
    )
    found = by_point(SHAMROCK)
    assert {found[point].outcome for point in ("frames", "proportion", "axis", "exposure")} == {"ok"}


def test_a_cooler_that_cannot_reach_its_set_point_and_a_missing_device_fail(tamper):
    assert "stays at -15" in failures({"driver": "ocean", "model": "qepro", "detector_c": -40})["cooler"]
    tamper(lambda hardware: hardware.driver.connections.usb_backend.unplug())
    assert "no Ocean" in failures(OCEAN)["identity"]


@pytest.mark.parametrize(
    ("instrument", "laser"), [(WASATCH, {}), (OCEAN, {"driver": "micromanager"})], ids=str
)
def test_it_never_fires_a_laser(instrument, laser, tamper):
    benches = []
    tamper(lambda hardware: benches.append(hardware.bench))
    assert by_point(instrument, laser=laser | {"allow": True})["laser"].outcome == "ok"
    assert benches[0].laser.full_power_s(0, benches[0].clock.monotonic()) == 0


def test_a_sweep_keeps_to_its_region_and_away_from_the_laser_line(tamper):
    beams = []
    tamper(lambda hardware: beams.append(hardware.driver.connections.open_serial.__self__.beam))
    assert (
        failures(
            SCANNING,
            {"sample": "polystyrene"},
            acquisition={"regions": [{"range": [-90, -50], "step_cm1": 1}]},
        )
        == {}
    )
    assert beams[0].nearest_lit_cm1 > 49.7


@given(st.floats(-12, 12), st.floats(0, 24))
@settings(max_examples=10, deadline=None, derandomize=True)
def test_the_stage_stays_within_its_limits_and_comes_back(low_um, width_um):
    config = simulated_config(OCEAN, stage={"driver": "simulated", "x_range_um": [low_um, low_um + width_um]})
    judge_stage(config.stage, Hardware(config.recipe, Path(), tap=(recording := Recording())))
    moves = [call.arguments[0]["table"] for call in recording.exchange.calls if call.name == "start_move"]
    targets_um = [move["x_um"] for move in moves if "x_um" in move]
    assert all(low_um <= target_um <= low_um + width_um for target_um in targets_um)
    assert targets_um in ([], [5, 0], [-5, 0])
    assert bool(targets_um) == (low_um <= 0 <= low_um + width_um and max(-low_um, low_um + width_um) >= 5)


@pytest.mark.parametrize(
    ("stage", "outcome"),
    [({"home": True}, "ok"), ({"home": True, "x_range_um": [100, 900]}, "skipped"), ({}, "failed")],
    ids=str,
)
def test_a_stage_is_homed_only_where_that_leaves_no_limit(stage, outcome, tamper, monkeypatch):
    tamper(
        lambda hardware: monkeypatch.setattr(
            core, "load_core", StandInCore(ThorlabsStage(hardware.bench)).open
        )
    )
    stage = {"driver": "micromanager", "micromanager_config": "stage.cfg"} | stage
    assert by_point(OCEAN, {"sample": "none"}, stage=stage)["stage"].outcome == outcome


def replayed(config, tmp_path, folder=Path()):
    recording = Recording()
    first = verdicts(config, recording, folder)
    Record(settings=procedure.checked_settings(config), verdicts=first, exchange=recording.exchange).save(
        tmp_path / "r"
    )
    record = Record.load(tmp_path / "r")
    replay = Replay(record.exchange)
    again = verdicts(record.settings, replay)
    replay.require_finished()
    return first, again


@pytest.mark.parametrize(
    ("instrument", "simulation"),
    [
        (STS, {"fault": "stale-frame"}),
        *(({"driver": "ocean", "model": model}, {}) for model in ("qepro", "sr4")),
        (WASATCH, {"fault": "short-exposure"}),
        (SCANNING, {"sample": "polystyrene"}),
        slow(SHAMROCK | {"binning": 2}, {}),
        slow({"driver": "spectrograph", "binning": 2}, {"fault": "open-shutter"}),
    ],
    ids=str,
)
def test_a_record_replays_with_the_same_verdicts(instrument, simulation, tmp_path):
    tables = {"laser": {"driver": "micromanager"}, "stage": {"driver": "simulated"}}
    first, again = replayed(
        simulated_config(instrument, {"sample": "ne lamp"} | simulation, **tables), tmp_path
    )
    assert again == first and len(first) >= 8


@pytest.mark.slow
def test_a_record_of_the_real_core_replays_without_it(tmp_path):
    demo = demo_settings(tmp_path)
    instrument = {"driver": "spectrograph", "binning": 4} | demo
    tables = {"laser": {"driver": "micromanager"} | demo, "stage": {"driver": "micromanager"} | demo}
    first, again = replayed(parse_config({"instrument": instrument} | tables), tmp_path, tmp_path)
    assert again == first
    assert {"laser", "pixels", "stage"} <= {each.point for each in first if each.outcome == "ok"}


def test_a_call_that_never_returned_is_replayed_as_such():
    def hang(tap):
        class Hanging(StandInCore):
            def getFocusDevice(self):
                released.wait(60)

        hanging = core.Core("stage", "", None, Connections(open_core=Hanging().open, tap=tap))
        hanging.open()
        with pytest.raises(DeviceTimeout, match="cannot ask: there is no answer"):
            hanging.call(
                "ask", lambda real: real.getFocusDevice(), 0.2 - core.CALL_S if tap is recording else 0
            )
        assert not hanging.is_loaded

    released, recording = threading.Event(), Recording()
    hang(recording)
    wait_until(lambda: recording.exchange.calls[-1].name == "getFocusDevice")
    hang(Replay(recording.exchange))
    released.set()


def test_a_replay_forgives_another_look_at_the_clock_but_not_another_command(monkeypatch):
    config, recording = simulated_config(OCEAN, {"sample": "none"}), Recording()
    first = verdicts(config, recording)
    monkeypatch.setattr(OceanDriver, "now", lambda driver, now=OceanDriver.now: now(driver) and now(driver))
    assert verdicts(config, Replay(recording.exchange)) == first
    monkeypatch.setattr("ramand.drivers.ocean.driver._nearest_exposure_us", lambda *_: 77_000)
    with pytest.raises(Departure, match=r"the driver asks write.* but call \d+ is write"):
        verdicts(config, Replay(recording.exchange))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "ramand.toml").write_text(
        '[instrument]\ndriver = "ocean"\nsimulate = true\n'
        '[simulation]\nsample = "none"\nreal_time = false\nfault = "short-exposure"\n'
        '[web]\ntoken = "a secret of sixteen"\n[storage]\nurl = "postgresql://me:secret@host/db"\n'
    )
    return folder, ramand("check", "ramand.toml", "--record", "check.gz", cwd=folder, check=False)


def test_the_command_replays_what_it_recorded_and_records_no_secret(recorded):
    folder, first = recorded
    assert first.returncode == 1 and "failed   exposure         too short" in first.stdout
    again = ramand("check", "ramand.toml", "--replay", "check.gz", cwd=folder, check=False)
    assert (again.returncode, again.stdout, again.stderr) == (1, first.stdout, "")
    alone = json.loads(ramand("check", "--replay", folder / "check.gz", "--json", check=False).stdout)
    assert [each["point"] for each in alone if each["outcome"] == "failed"] == ["exposure"]
    assert b"secret" not in gzip.decompress((folder / "check.gz").read_bytes())


def test_a_record_that_was_changed_or_is_for_other_settings_is_refused(recorded, tmp_path):
    folder, changed = recorded[0], tmp_path / "changed.gz"
    changed.write_bytes(
        gzip.compress(gzip.decompress((folder / "check.gz").read_bytes()).replace(b"SIM", b"SUM"))
    )
    assert "was changed" in refusal("check", "--replay", changed)
    record = Record.load(folder / "check.gz")
    del record.exchange.calls[20]
    record.save(changed)
    assert "does not fit this driver" in refusal("check", "--replay", changed)
    (tmp_path / "other.toml").write_text((folder / "ramand.toml").read_text().replace('"ocean"', '"wasatch"'))
    assert 'instrument.driver = "ocean"' in refusal(
        "check", tmp_path / "other.toml", "--replay", folder / "check.gz"
    )


@given(st.data())
@settings(max_examples=40, deadline=None, derandomize=True)
def test_any_damage_to_a_record_gives_a_clear_error(recorded, data):
    whole, path = (recorded[0] / "check.gz").read_bytes(), recorded[0] / "damaged.gz"
    at = data.draw(st.integers(10, len(whole) - 1))  # after gzip's own time stamp
    flipped = whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]
    path.write_bytes(data.draw(st.sampled_from([whole[:at], flipped, whole[at:], b"", b"x,y\n1,2\n"])))
    with pytest.raises(InputError, match="damaged"):
        Record.load(path)


def test_files_are_no_instrument(lab):
    lab.replaying()
    assert "no instrument to check" in refusal("check", lab.config)
