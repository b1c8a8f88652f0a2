"""The scanning driver byte for byte, against scripts derived from manuals and others' drivers."""

from collections import deque
from contextlib import contextmanager

import pytest

from ramand.drivers import Connections, DeviceError, Monitor
from ramand.drivers.scanning.carriage import Carriage
from ramand.drivers.scanning.cornerstone import Cornerstone
from ramand.drivers.scanning.parts import Waiter
from ramand.drivers.scanning.plan import Plan
from ramand.drivers.scanning.settings import ScanningSettings
from ramand.drivers.scanning.spectrapro import SpectraPro
from ramand.drivers.scanning.spex import Spex
from ramand.drivers.scanning.sr400 import Sr400
from ramand.drivers.scanning.sr830 import Sr830
from ramand.drivers.serial import SerialLine
from ramand.simulators import SimulatedClock


class ScriptedPort:
    """Takes only the next bytes of its script, and gives that step's reply a byte at a time."""

    in_waiting = 0

    def __init__(self):
        self.clock = SimulatedClock()
        self.waiter = Waiter(Monitor(), self.clock)
        self._steps, self._unread = deque(), b""

    def part(self, kind, **settings):
        connections = Connections(clock=self.clock, open_serial=lambda *_, **__: self)
        return kind(SerialLine(kind.label, "script", 9600, connections), ScanningSettings(**settings))

    @contextmanager
    def expecting(self, *steps):
        self._steps.extend(steps)
        yield
        assert (list(self._steps), self._unread) == ([], b"")

    def write(self, data):
        sent, reply = self._steps.popleft()
        assert data == sent.encode("latin-1")
        self._unread += reply.encode("latin-1")

    def read(self, size):
        data, self._unread = self._unread[:size], self._unread[size:]
        self.clock.sleep(0 if data else 0.05)
        return data


@pytest.fixture
def port():
    return ScriptedPort()


@pytest.mark.parametrize("has_echo", [True, False])
def test_spectrapro(port, has_echo):
    def said(words, reply):
        return words + "\r", words * has_echo + reply

    gratings = " \r\n\x1a1 1200 g/mm BLZ=  500NM \r\n 2  150 g/mm BLZ=  1.6UM \r\n"
    gratings += "".join(f" {slot}  Not Installed     \r\n" for slot in range(3, 10)) + " ok\r\n"
    position, drive = said("?NM", " 500.000 nm  ok\r\n"), port.part(SpectraPro)
    unknown = [said(word, f" {word} ? \r\n") for word in ("MODEL", "SERIAL")]
    with port.expecting(position, *unknown, said("?GRATING", " 1  ok\r\n"), said("?GRATINGS", gratings)):
        drive.connect()
    assert (drive.model, drive.range_nm) == ("SpectraPro", (0, 1400))
    with port.expecting(position, said("546.074 GOTO", "  ok\r\n")):
        assert drive.position_nm() == 500
        drive.move(500, 546.0741, port.waiter)


def test_spex_from_a_cold_start_to_499_nm(port):
    drive = port.part(Spex, spex_dial=500.0)
    cold_start = (" ", "*\x1bY READY"), ("\xf7", "="), (" ", "B"), ("O2000\0", "*"), (" ", "F")
    at_rest, speeds, at_500 = [("L", "o"), ("E", "oz")], ("B0,1000,36000,3000\r", "o"), ("H0\r", "o2000000\r")
    with port.expecting(*cold_start, *at_rest, speeds, ("G0,2000000\r", "o"), at_500, at_500):
        drive.connect()

    def moved(distance, steps):
        counter = ("H0\r", f"o{steps}\r")
        return (f"F0,{distance}\r", "o"), ("E", "oq"), ("E", "oz"), ("K", "o0\r"), counter, counter

    carriage = Carriage(drive, cross_unshuttered=False)
    with port.expecting(at_500, *moved(-24000, 1976000), *moved(20000, 1996000)):
        assert carriage.go(499, Plan((), 400, (399, 401)), port.waiter) == 499
    with port.expecting((" ", "F"), *at_rest, speeds, *[("H0\r", "o1996000\r")] * 4):
        drive.connect()


