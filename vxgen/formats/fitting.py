"""Whether a value fits a JSON Schema, without the library, whose import outlasts most compiles.

It knows only the keywords that our schemas use. The library words what does not fit.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

_TYPES: dict[str, tuple[type, ...]] = {
    "object": (dict,),
    "array": (list,),
    "string": (str,),
    "boolean": (bool,),
    "integer": (int,),
    "number": (int, float),
    "null": (type(None),),
}
_NOTES = ("errorMessage", "description", "title", "$schema", "$defs", "then")


class Unsure(Exception):
    """The library must decide."""


class Schemas:
    def __init__(self, document: Callable[[str], Any]) -> None:
        self._document = document

    def fits(self, reference: str, value: Any, file: str = "") -> bool:
        name, _, pointer = reference.partition("#")
        schema = self._document(name or file)
        for key in pointer.split("/")[1:]:
            schema = schema[key]
        return self._fits(schema, value, name or file)

    def _fits(self, schema: Any, value: Any, file: str) -> bool:
        if isinstance(schema, bool):
            return schema
        if isinstance(value, float):  # 1.0 is an integer
            raise Unsure
        return all(key in _NOTES or self._holds(schema, key, value, file) for key in schema)

    def _holds(self, schema: dict[str, Any], keyword: str, value: Any, file: str) -> bool:
        rule, kind = schema[keyword], type(value)
        match keyword:
            case "$ref":
                return self.fits(rule, value, file)
            case "type":
                return any(kind in _TYPES[each] for each in ([rule] if rule in [*_TYPES] else rule))
            case "const" | "enum":
                allowed = rule if keyword == "enum" else [rule]
                return any(type(each) is kind and each == value for each in allowed)
            case "allOf" | "anyOf":
                enough = all if keyword == "allOf" else any
                return enough(self._fits(each, value, file) for each in rule)
            case "not":
                return not self._fits(rule, value, file)
            case "if":
                return not self._fits(rule, value, file) or self._fits(schema["then"], value, file)
            case "pattern":
                return kind is not str or bool(re.search(rule, value))
            case "minLength":
                return kind is not str or len(value) >= rule
            case "minimum":
                return kind is not int or value >= rule
            case "maximum":
                return kind is not int or value <= rule
            case "minItems":
                return kind is not list or len(value) >= rule
            case "items":
                return kind is not list or all(self._fits(rule, each, file) for each in value)
        return self._of_object(schema, keyword, value if kind is dict else None, file)

    def _of_object(self, schema: dict[str, Any], keyword: str, value: Any, file: str) -> bool:
        rule, fields = schema[keyword], (value or {}).items()
        match keyword:
            case "properties":
                return all(self._fits(rule[k], each, file) for k, each in fields if k in rule)
            case "additionalProperties":
                known = schema.get("properties", ())
                return all(self._fits(rule, each, file) for k, each in fields if k not in known)
            case "propertyNames":
                return all(self._fits(rule, key, file) for key, _ in fields)
            case "dependentRequired":
                return all(each in value for key, _ in fields for each in rule.get(key, ()))
            case "required":
                return value is None or all(each in value for each in rule)
            case "minProperties":
                return value is None or len(value) >= rule
            case "maxProperties":
                return value is None or len(value) <= rule
        raise Unsure
