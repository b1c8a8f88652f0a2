"""The simulator as plain pyusb and as python-seabreeze see it."""

import errno
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import usb.core
from numpy.polynomial.polynomial import polyval

from ramand.analysis.core.errors import InputError
from ramand.simulators import usb_backend
from support.ocean import MODEL_NAMES, connected, quiet_bench


def plug_in(model, sample="silicon", **options):
    bench = quiet_bench(sample)
    device = usb.core.find(idVendor=0x2457, backend=usb_backend(model, bench, **options))
    device.set_configuration()
    return device, bench


def send(device, *commands):
    for command in commands:
        device.write(0x01, bytes.fromhex(command))


def ask(device, command):
    send(device, command)
    return bytes(device.read(0x81, 64)).hex(" ").upper()


def peak_counts(device):
    send(device, "09")
    words = np.frombuffer(device.read(0x82, 4097)[:-1], "<u2")
    return words.max() - np.median(words)


@pytest.mark.parametrize("high_speed", [True, False])
@pytest.mark.parametrize(
    ("model", "product_id", "frame_bytes", "head_bytes", "mask"),
    [
        ("usb2000plus", 0x101E, 4097, 0, 0),
        ("flame-s", 0x101E, 4097, 0, 0),
        ("usb4000", 0x1022, 7681, 2048, 0),
        ("flame-t", 0x1022, 7681, 2048, 0),
        ("hr4000", 0x1012, 7681, 2048, 0x2000),
        ("qe65000", 0x1018, 2561, 0, 0x8000),
        ("maya2000pro", 0x102A, 4609, 0, 0),
    ],
)
def test_vectors_6_and_7_frame_layout(model, product_id, frame_bytes, head_bytes, mask, high_speed):
    device, bench = plug_in(model, "none", high_speed=high_speed)
    send(device, "09")
    head = bytes(device.read(0x86, 8192)) if head_bytes and high_speed else b""
    frame = head + bytes(device.read(0x82, 8192))
    assert (device.idProduct, len(frame), frame[-1]) == (product_id, frame_bytes, 0x69)
    assert len(head) == head_bytes * high_speed
    words = np.frombuffer(frame, "<u2", count=1000)
    assert np.median(words ^ mask) == pytest.approx(bench.ccd.chip.offset, abs=40)


def test_vectors_1_and_2_exposure_and_status():
    flame, _ = plug_in("flame-t")
    send(flame, "02 10 27 00 00")
    assert ask(flame, "FE")[6:17] == "10 27 00 00"
    send(flame, "02 A0 86 01 00")
    # As captured, but for byte 10, where the data sheet's 1 for "powered" is kept.
    assert ask(flame, "FE") == "00 0F A0 86 01 00 00 00 00 0F 01 0F 00 00 80 FF"
    qe, bench = plug_in("qe65000")
    send(qe, "02 08 00 00 00", "02 64 00 00 00", "09")
    qe.read(0x82, 2561)
    assert bench.clock.monotonic() == pytest.approx(0.1)


def test_vectors_3_4_and_5_slots_and_fpga_version():
    device, _ = plug_in("flame-s", eeprom={1: b"780.5\0\xffA"})
    assert ask(device, "05 01") == "05 01 37 38 30 2E 35 00 FF 41 FF FF FF FF FF FF FF"
    assert ask(device, "05 11") == "05 11 00 00 00 00 24 F4 00 00 00 00 00 00 00 00 00"
    assert ask(device, "6B 04") == "04 56 40"


def test_vectors_8_and_9_qe65000_set_point_and_axis_origin():
    device, bench = plug_in("qe65000")
    send(device, "73 9C FF", "71 01 00")
    readings = []
    for _ in range(100):
        bench.clock.sleep(0.2)
        readings.append(ask(device, "72"))
    assert "9D FF" in readings
    assert readings[-1] == "9C FF"
    c0 = float(bytes.fromhex(ask(device, "05 01"))[2:].partition(b"\0")[0])
    assert c0 == pytest.approx(bench.ccd.wavelength_nm[10], abs=1e-4)


def test_bad_commands_are_ignored_silently():
    device, _ = plug_in("usb2000plus")
    before = ask(device, "FE")
    send(device, "02 01 00 00 00", "02 FF FF FF FF", "0A 09 00", "02 01", "AB", "")
    assert ask(device, "FE") == before


