"""The one place where bytes that people wrote become data."""

from __future__ import annotations

from typing import Any

from . import jsonc, text


def parse(path: str, data: bytes, strict: bool = True) -> Any:
    """`strict` refuses duplicate keys, which package managers allow in their own JSON files."""
    source = text.decode(path, data)
    if path.endswith((".yaml", ".yml")):
        from . import yaml_core

        return yaml_core.parse(path, source)
    return jsonc.parse(path, source, strict)
