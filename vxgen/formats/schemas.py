"""Checks data against the JSON Schemas, and words the errors by their `errorMessage`."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import vxgen_schema
from vxgen_runtime.base.report import suggest

from ..dataclass import dataclass
from ..problems import Location, Problems
from . import fitting

if TYPE_CHECKING:
    from jsonschema import ValidationError
    from jsonschema.protocols import Validator

FOLDER = os.path.dirname(vxgen_schema.__file__)
COMPLETE_TASK = "project.schema.json#/$defs/completeTask"
Finding = tuple[tuple[str | int, ...], str]


@dataclass(frozen=True)
class Unholdable:
    """Stands where a config has something that JSON cannot hold, such as a function."""

    what: str


@functools.cache
def document(name: str) -> dict[str, Any]:
    with open(os.path.join(FOLDER, name), encoding="utf-8") as file:
        return dict(json.load(file))


@functools.cache
def _validator(reference: str) -> Validator:
    from jsonschema import Draft202012Validator
    from referencing import Registry, Resource

    names = [name for name in os.listdir(FOLDER) if name.endswith(".schema.json")]
    resources = [(name, Resource.from_contents(document(name))) for name in names]
    return Draft202012Validator({"$ref": reference}, registry=Registry().with_resources(resources))


def plainly_fits(reference: str, value: Any) -> bool:
    try:
        return fitting.Schemas(document).fits(reference, value)
    except fitting.Unsure:
        return False


_verdicts: dict[tuple[str, str], list[Finding]] = {}


def check(reference: str, value: Any, where: Location, problems: Problems) -> bool:
    """Whether `value` fits. Presets make most configs equal, so equal ones are checked once."""
    key = reference, repr(value)
    if key not in _verdicts:
        errors = () if plainly_fits(reference, value) else _validator(reference).iter_errors(value)
        findings = [each for error in errors for each in _word(error)]
        if "\\" in key[1] and reference != COMPLETE_TASK:
            findings += _bad_text(value, ())
        _verdicts[key] = sorted(findings, key=lambda finding: list(map(str, finding[0])))
    for keys, message in _verdicts[key]:
        problems.error(where.at(*keys), message)
    return not _verdicts[key]


def _word(error: ValidationError) -> Iterator[Finding]:
    keys, found = tuple(error.absolute_path), error.instance
    schema = error.schema if isinstance(error.schema, dict) else {}
    message = schema.get("errorMessage", error.message)
    if error.validator == "additionalProperties" and isinstance(found, dict):
        known = schema["properties"]
        for key in found.keys() - known.keys():
            hint = suggest(key, known) or f"; expected one of: {', '.join(known)}"
            yield (*keys, key), f"is an unknown key{hint}"
    elif "propertyNames" in error.absolute_schema_path:
        yield (*keys, str(found)), message
    elif message[0] in ".:":
        yield keys, message
    elif (
        error.validator == "type"
        and schema["type"] == "string"
        and keys
        and isinstance(keys[-1], int)
    ):
        yield keys[:-1], f"must be an array of strings (found {_show(found, True)} at [{keys[-1]}])"
    else:
        yield keys, f"{message} (found {_show(found, schema.get('type') == 'string')})"


def _show(value: Any, wants_text: bool) -> str:
    if isinstance(value, Unholdable):
        return f"{value.what}, which JSON cannot hold"
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    shown = json.dumps(value)
    hint = "; put it in quotes" if wants_text and isinstance(value, int | float) else ""
    return (shown if len(shown) < 60 else f"{shown[:57]}...") + hint


def _bad_text(value: Any, keys: tuple[str | int, ...]) -> Iterator[Finding]:
    """No path, command or variable can hold these."""
    if isinstance(value, str):
        if any(char == "\0" or "\ud800" <= char <= "\udfff" for char in value):
            yield keys, "has a NUL or an unpaired surrogate in it"
    elif isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _bad_text(key, (*keys, key))
            yield from _bad_text(each, (*keys, key))
