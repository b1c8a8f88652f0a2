"""Plain data into typed structs, with errors worded for the person who typed it."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, inspect

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.wording import in_plain_words

T = TypeVar("T")
Finite = Annotated[float, Meta(ge=-1e300, le=1e300)]
Positive = Annotated[float, Meta(gt=0, le=1e300)]


def validated(data: Any, kind: type[T], noun: str, path: str = "") -> T:
    """`data` as a `kind`. Errors call a key a `noun` and put `path` before its name."""
    _check_keys(data, inspect.type_info(kind), noun, path)
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        raise InputError(in_plain_words(error, noun, path)) from None


def check_names(names: Iterable[str], known: Iterable[str], noun: str, path: str = "") -> None:
    """Raise InputError, suggesting the near name, at the first name that is not known."""
    prefix = f"{path}." if path else ""
    choices = [prefix + name for name in known]
    for name in names:
        if prefix + name not in choices:
            raise unknown_name(noun, prefix + name, choices)


def _check_keys(data: Any, kind: inspect.Type, noun: str, path: str) -> None:
    """msgspec refuses an unknown key too, but does not suggest the near one."""
    if isinstance(kind, inspect.StructType) and isinstance(data, dict):
        fields = {field.encode_name: field.type for field in kind.fields}
        keys = [key for key in data if key != kind.tag_field]
        check_names(keys, fields, noun, path)
        for key in keys:
            _check_keys(data[key], fields[key], noun, f"{path}.{key}".lstrip("."))
    elif isinstance(kind, inspect.UnionType) and isinstance(data, dict):
        tagged = {each.tag: each for each in kind.types if isinstance(each, inspect.StructType) and each.tag}
        field = next((each.tag_field for each in tagged.values()), None)
        if isinstance(tag := data.get(field), str):
            if tag not in tagged:
                raise unknown_name(f"{path}.{field}", tag, map(str, tagged))
            _check_keys(data, tagged[tag], noun, path)
    elif isinstance(kind, inspect.DictType) and isinstance(data, dict):
        for key, item in data.items():
            _check_keys(item, kind.value_type, noun, f"{path}.{key}")
    elif isinstance(kind, inspect.CollectionType) and isinstance(data, list):
        for item in data:
            _check_keys(item, kind.item_type, noun, path)
