"""Reading a config file, and changing a recipe while the daemon runs."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.response import Response
from ramand.analysis.chemometrics.concentration import ConcentrationModel
from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.formats.text import read_text
from ramand.analysis.processing.steps import Operand
from ramand.daemon.core.validation import check_names, validated
from ramand.drivers import DriverSettings
from ramand.drivers.registry import driver_class

from .schema import MOST_REFERENCES, Config, InstrumentSettings, Recipe

MAX_CONFIG_BYTES = 1_000_000
_FILES: dict[str, Any] = {"model": FitModel, "axis": Calibration, "response": Response, "spectrum": Operand}
_COMMON_KEYS = [key for key in InstrumentSettings.__struct_fields__ if key != "options"]
_READ_AT_START = (
    "instrument",
    "laser",
    "stage",
    "storage",
    "publish",
    "web",
    "notify",
    "simulation.seed",
    "simulation.real_time",
    "simulation.camera",
    "simulation.laser",
    "simulation.fault",
)


def load_config(path: Path) -> Config:
    return _load(path, parse_config)


def load_recipe(path: Path) -> Recipe:
    """For work on files and stored runs, where the config need name no driver."""
    return _load(path, _parse_without_driver).recipe


def _parse_without_driver(document: dict[str, Any]) -> Config:
    table = document.get("instrument", {})
    if isinstance(table, dict) and "driver" not in table:
        check_names(table, _COMMON_KEYS, "setting", "instrument")
        document = document | {"instrument": table | {"driver": "replay", "files": []}}
    return parse_config(document)


def _load(path: Path, parse: Callable[[dict[str, Any]], Config]) -> Config:
    text = read_text(path, MAX_CONFIG_BYTES, strict=True)
    try:
        return parse(with_named_files(tomllib.loads(text), path.parent))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write a Windows path in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(document: dict[str, Any]) -> Config:
    check_names(document, Config.__struct_fields__, "table")
    table = document.get("instrument")
    if not isinstance(table, dict) or not isinstance(table.get("driver"), str):
        raise InputError('[instrument] must name a driver, such as driver = "ocean"; `ramand init` shows how')
    own_keys = driver_class(table["driver"]).Settings.__struct_fields__
    check_names(table, [*_COMMON_KEYS, *own_keys], "setting", "instrument")
    common = {key: value for key, value in table.items() if key in _COMMON_KEYS}
    options = {key: value for key, value in table.items() if key not in _COMMON_KEYS}
    config = validated(document | {"instrument": common | {"options": options}}, Config, "setting")
    driver_settings(config.instrument)
    return config


def with_named_files(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The settings with each named model or calibration read in, so that the stored recipe is whole."""

    def read_in(key: str, value: Any) -> Any:
        if key == "library" and isinstance(value, str) and value:  # too large for that, so only its place
            return str((folder / value).absolute())
        if key in _FILES:
            return msgspec.to_builtins(_FILES[key].load(folder / value)) if isinstance(value, str) else value
        if isinstance(value, dict):
            return {name: read_in(name, inner) for name, inner in value.items()}
        return [read_in(key, item) for item in value] if isinstance(value, list) else value

    tables: dict[str, Any] = {
        name: read_in(name, document[name])
        for name in ("fit", "calibration", "processing", "identify")
        if name in document
    }
    if isinstance(quantify := document.get("quantify"), dict):
        tables["quantify"] = quantify | {
            key: msgspec.to_builtins(load(folder / quantify[key]))
            for key, load in (("references", _references_in), ("model", ConcentrationModel.load))
            if isinstance(quantify.get(key), str)
        }
    return document | tables


def _references_in(folder: Path) -> dict[str, Operand]:
    from ramand.analysis.chemometrics.reference_files import read_reference_folder  # slow to import

    return {name: Operand.of(each) for name, each in read_reference_folder(folder, MOST_REFERENCES).items()}


def driver_settings(instrument: InstrumentSettings) -> DriverSettings:
    return validated(instrument.options, driver_class(instrument.driver).Settings, "setting", "instrument")


def changed_recipe(recipe: Recipe, changes: dict[str, dict[str, Any]]) -> Recipe:
    """The recipe with some settings replaced; `changes` is nested as the config file is."""
    check_names(changes, Config.__struct_fields__, "table")
    document = msgspec.to_builtins(recipe)
    for table, values in changes.items():
        for key, value in values.items():
            name = f"{table}.{key}"
            if name != "instrument.laser_nm" and (table in _READ_AT_START or name in _READ_AT_START):
                raise InputError(f"{name} cannot change while the daemon runs; edit the config and restart")
            document[table][key] = value
    for table in ("derived", "watch"):
        document[table] = {name: rule for name, rule in document[table].items() if rule is not None}
    return validated(document, Recipe, "setting")
