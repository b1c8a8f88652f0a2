"""A recipe that cannot suit the instrument's spectra is refused, at the start and from a client."""

import numpy as np
import pytest

from ramand.analysis import ConcentrationModel, write_spectra
from ramand.daemon.client import CommandRefused
from support.daemon import refusal, wait_until
from support.mixtures import X, broths

IDLE = {"autostart": False}


def model(position, **more):
    return {"peaks": [{"profile": "voigt", "position": position}], **more}


def test_a_client_cannot_set_a_fit_of_another_axis(lab):
    lab.simulating(acquisition=IDLE)
    with lab.running() as client:
        for fit, cause in (
            ({"model": model(600, unit="nm")}, "in nm, so it cannot fit spectra in cm-1"),
            ({"regions": [{"model": model(600, unit="pixel")}]}, "in pixel"),
            ({"model": model(5100, x_range=[5000, 5200])}, r"range, 5000 to 5200, lies beyond .* 3\d{3}"),
            ({"range": [-900, -100]}, "lies beyond"),
            ({"peaks": [1001, 4500]}, "peak at 4500 lies beyond"),
        ):
            with pytest.raises(CommandRefused, match=cause):
                client.set(fit=fit)
        assert lab.events_of("recipe-changed") == []
        wing = {"profile": "lorentzian", "position": 0, "fixed": ["position"]}
        client.set(fit={"model": {"peaks": [wing], "x_range": [0, 5000], "unit": "cm-1"}})
        to_nm = {"steps": [{"op": "convert", "unit": "nm"}]}
        with pytest.raises(CommandRefused, match="in cm-1, so it cannot fit spectra in nm"):
            client.set(processing=to_nm)
        client.set(processing=to_nm, fit={"model": model(562, unit="nm")})


@pytest.mark.parametrize(("driver", "step"), [("scanning", {"step_cm1": 1}), ("spectrograph", {})])
def test_a_config_is_refused_before_any_run(lab, driver, step):
    lab.configure(
        instrument={"driver": driver, "simulate": True, "laser_nm": 532},
        acquisition={"regions": [{"range": [900, 1100], **step}]},
        fit={"peaks": [3054]},
    )
    assert "peak at 3054 lies beyond the spectra, which cover" in refusal("run", lab.config)


def test_files_are_judged_by_the_last_one(lab):
    lab.replaying(replay={"loop": True, "rate_hz": 20})
    with lab.running() as client:
        wait_until(lambda: client.status().seq)
        with pytest.raises(CommandRefused, match="cover 400 to 1200 cm-1"):
            client.set(fit={"peaks": [1600]})
        client.set(fit={"peaks": [1000]})


def test_amounts_of_another_axis_are_refused(lab):
    spectra, truth, _ = broths(8, np.random.default_rng(0))
    for name, change in (("far", {"x": X + 3000}), ("nm", {"unit": "nm"}), ("good", {})):
        moved = [each.replace(**change) for each in spectra]
        ConcentrationModel.train(moved, {"acid": truth[:, 0]}).save(lab.folder / f"{name}.json")
    (lab.folder / "pure").mkdir()
    write_spectra(lab.folder / "pure" / "far.csv", [spectra[0].replace(x=X + 5000)])
    lab.simulating(acquisition=IDLE)
    with lab.running() as client:
        for change, cause in (
            ({"quantify": {"model": str(lab.folder / "far.json")}}, "quantify.model .* from 33"),
            ({"quantify": {"model": str(lab.folder / "nm.json")}}, "quantify.model .* nm, but"),
            ({"quantify": {"references": str(lab.folder / "pure")}}, "references run from 5320"),
            (
                {"derived": {"a": {"kind": "integral", "range": [900, 950], "over": [5e3, 6e3]}}},
                "derived.a does",
            ),
        ):
            with pytest.raises(CommandRefused, match=cause):
                client.set(**change)
        client.set(quantify={"model": str(lab.folder / "good.json")})
