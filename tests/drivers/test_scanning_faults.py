"""Faults on demand, and those that users of these instruments have reported."""

import pytest

from ramand.drivers import DeviceError, Monitor
from support.scanning import DETECTORS, MONOCHROMATORS, Recorder, Rig

LINE_FAULTS = ("silence", "garbage", "short", "unplug")
CASES = [(model, fault) for model in (*MONOCHROMATORS, *DETECTORS) for fault in (*LINE_FAULTS, "stall")]
CASES.remove(("sr830", "stall"))


def rig_with(model, **settings):
    rig = Rig(**{"detector" if model in DETECTORS else "monochromator": model}, **settings)
    return rig, rig.rack.devices[model]


def assert_sees_silicon(run):
    assert (run.partial, run.x.size) == (False, 10)
    assert run.counts.argmax() in (4, 5)


def alter_replies(device, change):
    send = device.send
    device.send = lambda text: send(change(text))


@pytest.mark.parametrize(("model", "fault"), CASES)
def test_a_fault_keeps_the_sound_points_and_reopening_recovers(model, fault):
    region = (516, 534, 2, 0.1)
    expected = rig_with(model)[0].sweep(region)
    rig, device = rig_with(model)
    with pytest.raises(DeviceError) as failure:
        rig.sweep(region, monitor=Recorder(3, lambda: device.fail(fault)))
    kept = failure.value.partial_run
    assert kept.partial
    assert (kept.x.tolist(), kept.counts.tolist()) == (expected.x[:3].tolist(), expected.counts[:3].tolist())
    assert rig.clock.monotonic() < 60
    if model in DETECTORS or fault == "stall":
        assert not rig.beam.is_open()
    else:
        assert "shutter may still be open" in str(failure.value)
    if fault != "stall":
        with pytest.raises(DeviceError):
            rig.driver.open()
    device.fail(None)
    assert_sees_silicon(rig.sweep())


@pytest.mark.parametrize(
    ("model", "left_with"),
    [
        ("spectrapro", b"NO-ECHO\r"),
        ("spectrapro", b"\x00X\xf0~"),
        ("spectrapro", b"ENT-MIRROR\r"),
        ("spex", b" \xf7O2000\0Y"),
        ("cornerstone", b"HANDSHAKE 1\r\n"),
        ("cornerstone", b"UNITS WN\r\nBOGUS\r\nGOW"),
        ("sr400", b"\xfe"),
        ("sr400", b"SE10;NE1;CS\r"),
        ("sr830", b"OUTX 1\r"),
        ("sr830", b"SENS 3;SENS?;OUTP?1;SNAP?\rOU"),
    ],
)
def test_whatever_the_last_program_left_behind(model, left_with):
    rig, device = rig_with(model)
    device.receive(left_with)
    assert_sees_silicon(rig.sweep())


@pytest.mark.parametrize(
    ("model", "quirk", "value"),
    [
        ("spex", "state", "hung"),
        ("spex", "deaf_s", 0.19),
        ("cornerstone", "is_b_model", True),
        ("cornerstone", "has_filter_wheel", False),
    ],
)
def test_units_that_differ(model, quirk, value):
    rig, device = rig_with(model)
    setattr(device, quirk, value)
    assert_sees_silicon(rig.sweep())


@pytest.mark.parametrize(
    ("model", "quirk", "value", "advice"),
    [
        ("spectrapro", "has_exit_mirror", False, "remove instrument.detector_exit"),
        ("cornerstone", "is_deaf", True, "press LOCAL"),
        ("sr400", "echo", True, "echo must be off"),
        ("sr400", "dead_time_s", 0.0, "overflowed"),
        ("sr830", "has_reference", False, "chopper"),
    ],
)
def test_what_only_the_user_can_mend_is_explained(model, quirk, value, advice):
    rig, device = rig_with(model, bench={"brightness": 1e6 if advice == "overflowed" else 1})
    setattr(device, quirk, value)
    with pytest.raises(DeviceError, match=advice):
        rig.sweep()


@pytest.mark.parametrize(("model", "message"), [("sr400", "saturated"), ("sr830", "overloaded")])
def test_too_much_light_is_not_data(model, message):
    rig, _ = rig_with(model, bench={"brightness": 1e5})
    with pytest.raises(DeviceError, match=message):
        rig.sweep()
    assert not rig.beam.is_open()


