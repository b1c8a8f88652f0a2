"""The serial simulators byte for byte, against exchanges derived from manuals and others' drivers."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis.core.errors import InputError
from ramand.simulators import Bench, SimulatedClock
from ramand.simulators.serial import SERIAL_MODELS, SerialRack


class Wire:
    def __init__(self, model, *others):
        self.rack = SerialRack([model, *others], Bench("silicon", clock=SimulatedClock()))
        self.device, self.beam = self.rack.devices[model], self.rack.beam
        self.clock = self.device.clock

    def __call__(self, text="", wait_s=0.0):
        self.device.receive(text.encode("latin-1"))
        self.clock.sleep(wait_s)
        return self.device.transmit()[0].decode("latin-1")


def started_spex():
    wire = Wire("spex")
    assert wire(" ").startswith("*")
    assert [wire(text) for text in ("\xf7", " ", "O2000\0", " ")] == ["=", "B", "*", "F"]
    return wire


def test_spectrapro_vectors():
    wire = Wire("spectrapro")
    wire("500 GOTO\r", 10)
    assert wire("?NM\r") == "?NM 500.000 nm  ok\r\n"
    assert wire("546.074 GOTO\r") == "546.074 GOTO "
    assert wire(wait_s=1) == " ok\r\n"
    assert wire("NO-ECHO\r") == "NO-ECHO  ok\r\n"
    assert wire("?GRATING\r") == " 1  ok\r\n"
    assert wire("60.000 NM/MIN\r") == wire("547.074 >NM\r") == "  ok\r\n"
    assert wire("MONO-?DONE\r", 1.001) == " 0  ok\r\n"
    assert wire("MONO-?DONE\r") == " 1  ok\r\n"
    assert wire("MONO-STOP\r") == "  ok\r\n"
    assert wire("BOGUS\r") == " BOGUS ? \r\n"
    empty = "".join(f" {n}  Not Installed     \r\n" for n in range(3, 10))
    fitted = "\x1a1 1200 g/mm BLZ=  500NM \r\n 2  150 g/mm BLZ=  1.6UM \r\n"
    assert wire("?GRATINGS\r") == f" \r\n{fitted}{empty} ok\r\n"


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("3 GRATING ?GRATING", "1 ok"),
        ("2 grating ?grating", "2 ok"),
        ("9999 GOTO ?NM", "1400.000 nm ok"),
        ("1 NM ?NM ?NM/MIN", "1.000 nm 100.000 nm/min ok"),
        ("EXIT-MIRROR SIDE ?MIRROR ?MIR", "side 1 ok"),
        ("ENT-MIRROR SIDE EXIT-MIRROR ?MIR", "no motor 0 ok"),
        ("FRONT-ENT-SLIT 482 MICRONS ?MICRONS", "480 um ok"),
        ("SIDE-EXIT-SLIT ?MICRONS", "no motor no motor ok"),
        ("2 TURRET ?TURRET MODEL", "2 SP-2-300i ok"),
        ("?", "Address Error D0=00000000 A0=00FF0000"),
    ],
)
def test_spectrapro_words(line, reply):
    wire = Wire("spectrapro")
    wire("NO-ECHO\r")
    assert wire(line + "\r", 30).split() == reply.split()


def test_spex_vectors():
    wire = started_spex()
    assert wire("B0,1000,36000,3000\r") == wire("G0,2000000\r") == wire("F0,-24000\r") == "o"
    acceleration = 35000 / 3
    move_s = 2 * (math.sqrt(1000**2 + acceleration * 24000) - 1000) / acceleration
    wire(wait_s=move_s - 0.01)
    assert [wire("E", 0.02), wire("E")] == ["oq", "oz"]
    assert wire.beam.grating_nm() == pytest.approx(494 + wire.beam.slack_nm)
    assert [wire("F0,20000\r", 5), wire("E"), wire("H0\r"), wire("K")] == ["o", "oz", "o1996000\r", "o0\r"]
    assert wire.beam.grating_nm() == pytest.approx(499)


def test_spex_other_commands():
    wire = started_spex()
    for command, reply in [
        ("z", "oV3.3\r"),
        ("A\r", "o"),
        ("C0\r", "o1000,36000,3000\r"),
        ("B0,1,2,3\r", "b"),
        ("k0,2,40\rj0,2\r", "oo40\r"),
        ("e0\rl", "ooq"),
        ("Z60,1,500\rZ61,1,501\r", "oo"),
        ("Z62,1\rHO\r", "o501.0000\ro2004000\r"),
        ("Z451,0,0,0,2\rZ452,0,0,0\r", "oo2\r"),
        ("Z453,0,0,0\r", "b"),
        ("Y ", "o\x1bY  READY"),
        ("\xf8 ", "F"),
    ]:
        assert wire(command, 20) == reply


@pytest.mark.parametrize("flag", ["20", "32"])
def test_cornerstone_vectors(flag):
    wire = Wire("cornerstone")
    wire.device.error_status = flag
    for statement, reply in [
        ("GOWAVE 500.010\r\n", ""),
        ("WAVE?\r\n", "500.01\r\n"),
        ("WAVE?\n", "500.01\r\n"),
        ("GRAT?\r\n", "1,1200,BLUE\r\n"),
        ("SHUTTER O\r\n", ""),
        ("SHUTTER?\r\n", "O\r\n"),
        ("GOWAVE 9999\r\n", ""),
        ("STB?\r\n", f"{flag}\r\n"),
        ("ERROR?\r\n", "3\r\n"),
        ("STB?\r\n", "00\r\n"),
        ("UNITS WN\r\n", ""),
        ("WAVE?\r\n", "19999.6\r\n"),
        ("UNITS NM\r\n", ""),
        ("HANDSHAKE 1\r\n", ""),
    ]:
        assert wire(statement, 5) == statement + reply
    assert [wire("GOWAVE 600\r\n"), wire(wait_s=1)] == ["GOWAVE 600\r\n", "00\r\n"]
    assert wire("WAVE?\r\n") == "WAVE?\r\n600\r\n00\r\n"


def test_cornerstone_hangs_on_a_fourth_decimal():
    wire = Wire("cornerstone")
    wire("GOWAVE 500.0001\r\n")
    assert wire("WAVE?\r\n", 30) == ""


def test_cornerstone_flags_a_query_of_a_missing_wheel():
    wire = Wire("cornerstone")
    wire.device.has_filter_wheel = False
    assert wire("FILTER?\nSTB?\nERROR?\n").split()[1::2] == ["0", "20", "6"]


def test_sr400_vectors():
    wire = Wire("sr400")
    assert wire("SW0;CM0;CI0,1;CI2,0;GM0,0;NP1;NE0;DT2E-3;CP2,1E6\r") == ""
    assert [wire("CP2\r"), wire("CR\r"), wire("SS\r"), wire("CS\r")] == ["1E6\r", "", "0\r", ""]
    assert [wire("QA\r", 0.1), wire("SS\r"), wire("SS\r")] == ["-1\r", "6\r", "0\r"]
    count = wire("QA\r")
    assert int(count) == pytest.approx(5000, abs=4 * 5000**0.5)
    assert wire("CS\r", 1) + wire("QA\r") == count  # a finished scan does not start again
    assert wire("CP2,12;CP2\r") == "1E1\r"
    assert [wire("NP2001;NP\r"), wire("SS\r")] == ["", "128\r"]


def test_sr400_scans_and_crawls():
    wire = Wire("sr400")
    assert [wire("CM\r", 0.03), wire(wait_s=0.02)] == ["", "0\r"]
    assert wire("SW0;CI0,0;NP3;DT2E-3;CP2,1E5;FA\r", 1) == wire("EA\r") == "100000\r" * 3
    assert wire("SE13,10;NN;DL0,-0.02011;DL0\r") == "3\r\n-0.0202\r\n"
    assert wire("FA\r") + wire("CR\r", 1) == ""
    assert wire("CL\rCP2\r", 1) == "1E7\r"


def test_sr830_vectors():
    wire = Wire("sr830")
    assert wire("OUTX 1\r*IDN?\r") == wire("OUTX 0\r") == ""
    assert wire("OFLT 8;OFLT?;SENS 17;SENS?\r") == "8\r17\r"
    assert float(wire("OUTP? 1\r")) == pytest.approx(3e-4, rel=0.03)
    wire(f"PHAS {-math.degrees(math.atan2(4, 3)):.2f}\r")
    assert [float(v) for v in wire("SNAP? 1,2,3\r").split(",")] == pytest.approx([1.8e-4, 2.4e-4, 3e-4], 0.05)
    wire("SENS 8\r", 1)
    assert wire("OUTP? 1\r") == "1.090000e-006\r"
    assert [wire("SENS 17;LIAS?\r"), wire("LIAS?\r")] == ["4\r", "0\r"]
    assert [wire("*CLS;SNAP?\r"), wire("*ESR?\r")] == ["", "16\r"]
    assert wire("*RST;AGAN;SENS?\r", 1) == "16\r"


@pytest.mark.parametrize(("slope", "time_constants"), [(0, 4.6), (1, 6.6), (2, 8.4), (3, 10.0)])
def test_lock_in_settles_as_its_filter_does(slope, time_constants):
    wire = Wire("sr830", "cornerstone")
    wire.rack.devices["cornerstone"].receive(b"GOWAVE 547.16\n")
    wire(f"SENS 18;OFLT 12;OFSL {slope}\r", 500)
    wire.beam.set_shutter(True, wire.clock.monotonic())
    wire(wait_s=10 * time_constants)
    early, final = float(wire("OUTP?1\r", 500)), float(wire("OUTP?1\r"))
    assert early / final == pytest.approx(0.99, abs=0.003)


@pytest.mark.parametrize("models", [["sr831"], ["spex", "cornerstone"], ["sr400", "sr400"]])
def test_impossible_racks_are_refused(models):
    with pytest.raises(InputError, match=r"did you mean|one monochromator"):
        SerialRack(models)


WORDS = "GOTO ?NM GRATING GOWAVE GRAT1LINES UNITS WN STEP CP CS XA QA SS SE SNAP? OEXP AUXV OFLT F G Z61 E"
TOKENS = [*WORDS.split(), *" ,;\r\n012-", "1e999", "99999999999", "\xff"]


@pytest.mark.parametrize("model", SERIAL_MODELS)
@settings(max_examples=40, deadline=None)
@given(st.lists(st.sampled_from(TOKENS), max_size=30).map("".join))
def test_nonsense_is_answered_with_bytes_not_exceptions(model, text):
    wire = started_spex() if model == "spex" else Wire(model)
    assert len(wire(text + "\r\n", 100)) < 4096
