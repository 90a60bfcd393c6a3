"""YAML without its surprises: `on`, `no`, `1.10` and `010` stay text, and keys always do.

Values are built from the parser's events, which is where depth and aliases can be bounded.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from vxgen_runtime.base.errors import UserError

from .text import MAX_DEPTH

MAX_ALIASED_VALUES = 100_000
_TEXT_PER_VALUE = 40  # so that a long text counts as many
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}


def parse(path: str, text: str) -> Any:
    try:
        return _Builder(path, yaml.parse(text, Loader=_LOADER)).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f"{path}:{mark.line + 1}:{mark.column + 1}" if mark else path
        hint = (
            "; quote text that starts with *, ! or >" if "scanning a" in str(error.context) else ""
        )
        if mark and "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
            hint = "; indent with spaces, not tabs"
        raise UserError(f"{where}: is not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise UserError(f"{path}: is not valid YAML: {str(error).splitlines()[0]}") from None


class _Builder:
    def __init__(self, path: str, events: Iterator[Any]) -> None:
        self._path, self._events = path, events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self._values = self._aliased = self._deepest = 0

    def _refuse(self, event: Any, problem: str) -> UserError:
        return UserError(f"{self._path}:{event.start_mark.line + 1}: {problem}")

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(self._value(next(self._events), 1))
                if len(documents) > 1 and documents[-1] is not None:
                    raise self._refuse(event, "has a second YAML document")
        return documents[0] if documents else None

    def _reach(self, event: Any, depth: int) -> None:
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._refuse(event, f"is nested more than {MAX_DEPTH} levels deep")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._refuse(event, f"has the tag {event.tag}; quote text that starts with !")
        before, outer, self._deepest = self._values, self._deepest, 0
        self._values += 1
        self._reach(event, depth)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
            self._values += len(value) // _TEXT_PER_VALUE
            if event.implicit[0]:
                value = int(value) if _INTEGER.fullmatch(value) else _WORDS.get(value, value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before, self._deepest - depth
        self._deepest = max(outer, self._deepest)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise self._refuse(
                event, f"*{event.anchor} names no anchor; quote text that starts with *"
            )
        value, size, height = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise self._refuse(
                event, f"its aliases expand to more than {MAX_ALIASED_VALUES:,} values"
            )
        self._reach(event, depth + height)
        return value

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key in self._until_end():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._refuse(key, "has a key that is not text")
            value = self._value(next(self._events), depth + 1)
            if key.value == "<<" and key.implicit[0]:
                for each in value if isinstance(value, list) else [value]:
                    if not isinstance(each, dict):
                        raise self._refuse(key, "`<<` must be given a mapping")
                    merged = each | merged
            elif key.value in own:
                raise self._refuse(key, f'has the duplicate key "{key.value}"')
            else:
                own[key.value] = value
        return merged | own