@pytest.mark.parametrize(
    ("model", "old", "new", "message"),
    [
        ("spectrapro", " ok\r\n", "GOTO ? \r\n", "refused"),
        ("spectrapro", " ok\r\n", "Address Error\r\n", "Address Error"),
        ("spectrapro", " nm", "e1 nm", "stalled or reached its limit"),
        ("cornerstone", "WAVE?", "00", "answered '00"),
        ("spex", "o0\r", "o2\r", "limit switch"),
        ("sr400", "6\r", "134\r", "damaged command"),
        ("sr830", ",0.000", ",0.00", "answered"),
    ],
)
def test_a_wrong_reply_ends_the_sweep(model, old, new, message):
    rig, device = rig_with(model)
    recorder = Recorder(2, lambda: alter_replies(device, lambda text: text.replace(old, new)))
    with pytest.raises(DeviceError, match=message) as failure:
        rig.sweep(monitor=recorder)
    assert failure.value.partial_run.x.size == 2


def test_a_count_that_lost_a_digit_is_not_a_count():
    rig, device = rig_with("sr400")
    rig.start()
    losses = [1]
    alter_replies(device, lambda text: text[losses.pop() :] if losses and text[:4].isdigit() else text)
    with pytest.raises(DeviceError, match="answered"):
        rig.driver.acquire(Monitor())


def test_a_stray_character_in_the_step_counter_is_asked_for_again():
    rig, device = rig_with("spex")
    rig.start()
    strays = ["o2x1"]
    alter_replies(
        device, lambda text: text.replace("o21", strays.pop()) if strays and "o21" in text else text
    )
    assert_sees_silicon(rig.driver.acquire(Monitor()))
    assert not strays


@pytest.mark.parametrize("flag", ["20", "32"])
def test_a_move_that_the_cornerstone_refuses_in_silence_is_noticed(flag):
    rig, device = rig_with("cornerstone")
    device.error_status = flag
    rig.start((4000, 4001, 1, 0.1))
    device.receive(b"GRAT1LINES 3000\n")  # its range now ends at 640 nm
    device.transmit()
    with pytest.raises(DeviceError, match="wavelength not allowed"):
        rig.driver.acquire(Monitor())


@pytest.mark.parametrize("exit_port", [b"1", b"2"])
def test_the_cornerstone_keeps_the_exit_port_that_the_user_chose(exit_port):
    """Sources disagree on which number is which port, so any choice of ours could be the wrong one."""
    rig, device = rig_with("cornerstone")
    device.receive(b"OUTPORT " + exit_port + b"\r\n")
    rig.clock.sleep(10)
    assert_sees_silicon(rig.sweep())
    rig.driver.close()
    device.receive(b"OUTPORT?\r\n")
    assert device.transmit()[0].split() == [b"OUTPORT?", exit_port]


def test_a_spex_that_does_not_know_its_position_never_moves():
    rig, _ = rig_with("spex", spex_dial=None)
    for _ in range(2):  # the second time it has been started, but knows no more
        with pytest.raises(DeviceError, match="spex_dial"):
            rig.driver.open()
    assert rig.beam.motor_nm() == 500


def test_a_spex_keeps_its_position_through_a_power_cut_at_rest():
    rig, device = rig_with("spex")
    rig.sweep()
    device.power_up()
    assert "dial reads 547.29" in rig.start().warnings[0]
    assert_sees_silicon(rig.driver.acquire(Monitor()))


def test_a_spex_that_lost_power_while_moving_does_not_guess():
    rig, device = rig_with("spex")
    rig.start()
    device.fail("silence", after_s=3)
    with pytest.raises(DeviceError):
        rig.driver.acquire(Monitor())
    device.power_up()
    device.fail(None)
    with pytest.raises(DeviceError, match="does not know its position"):
        rig.driver.open()


def test_another_instrument_on_the_port_is_refused():
    rig, device = rig_with("spectrapro")
    rig.driver.open()
    alter_replies(device, lambda text: text.replace("23580001", "23580002"))
    with pytest.raises(DeviceError, match="23580002"):
        rig.driver.open()
