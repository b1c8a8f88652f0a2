"""The names of fields, and msgspec's complaints about them, in plain words."""

import re

_UNITS = {"s": "s", "nm": "nm", "um": "µm", "mm": "mm", "cm1": "cm-1", "c": "°C", "k": "K", "hz": "Hz"}
_TYPES = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}
_LIMITS = {">": "above", ">=": "at least", "<": "below", "<=": "at most"}
_STANDS_FOR_INFINITY = 1e300


def name_and_unit(key: str) -> tuple[str, str]:
    """`max_exposure_s` as "max exposure" and "s". The unit is empty if the key ends in none."""
    *words, last = key.split("_")
    has_unit = words and last in _UNITS and words[-1] != "per"
    return (" ".join(words), _UNITS[last]) if has_unit else (" ".join([*words, last]), "")


def in_plain_words(error: Exception, noun: str = "field", path: str = "") -> str:
    """What msgspec found wrong. The key, with `path` before it, follows as the place to correct."""
    problem, _, place = str(error).partition(" - at `$")
    key = f"{path}{place.rstrip('`')}".lstrip(".")
    name, unit = name_and_unit(re.sub(r"\[.*?\]", "", key).rpartition(".")[2])
    if demand := _demand(problem, unit):
        subject = f"each entry of {name}" if key.endswith("]") else name or "it"
        problem = f"{subject} {demand}"
    problem = re.sub(r"^Object missing required field `(.*)`", r"\1 is missing", problem)
    problem = problem.removeprefix("Object contains ")
    return f"{problem} ({noun} {key})" if key else problem


def _demand(problem: str, unit: str) -> str | None:
    if found := re.fullmatch(r"Invalid (?:enum )?value (.*)", problem):
        return f"cannot be {found[1]}"
    if not (found := re.match(r"Expected `(.*?)`(.*)", problem)):
        return None
    kinds, rest = found[1].split(" | "), found[2]
    if limit := re.fullmatch(r" ([<>]=?) (\S+)", rest):
        if abs(float(limit[2])) >= _STANDS_FOR_INFINITY:
            return "must be a finite number"
        return f"must be {_LIMITS[limit[1]]} {float(limit[2]):.12g} {unit}".rstrip()
    if length := re.match(r" of (at least |at most )?length (?:([<>]=) )?(\d+(?: to \d+)?)", rest):
        bound = length[1] or (f"{_LIMITS[length[2]]} " if length[2] else "")
        if (bound, length[3]) == ("at least ", "1"):
            return "must not be empty"
        return f"must have {bound}{length[3]} {'characters' if kinds == ['str'] else 'entries'}"
    if rest.startswith(" matching regex"):
        return "must be one line of plain text"
    return "must be " + " or ".join(_TYPES.get(kind, kind) for kind in kinds if kind != "null")
