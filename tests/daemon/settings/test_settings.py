import re
from importlib.resources import files
from pathlib import Path
from typing import get_args

import msgspec
import pytest

from ramand.analysis import InputError
from ramand.daemon.settings.load import changed_recipe, load_config, parse_config
from ramand.daemon.settings.schema import Config
from ramand.daemon.values.kinds import Derived

MINIMAL = '[instrument]\ndriver = "ocean"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "ramand.toml").write_text(text, encoding=encoding)
    return load_config(tmp_path / "ramand.toml")


def test_only_the_instrument_is_required(tmp_path):
    config = load(tmp_path, MINIMAL)
    assert (config.storage.url, config.web.port) == ("results.db", 8570)
    assert (config.publish.events, config.publish.control) == ("tcp://127.0.0.1:5570", "tcp://127.0.0.1:5571")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_saved_by_notepad_reads_the_same(tmp_path, encoding):
    assert load(tmp_path, MINIMAL + 'name = "Käthe"', encoding).instrument.name == "Käthe"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[web]\nport = 0", "must name a driver"),
        ('[instrument]\ndriver = "oceans"', "did you mean 'ocean'"),
        (MINIMAL + "laser = 532", "did you mean 'instrument.laser_nm'"),
        (MINIMAL + "serail = 'x'", "did you mean 'instrument.serial'"),
        (MINIMAL + "[aquisition]", "did you mean 'acquisition'"),
        (MINIMAL + "laser_nm = nan", "instrument.laser_nm"),
        (MINIMAL + 'name = "a\\u001b[2J"', "plain text"),
        (
            MINIMAL + "[acquisition]\naverage = 2.5",
            "average must be a whole number .setting acquisition.average",
        ),
        (MINIMAL + "[fit]\nrange = [9, 1]", "low, high"),
        (MINIMAL + '[storage]\nurl = "C:\\data\\results.db"', "line 4.*single quotes"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


def test_the_stored_recipe_holds_no_password():
    config = parse_config(
        {"instrument": {"driver": "ocean"}, "storage": {"url": "postgresql://u:secret@h/d"}}
    )
    assert b"secret" not in msgspec.json.encode(config.recipe)


def test_a_change_replaces_only_what_it_names():
    recipe = parse_config({"instrument": {"driver": "ocean"}, "acquisition": {"average": 7}}).recipe
    changed = changed_recipe(recipe, {"acquisition": {"exposure_s": 2}, "instrument": {"laser_nm": 785}})
    assert (changed.acquisition.average, changed.acquisition.exposure_s) == (7, 2)
    assert changed.instrument.laser_nm == 785


def test_the_template_is_valid_and_the_manual_names_every_setting(tmp_path):
    template = files("ramand.daemon.settings").joinpath("template.toml").read_text("utf-8")
    assert load(tmp_path, template).instrument.simulate
    manual = (Path(__file__).parents[3] / "docs" / "reference" / "settings.md").read_text("utf-8")
    tables = [
        table.type for table in msgspec.structs.fields(Config) if table.name not in ("derived", "watch")
    ]
    keys = {key for table in (*tables, *get_args(Derived)) for key in table.__struct_fields__}
    assert keys - set(re.findall(r"`(\w+)`", manual)) == {"options"}
