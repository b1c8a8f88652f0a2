"""`ramand simulate` on real ports, operated by our driver and by drivers written elsewhere."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
import serial

from ramand.drivers import Connections, DeviceError, Monitor
from ramand.drivers.scanning.cornerstone import Cornerstone
from ramand.drivers.scanning.driver import ScanningDriver
from ramand.drivers.scanning.parts import Waiter
from ramand.drivers.scanning.settings import ScanningSettings
from ramand.drivers.scanning.sr830 import Sr830
from ramand.drivers.serial import SerialLine
from ramand.simulators.serial import SerialRack
from ramand.simulators.serial.server import SerialServer
from support.scanning import Recorder, exposure

SIMULATE = [sys.executable, "-c", "from ramand.daemon.cli.main import main; main()", "simulate"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")


@contextmanager
def ours(kind, port):
    line = SerialLine(kind.label, port, 9600, Connections())
    try:
        part = kind(line, ScanningSettings())
        part.connect()
        yield part
    finally:
        line.close()


@posix_only
def test_pymeasure_reads_what_we_read_from_the_command():
    adapters, srs = (
        pytest.importorskip("pymeasure.adapters"),
        pytest.importorskip("pymeasure.instruments.srs"),
    )
    with subprocess.Popen([*SIMULATE, "sr830"], stdout=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().strip()
            adapter = adapters.SerialAdapter(port, timeout=5, read_termination="\r", write_termination="\r")
            lock_in = srs.SR830(adapter)
            lock_in.sensitivity, lock_in.time_constant, lock_in.filter_slope = 1e-3, 0.03, 6
            lock_in.frequency, lock_in.aux_out_2 = 137.0, 1.5
            assert (lock_in.sensitivity, lock_in.time_constant, lock_in.filter_slope) == (1e-3, 0.03, 6)
            assert (lock_in.frequency, lock_in.aux_out_2) == (137.0, 1.5)
            assert "SR830" in lock_in.id
            assert not lock_in.is_out_of_range()
            theirs = [lock_in.x, lock_in.magnitude, lock_in.snap()[0]]
            adapter.close()
            with ours(Sr830, port) as detector:
                microvolts = detector.read(0.1, Waiter(Monitor(), time)).rate
            assert theirs == pytest.approx([microvolts * 1e-6] * 3, rel=0.12)
            process.send_signal(signal.SIGTERM)
            assert process.wait(10) == 0
        finally:
            process.kill()


@posix_only
def test_oriel_driver_reads_what_we_read():
    oriel = pytest.importorskip("oriel_cornerstone_260")
    with SerialServer(SerialRack(["cornerstone"]).devices.values()) as server:
        theirs = oriel.Monochromator(server.ports[0])
        assert "Cornerstone 260" in theirs.info
        assert theirs.grating == {"number": 1, "lines": 1200, "label": "BLUE"}
        assert theirs.shuttered
        theirs.shutter(False)
        assert (theirs.shuttered, theirs.filter, theirs.outport) == (False, 1, 1)
        assert theirs.slit_width(1, 120) == 120
        position_nm = theirs.goto(54.607)
        theirs.disconnect()
        with ours(Cornerstone, server.ports[0]) as monochromator:
            assert monochromator.position_nm() == position_nm == 54.61


# pyserial leaves a broken socket to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <socket:ResourceWarning")
@pytest.mark.parametrize("use_sockets", [True, pytest.param(False, marks=posix_only)])
def test_a_sweep_through_pyserial_until_the_cable_is_pulled(use_sockets):
    rack = SerialRack(["spectrapro", "sr400"])
    rack.beam.place(547.0)
    with SerialServer(rack.devices.values(), use_sockets) as server:
        settings = ScanningSettings(monochromator_port=server.ports[0], detector_port=server.ports[1])
        with ScanningDriver(settings) as driver:
            driver.open()
            driver.configure(exposure((516.5, 530, 2, 0.01)))
            with pytest.raises(DeviceError, match="lost the SR400") as failure:
                driver.acquire(Recorder(5, lambda: rack.devices["sr400"].fail("unplug")))
    counts = failure.value.partial_run.counts
    assert (counts.size, np.argmax(counts)) == (5, 2)


def test_the_command_prints_one_port_for_each_model_in_order():
    command = [*SIMULATE, "sr830", "spectrapro", "--socket"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            for query, answer in ((b"*IDN?\r", b"Stanford"), (b"MODEL\r", b"MODEL SP")):
                with serial.serial_for_url(process.stdout.readline().strip(), timeout=5) as port:
                    port.write(query)
                    assert port.read(8) == answer
        finally:
            process.kill()
