"""Working on files: `process`."""

from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
import typer

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.processing.steps import STEPS, Operand, Step, checked_step
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs

from .options import AsCsv, AsJson, Force
from .output import print_rows

app = typer.Typer()


class Merge(NamedTuple):
    """Makes one spectrum of all."""

    op: str


class Split(NamedTuple):
    at: list[float]


class Integrate(NamedTuple):
    low: float | None = None
    high: float | None = None


Action = Step | Merge | Split | Integrate
Named = list[tuple[str, Spectrum]]

_OTHER_WORDS = {
    "split": ("at,...", "Cut each spectrum into parts."),
    "integrate": ("low,high", "Print the area and its error."),
}


def _manual() -> str:
    words = {op: (",".join(kind.__struct_fields__), kind.__doc__) for op, kind in STEPS.items()}
    lines = [
        f"{f'{op}:{fields}'.rstrip(':'):28} {about}" for op, (fields, about) in (words | _OTHER_WORDS).items()
    ]
    return "\b\n" + "\n".join(lines) + "\n\nWithout a file, `combine` and `glue` make one spectrum of all."


@app.command(epilog=_manual())
def process(
    words: Annotated[list[str], typer.Argument(metavar="FILE... STEP...")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write; its ending sets the format.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Apply steps to every spectrum in the files.

    A step's settings follow a colon, in order or by name:

    \b
    ramand process a.txt subtract:blank.txt crop:400,1800 smooth:9,degree=3 -o b.csv
    """
    from ramand.analysis.formats.readers.read import read_spectra
    from ramand.analysis.formats.writers.write import write_spectra

    files = list(takewhile(_is_file_name, words))
    operands: list[str] = []
    actions = [_action(word, operands) for word in words[len(files) :]]
    if not files or not actions:
        raise InputError("name the files and then the steps, as in `ramand process a.txt smooth:9 -o b.csv`")
    if output is None and not any(isinstance(action, Integrate) for action in actions):
        raise InputError("name the file to write with -o")
    check_outputs((output, output_kinds.SPECTRA), inputs=files + operands, force=force)
    spectra: Named = [(file, spectrum) for file in files for spectrum in read_spectra(file)]
    areas: list[dict[str, Any]] = []
    for action in actions:
        spectra = _carry_out(action, spectra, areas)
    if areas:
        print_rows(areas, list(areas[0]), as_json=as_json, as_csv=as_csv)
    if output:
        write_spectra(output, (spectrum for _, spectrum in spectra))


def _is_file_name(word: str) -> bool:
    op = word.partition(":")[0]
    if op in STEPS or op in _OTHER_WORDS:
        return False
    return Path(word).exists() or not (op.isalnum() and len(op) > 1)  # else it is a mistyped step


def _action(word: str, operands: list[str]) -> Action:
    """The files that it reads are added to `operands`."""
    op, _, text = word.partition(":")
    settings = text.split(",") if text else []
    if op in ("combine", "glue") and not settings:
        return Merge(op)
    if op in _OTHER_WORDS:
        numbers = [_value(setting) for setting in settings]
        try:
            if op == "split":
                return Split(msgspec.convert(numbers, Annotated[list[float], msgspec.Meta(min_length=1)]))
            return msgspec.convert(numbers, Integrate)
        except msgspec.ValidationError:
            raise InputError(f"write {word!r} as {op}:{_OTHER_WORDS[op][0]} with numbers") from None
    if op not in STEPS:
        raise unknown_name("step or file", op, [*STEPS, *_OTHER_WORDS])
    return checked_step({"op": op} | _fields(op, [text] if Path(text).is_file() else settings, operands))


def _fields(op: str, settings: Iterable[str], operands: list[str]) -> dict[str, Any]:
    """The settings by name. Those without one take the free names in order; a file is always `spectrum`."""
    names = STEPS[op].__struct_fields__
    fields: dict[str, Any] = {}
    name = None
    for setting in settings:
        value: object = _value(setting)
        if "=" in setting and not Path(setting).is_file():
            name, _, setting = setting.partition("=")
            value = _value(setting)
        elif "spectrum" in names and isinstance(value, str):
            name = "spectrum"
        elif name != "through":  # a list, which takes all the numbers that follow
            name = next((each for each in names if each not in fields), None)
        if name is None or (name in fields and name != "through"):
            raise InputError(f"{op} has too many settings; it takes {', '.join(names) or 'none'}")
        if name == "through":
            value = [*fields.get(name, ()), value]
        if name == "spectrum" and name in names:
            value = Operand.load(setting)
            operands.append(setting)
        fields[name] = value
    return {name: value for name, value in fields.items() if value is not None}


def _value(text: str) -> int | float | str | None:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text or None


def _carry_out(action: Action, spectra: Named, areas: list[dict[str, Any]]) -> Named:
    from ramand import analysis

    if isinstance(action, Merge):
        merge = analysis.glue if action.op == "glue" else analysis.combine
        merged = merge(spectrum for _, spectrum in spectra)
        done = [*merged.metadata.get("processing", ()), {"op": action.op, "spectra": len(spectra)}]
        return [(spectra[0][0], merged.replace(metadata=merged.metadata | {"processing": done}))]
    results: Named = []
    for number, (file, spectrum) in enumerate(spectra, 1):
        try:
            if isinstance(action, Split):
                results += [(file, part) for part in analysis.split(spectrum, action.at)]
            elif isinstance(action, Integrate):
                area, error = analysis.integrate(spectrum, *action)
                place = {"file": file, "spectrum": number, **action._asdict()}
                areas.append(place | {"area": area, "area_err": error})
                results.append((file, spectrum))
            else:
                results.append((file, analysis.process(spectrum, [action])))
        except InputError as refusal:
            raise InputError(f"{file}: {refusal}") from None
    return results
