"""A config that `vxgen init` is about to write, with notes on what a person should look at."""

from __future__ import annotations

import json
import re
from typing import Any

import yaml

from vxgen_runtime.base.report import printable

from ..dataclass import dataclass, field

_WIDTH = 100


@dataclass
class Draft:
    stem: str  # its path, less the extension
    value: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    def text(self, form: str) -> str:
        lead = "//" if form == "ts" else "#"
        notes = "".join(f"{lead} REVIEW: {printable(note)}\n" for note in dict.fromkeys(self.notes))
        if form == "yaml":
            unshared = json.loads(json.dumps(self.value))  # or equal lists would become aliases
            return notes + _yaml(unshared)
        # With no import, since a project's own `tsc` may see this file.
        return f"{notes}export default {_typescript(self.value, 0)}\n"


def _typescript(value: Any, depth: int) -> str:
    if not isinstance(value, dict | list) or not value:
        return json.dumps(value)
    if isinstance(value, list):
        items, start, end = [_typescript(each, depth + 1) for each in value], "[", "]"
    else:
        keys = [
            key if re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII) else json.dumps(key) for key in value
        ]
        items = [
            f"{key}: {_typescript(each, depth + 1)}"
            for key, each in zip(keys, value.values(), strict=True)
        ]
        start, end = "{ ", " }"
    line = start + ", ".join(items) + end
    if "\n" not in line and len(line) + 2 * depth < _WIDTH - 10:
        return line
    return "".join(
        [
            start[0],
            "\n",
            *(f"{'  ' * (depth + 1)}{item},\n" for item in items),
            "  " * depth,
            end[-1],
        ]
    )


def _yaml(value: Any, indent: str = "") -> str:
    """Each entry on one line, if it fits."""
    text = ""
    for key, each in value.items():
        line = yaml.safe_dump(
            {key: each}, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1 << 20
        )
        line = line.strip()[1:-1]
        if len(indent + line) > _WIDTH and isinstance(each, dict) and each:
            name = yaml.safe_dump(
                {key: 0}, default_flow_style=True, allow_unicode=True, width=1 << 20
            ).strip()[1:-3]
            line = f"{name}\n{_yaml(each, indent + '  ')}".removesuffix("\n")
        text += f"{indent}{line}\n"
    return text
