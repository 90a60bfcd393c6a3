"""JSON, with the comments and trailing commas that people add."""

from __future__ import annotations

import json
import re
from typing import Any

from vxgen_runtime.base.errors import UserError

from .text import MAX_DEPTH

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_COMMENT = rf"({_STRING})|//[^\n]*|/\*[\s\S]*?(?:\*/|\Z)"
_LAST_COMMA = rf"({_STRING}|[\[{{]\s*+,)|,(?=\s*+[\]}}])"


def _blank(match: re.Match[str]) -> str:
    """Spaces in place of what goes, so that an error's line and column stay true."""
    return match[1] or re.sub(r"[^\n]", " ", match[0])


def _too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH):
        containers = [each for each in level if isinstance(each, dict | list)]
        level = [v for c in containers for v in (c.values() if isinstance(c, dict) else c)]
    return bool(level)


def parse(path: str, text: str, strict: bool) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise UserError(f"{path}: has the duplicate key {json.dumps(key)}")
            found[key] = value
        return found

    hook = unique if strict else None
    try:
        try:
            value = json.loads(text, object_pairs_hook=hook)
        except json.JSONDecodeError:
            plain = re.sub(_LAST_COMMA, _blank, re.sub(_COMMENT, _blank, text))
            value = json.loads(plain, object_pairs_hook=hook)
        if strict and text.count("[") + text.count("{") > MAX_DEPTH and _too_deep(value):
            raise RecursionError
    except json.JSONDecodeError as error:
        found = f"found {error.doc[error.pos]!r}" if error.doc[error.pos :] else "the file ends"
        where = f"{path}:{error.lineno}:{error.colno}"
        raise UserError(f"{where}: is not valid JSON: {error.msg} ({found})") from None
    except RecursionError:
        raise UserError(f"{path}: is nested more than {MAX_DEPTH} levels deep") from None
    except ValueError:
        raise UserError(f"{path}: has a number that is too long") from None
    return value
