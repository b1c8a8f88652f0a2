import json

import numpy as np
import pytest
from scipy.signal import savgol_filter

from ramand.analysis import read_spectra
from ramand.analysis.core.errors import InputError
from ramand.analysis.processing import steps
from ramand.daemon.cli.process import Integrate, Merge, Split, _action
from support.daemon import ramand, refusal

X = np.arange(400, 700.0)
RUNS = np.random.default_rng(0).normal(200 + 1000 / (1 + ((X - 520) / 8) ** 2), 3, (3, X.size))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, y in zip(("a.txt", "b.txt", "blank.txt"), RUNS, strict=True):
        np.savetxt(name, np.column_stack([X, y]))


def test_steps_run_in_order_on_every_file():
    words = "a.txt b.txt subtract:blank.txt,0.5 crop:450,600 smooth:9,degree=4 -o out.json"
    ramand("process", *words.split())
    for result, y in zip(read_spectra("out.json"), RUNS[:2], strict=True):
        assert result.y == pytest.approx(savgol_filter((y - RUNS[2] / 2)[50:201], 9, 4))
        assert [step["op"] for step in result.metadata["processing"]] == ["subtract", "crop", "smooth"]


def test_the_areas_of_the_parts_of_a_mean_are_printed():
    done = ramand("process", "a.txt", "b.txt", "combine", "split:550", "integrate", "--json")
    areas = [np.trapezoid(part) for part in np.split(RUNS[:2].mean(axis=0), 2)]
    rows = json.loads(done.stdout)
    assert [row["area"] for row in rows] == pytest.approx(areas, abs=20)
    assert [row["area_err"] for row in rows] == pytest.approx([3 * 75**0.5] * 2, rel=0.3)


@pytest.mark.parametrize(
    ("word", "action"),
    [
        ("crop:,600", steps.Crop(None, 600)),
        ("shift:-2.5", steps.Shift(-2.5)),
        ("normalise:520", steps.Normalise(520)),
        ("convert:cm-1,532", steps.Convert("cm-1", 532)),
        ("baseline:segments,through=410,690", steps.Baseline("segments", through=(410, 690))),
        ("glue", Merge("glue")),
        ("split:500,600", Split([500, 600])),
        ("integrate:,600", Integrate(None, 600)),
    ],
)
def test_the_words(word, action):
    assert _action(word, []) == action


@pytest.mark.parametrize("word", ["sqrt:2", "smooth:x", "split", "integrate:1,2,3", "shift:1,2", "smoth:9"])
def test_a_bad_word_is_named(word):
    with pytest.raises(InputError, match=word.partition(":")[0]):
        _action(word, [])


def test_an_input_is_never_overwritten():
    assert "one of the inputs" in refusal("process", "a.txt", "sqrt", "-o", "./a.txt")
