"""A config that `vxgen init` is about to write, with notes on what a person should look at."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from vxgen_runtime.base.report import printable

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
            return notes + yaml.safe_dump(
                unshared, sort_keys=False, default_flow_style=None, allow_unicode=True, width=_WIDTH
            )
        helper = "defineWorkspace" if self.stem == "vx.workspace" else "defineProject"
        body = _typescript(self.value, 0)
        return f"import {{ {helper} }} from 'vxgen'\n\n{notes}export default {helper}({body})\n"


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
    if "\n" not in line and len(line) + 2 * depth < _WIDTH - 20 and depth > 1:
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
