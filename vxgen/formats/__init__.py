"""The one place where bytes that people wrote become data."""

from __future__ import annotations

from typing import Any

from vxgen_runtime.base.errors import UserError

from . import jsonc, text


def parse(path: str, data: bytes, strict: bool = True) -> Any:
    """`strict` refuses duplicate keys, which package managers allow in their own JSON files."""
    source = text.decode(path, data)
    if path.endswith((".yaml", ".yml")):
        from . import yaml_core

        return yaml_core.parse(path, source)
    if path.endswith(".toml"):
        import tomllib

        try:
            return tomllib.loads(source)
        except (ValueError, RecursionError) as error:
            raise UserError(f"{path}: is not valid TOML: {error}") from None
    return jsonc.parse(path, source, strict)
