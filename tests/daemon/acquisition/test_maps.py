"""Maps with a simulated stage, and with Micro-Manager's demo stage."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.analysis import InputError
from ramand.daemon.client import Client, CommandRefused
from ramand.daemon.results import Results
from ramand.daemon.store.maps import MapPlan
from ramand.drivers import Connections
from ramand.drivers.micromanager.core import Core
from support.daemon import ramand, refusal, wait_until
from support.micromanager import demo_settings

STAGE = {"driver": "simulated"}
IDLE = {"autostart": False, "average": 1}
LASER_BENCH = {"driver": "wasatch", "simulate": True, "laser_nm": 785}


def band(lab, **which):
    with Results(lab.database) as results:
        return list(results.peaks(min_position=515, max_position=526, **which))


def true_position(x_um, y_um, **_):
    return 520.7 + 1.5 * math.sin(2 * math.pi * x_um / 40) * math.cos(2 * math.pi * y_um / 60)


@pytest.mark.slow
def test_a_map_of_30_by_30_shows_the_true_pattern(lab):
    lab.simulating(
        simulation={"sample": "wafer", "real_time": False},
        stage=STAGE,
        acquisition=IDLE | {"exposure_s": 0.1},
    )
    with lab.running() as client:
        printed = ramand(
            "map", "--x", "-29:29:2", "--y", "58:0:2", "--sample", "die 3", "--control", lab.control
        ).stdout
        assert "complete" in printed and (client.status().state, client.status().measurement) == (
            "idle",
            None,
        )
    peaks = band(lab, sample="die 3")
    places = [(peak["conditions"]["x_um"], peak["conditions"]["y_um"]) for peak in peaks]
    assert places == [(x, y) for y in range(58, -1, -2) for x in range(-29, 30, 2)]
    errors = [peak["position"] - true_position(**peak["conditions"]) for peak in peaks]
    assert np.std(errors) < 0.03 and np.abs(errors).max() < 0.2


def test_a_depth_profile_reports_progress_and_can_pause(lab):
    lab.simulating(simulation={"sample": "wafer"}, stage=STAGE | {"settle_s": 0.1}, acquisition=IDLE)
    with lab.running() as client, Client(lab.control) as other, ThreadPoolExecutor(1) as pool:
        told = []
        ending = pool.submit(other.map, z=np.array([0, 10, 1]), on_progress=told.append)
        wait_until(lambda: told and told[-1].done)
        paused = client.pause()
        wait_until(lambda: len(told) > 3)
        assert (client.status().state, client.status().map.done) == ("paused", paused.map.done)
        assert paused.map.total == 11 and 0 < paused.map.seconds_left < 30
        client.resume()
        assert ending.result(60).map is None
    heights = {peak["conditions"]["z_um"]: peak["height"] for peak in band(lab)}
    assert [heights[z] / heights[0] for z in range(11)] == pytest.approx(
        [1 / (1 + (z / 5) ** 2) for z in range(11)], rel=0.1
    )


@pytest.mark.slow
def test_a_map_goes_on_after_a_stop_and_after_a_crash(lab):
    lab.simulating(simulation={"sample": "wafer"}, stage=STAGE, acquisition=IDLE | {"average": 2})
    with lab.running() as client, Client(lab.control, timeout_s=1) as other, ThreadPoolExecutor(1) as pool:
        ending = pool.submit(other.map, (0, 10, 2), (0, 15, 5), sample="die", conditions={"lot": "a"})
        wait_until(lambda: client.status().seq >= 3)
        client.stop()
        with pytest.raises(CommandRefused, match=r"stopped after \d+ of 24 points.*--resume"):
            ending.result(60)
        pool.submit(other.map, resume=True)
        wait_until(lambda: client.status().seq >= 10)
        lab.processes[-1].kill()
    with lab.running() as client:
        client.map(resume=True)
        with pytest.raises(CommandRefused, match="is complete"):
            client.map(resume=True)
    with Results(lab.database) as results:
        whole = [s.metadata["conditions"] for s in results.spectra(sample="die") if s.metadata["runs"] == 2]
        assert [row["follows"] for row in results.measurements()] == [None, 1, 2]
    assert whole == [
        {"lot": "a", "x_um": x, "y_um": y, "z_um": 0} for y in range(0, 16, 5) for x in range(0, 11, 2)
    ]


def test_a_resumed_map_uses_its_own_recipe_and_then_gives_way_again(lab):
    lab.simulating(stage=STAGE | {"settle_s": 0.05}, acquisition=IDLE)
    with lab.running() as client, Client(lab.control) as other, ThreadPoolExecutor(1) as pool:
        client.set(acquisition={"exposure_s": 0.04})
        pool.submit(other.map, (0, 19, 1))
        wait_until(lambda: client.status().seq >= 2)
        client.stop()
    lab.close()
    lab.simulating(stage=STAGE, acquisition=IDLE | {"exposure_s": 0.01})
    with lab.running() as client:
        ramand("map", "--resume", "--control", lab.control)
        assert lab.column("SELECT DISTINCT exposure_s FROM raw_runs") == [0.04]
        assert len(lab.events_of("map-recipe")) == 1
        client.acquire()
    assert lab.column("SELECT exposure_s FROM raw_runs ORDER BY id")[-1] == 0.01


def test_a_move_that_fails_or_would_leave_the_limits_switches_the_laser_off(lab):
    stage = STAGE | {"x_range_um": [-5, 50], "settle_s": 0.05}
    lab.configure(
        instrument=LASER_BENCH, laser={"allow": True}, stage=stage, acquisition=IDLE | {"exposure_s": 0.02}
    )
    with lab.in_process() as rig:
        rig.client.laser(True)
        with pytest.raises(CommandRefused, match=r"x = 60 um is outside stage.x_range_um, -5 to 50"):
            rig.client.map(x=(0, 60, 10))
        assert not rig.hardware.bench.laser_on and rig.stage.stage.position_um()["x_um"] == 0
        rig.client.laser(True)
        with pytest.raises(CommandRefused, match="the stage stopped at x"):
            rig.client.map(x=(-4, 50, 2), on_progress=lambda _: setattr(rig.stage.stage, "is_jammed", True))
        assert not rig.hardware.bench.laser_on and rig.client.status().state == "idle"
    assert len(lab.events_of("map-stopped")) == 1


def test_a_map_does_not_go_on_in_the_dark(lab):
    lab.configure(instrument=LASER_BENCH, laser={"allow": True, "max_on_s": 1}, stage=STAGE, acquisition=IDLE)
    with lab.running() as client:
        client.laser(True)
        with pytest.raises(CommandRefused, match="the laser is off"):
            client.map(x=(0, 1000, 1))


@pytest.mark.parametrize("average", [1, 3])
def test_nor_is_it_resumed_in_the_dark_and_it_ends_with_every_point_lit(lab, average):
    acquisition = IDLE | {"exposure_s": 0.03, "average": average}
    lab.configure(instrument=LASER_BENCH, laser={"allow": True}, stage=STAGE, acquisition=acquisition)
    with lab.in_process() as rig:
        rig.client.laser(True)
        with pytest.raises(CommandRefused, match=r"the laser (is off|went out)"):
            rig.client.map(
                x=(0, 11, 1), on_progress=lambda _: setattr(rig.hardware.bench, "interlock_open", True)
            )
        # An interlock that opens during an exposure makes the daemon reconnect.
        wait_until(lambda: rig.client.status().state == "idle")
        assert "the laser is off" in ramand("map", "--resume", "--control", lab.control, check=False).stderr
        rig.hardware.bench.interlock_open = False
        rig.client.laser(True)
        ramand("map", "--resume", "--control", lab.control)
    with Results(lab.database) as results:
        heights = results.map(1, near=1001, quantity="height").to_numpy()
    assert heights.size == 12
    assert heights.min() > 0.1 * heights.max()


def test_bad_maps_are_refused_in_one_line(lab):
    lab.replaying(acquisition=IDLE)
    with lab.running():
        for arguments, cause in [
            (["--x", "0:5:1"], "needs a stage"),
            (["--x", "0:5"], "START:STOP:STEP"),
            (["--x", "0:5:0"], "cannot be 0"),
            (["--x", "0:nan:1"], "argument x"),
            (["--x", "0:1e4:1", "--y", "0:1e4:1"], "1,000,000 points at most"),
            ([], "at least one of x, y and z"),
        ]:
            assert cause in refusal("map", *arguments, "--control", lab.control)


@given(
    start=st.floats(-1e5, 1e5),
    step=st.sampled_from([0.1, 0.3, -0.7, 25]),
    counts=st.tuples(st.integers(1, 40), st.integers(1, 9)),
    data=st.data(),
)
def test_a_plan_includes_its_ends_and_finds_each_point_again(start, step, counts, data):
    scans = {
        axis: (start, round(start + step * (count - 1), 9), abs(step))
        for axis, count in zip(("x_um", "z_um"), counts, strict=True)
    }
    plan = MapPlan(scans, {"y_um": 7.0}, {})
    assert plan.size == math.prod(counts)
    assert plan.point_um(plan.size - 1) == pytest.approx(
        {"x_um": scans["x_um"][1], "y_um": 7, "z_um": scans["z_um"][1]}, abs=1e-5
    )
    index = data.draw(st.integers(0, plan.size - 1))
    assert plan.index_of(plan.point_um(index)) == index


def test_micro_managers_demo_stage_runs_a_map(lab):
    stage = {"driver": "micromanager"} | demo_settings(lab.folder)
    lab.replaying(replay={"loop": True}, stage=stage, acquisition=IDLE)
    with lab.in_process() as rig:
        rig.client.map((0, 30, 15), (-15, 0, 15), (2, 4, 2))
        assert rig.stage.stage.position_um() == pytest.approx({"x_um": 30, "y_um": 0, "z_um": 4}, abs=0.05)
    assert lab.column("SELECT value FROM conditions WHERE name = 'x_um' ORDER BY seq") == [0, 15, 30] * 4


def test_what_micro_manager_lacks_is_named_with_its_cure(lab, monkeypatch):
    settings = demo_settings(lab.folder)
    for wrong, cure in [
        ({"micromanager_dir": "."}, "micromanager_dir"),
        ({"micromanager_config": "x.cfg"}, "no file"),
    ]:
        lab.replaying(stage={"driver": "micromanager"} | settings | wrong)
        assert cure in refusal("run", lab.config)
    monkeypatch.setitem(sys.modules, "pymmcore", None)
    with pytest.raises(InputError, match="install the extra"):
        Core("stage", settings["micromanager_config"], None, Connections(folder=lab.folder)).open()