def test_bulk_rules():
    device, bench = plug_in("usb2000plus")
    with pytest.raises(usb.core.USBTimeoutError) as timeout:
        device.read(0x82, 512, 250)
    assert (timeout.value.errno, bench.clock.monotonic()) == (errno.ETIMEDOUT, pytest.approx(0.25))
    send(device, "09")
    assert len(device.read(0x82, 1024)) == 1024  # a full buffer ends it, and the rest stays queued
    with pytest.raises(usb.core.USBError) as overflow:
        device.read(0x82, 100)
    assert overflow.value.errno == errno.EOVERFLOW
    send(device, "09")
    bench.clock.sleep(1)
    assert len(device.read(0x82, 16384)) == 4097 - 1024 - 512  # the short packet ends it
    assert "Bulk IN" in str(device)


@pytest.mark.parametrize(("pause_s", "ratio"), [(0, 1), (0.15, 1), (0.25, 2)])
def test_a_frame_begun_before_a_change_is_delivered_unless_the_device_went_idle(pause_s, ratio):
    device, bench = plug_in("usb2000plus")
    before = peak_counts(device)
    bench.clock.sleep(pause_s)
    send(device, "02 40 0D 03 00")  # 200 ms
    assert peak_counts(device) / before == pytest.approx(ratio, rel=0.05)
    assert peak_counts(device) / before == pytest.approx(2, rel=0.05)


def test_an_external_trigger_never_comes():
    device, _ = plug_in("usb2000plus")
    send(device, "0A 03 00")
    with pytest.raises(usb.core.USBTimeoutError):
        peak_counts(device)


def test_an_unknown_model_suggests_the_near_one():
    with pytest.raises(InputError, match="did you mean 'flame-t'"):
        usb_backend("flamet")


def test_a_replugged_device_has_its_power_on_settings_and_its_eeprom():
    backend = usb_backend("usb4000", quiet_bench(), eeprom={15: b"kept"})
    device = usb.core.find(backend=backend)
    before = ask(device, "FE"), ask(device, "05 0F")
    send(device, "02 10 27 00 00", "FE")
    backend.fault("silence")
    backend.unplug()
    assert usb.core.find(backend=backend) is None
    backend.plug_in()
    device = usb.core.find(backend=backend)
    assert (ask(device, "FE"), ask(device, "05 0F")) == before


@pytest.mark.parametrize(
    ("fault", "cure"), [(("stal",), "did you mean 'stale'"), (("short", 0), "1 frame or more")]
)
def test_a_wrong_fault_is_refused(fault, cure):
    with pytest.raises(InputError, match=cure):
        usb_backend("sts").fault(*fault)


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_seabreeze_reads_what_our_driver_reads(model, monkeypatch):
    seabreeze = pytest.importorskip("seabreeze")
    from seabreeze.pyseabreeze import transport

    benches = [quiet_bench("polystyrene") for _ in range(2)]  # one seed, so the same noise
    name, backend = f"simulated_{model}", usb_backend(model, benches[0])
    monkeypatch.setitem(sys.modules, f"usb.backend.{name}", SimpleNamespace(get_backend=lambda: backend))
    # Or it would look for network spectrometers by multicast.
    monkeypatch.setattr(transport.IPv4Transport, "list_devices", classmethod(lambda *_, **__: []))
    monkeypatch.delitem(sys.modules, "seabreeze.spectrometers", raising=False)  # it keeps its first backend
    seabreeze.use("pyseabreeze", pyusb_backend=name)
    from seabreeze.spectrometers import Spectrometer, list_devices

    (device,) = list_devices()
    benches[0].clock.sleep(100)  # for a cooler to settle
    with connected(model, benches[1]) as rig:
        rig.clock.sleep(100)
        ours = rig.raw() * rig.instrument.scale
    spectrometer = Spectrometer(device)
    spectrometer.integration_time_micros(100_000)
    theirs = [spectrometer.intensities() for _ in rig.bench.ccd.frames][-1]
    wavelengths_nm, serial = spectrometer.wavelengths(), spectrometer.serial_number
    stored = [each.get_nonlinearity_coefficients() for each in device.features["nonlinearity_coefficients"]]
    spectrometer.close()
    assert benches[0].ccd.frames[-1].exposure_s == benches[1].ccd.frames[-1].exposure_s
    assert serial == rig.instrument.serial
    assert theirs[: ours.size] == pytest.approx(ours)
    assert wavelengths_nm[: ours.size] == pytest.approx(
        polyval(np.arange(ours.size), rig.instrument.wavelength_nm), abs=1e-4
    )
    assert all(tuple(each) == rig.instrument.nonlinearity for each in stored)