def echoed(statement, *reply):
    return statement + "\r\n", "".join(line + "\r\n" for line in (statement, *reply))


@pytest.mark.parametrize("flag", ["20", "32"])
def test_cornerstone(port, flag):
    drive, all_well, position = port.part(Cornerstone), echoed("STB?", "00"), echoed("WAVE?", "500.01")
    with port.expecting(
        ("\r\nHANDSHAKE 0\r\n", "\r\nHANDSHAKE 0\r\n00\r\n"),
        all_well,
        echoed("ERROR?", "0"),
        echoed("UNITS NM"),
        echoed("UNITS?", "NM"),
        echoed("INFO?", "Oriel,Model 74100 Cornerstone 260,SN1234,V1.0"),
        echoed("GRAT?", "1,1200,BLUE"),
    ):
        drive.connect()
    assert drive.range_nm == (0, 1600)
    with port.expecting(echoed("GOWAVE 500.000"), position, all_well, position):
        drive.move(0, 500.0001, port.waiter)
        assert drive.position_nm() == 500.01
    with port.expecting(echoed("SHUTTER O"), all_well, echoed("SHUTTER?", "O")):
        drive.set_shutter(True)
    with (
        port.expecting(echoed("GOWAVE 9999.000"), position, echoed("STB?", flag), echoed("ERROR?", "3")),
        pytest.raises(DeviceError, match="wavelength not allowed"),
    ):
        drive.move(500, 9999, port.waiter)


def test_sr400(port):
    counter = port.part(Sr400, dead_time_ns=0.0)
    set_up = ("\r\r\rSE\rSW0\r", ""), ("SS\r", "0\r"), ("CM0;CI0,1;CI2,0;GM0,0;NE0;DT2E-3\r", "")
    with port.expecting(*set_up, ("CM\r", "0\r")):
        counter.connect()
    dwell = ("CR;NP1;CP2,1E6\r", ""), ("NP\r", "1\r"), ("CP2\r", "1E6\r")
    start, finish = [("CR\r", ""), ("SS\r", "0\r"), ("CS\r", "")], [("SS\r", "0\r"), ("SS\r", "6\r")]
    with port.expecting(*dwell, *start, *finish, ("QA1;QA1\r", "5000\r5000\r")):
        reading = counter.read(0.1, port.waiter)
    assert (reading.rate, reading.sigma, reading.duration_s) == pytest.approx((50000, 5000**0.5 / 0.1, 0.1))
    with port.expecting(*start, ("SS\r", "128\r")), pytest.raises(DeviceError, match="damaged command"):
        counter.read(0.1, port.waiter)
    with port.expecting(*start, *finish, ("QA1;QA1\r", "-1\r")), pytest.raises(DeviceError, match="'-1"):
        counter.read(0.1, port.waiter)


def test_sr830(port):
    def on_range(index):
        return (f"SENS {index}\r", ""), ("SENS?\r", f"{index}\r"), ("OFLT?\r", "8\r"), ("OFSL?\r", "1\r")

    def point(before, after):
        return (
            ("LIAS?\r", before),
            ("SNAP? 1,2,3\r", "0.000300000,0.000400000,0.000500000\r"),
            ("LIAS?\r", after),
        )

    lock_in = port.part(Sr830, time_constant_s=0.1)
    identity = ("*IDN?\r", "Stanford_Research_Systems,SR830,s/n00111,ver1.000\r")
    settings = ("ISRC?\r", "0\r"), ("OFLT 8\r", ""), ("SENS?\r", "17\r")
    with port.expecting(("\rOUTX 0\r", ""), identity, *settings, *on_range(17)):
        lock_in.connect()
    assert lock_in.serial == "00111"
    for script in (point("4\r", "0\r"), (*point("0\r", "4\r"), *on_range(20), *point("0\r", "0\r"))):
        with port.expecting(*script):  # only an overload during the dwell counts
            assert lock_in.read(0.1, port.waiter).rate == pytest.approx(300)
