"""The root's scripts count only for what may run them: an install, or a task that names one."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from vxgen_runtime.base import digest
from vxgen_runtime.tools.npm import calls

from .. import order

_OF_INSTALL = re.compile(r"(pre|post)?(install|prepare|dependencies)|prepublish|pnpm:.*")


class RootScripts:
    def __init__(self, scripts: Mapping[str, Any]) -> None:
        self._scripts = scripts
        self._by_call: dict[str, list[str]] = {}
        for name in scripts:
            self._by_call.setdefault(calls.of_script(name), []).append(name)
        self._by_call |= {calls.ANY: list(scripts)} if scripts else {}
        self._called = {name: self._called_by(name) for name in scripts}

    def _called_by(self, name: str) -> list[str]:
        text = str(self._scripts[name]).encode(errors="replace")
        found = calls.in_text(text) | calls.in_words(text)
        hooks = [each for each in (f"pre{name}", f"post{name}") if each in self._scripts]
        return hooks + [each for call in found for each in self._by_call.get(call, ())]

    def _reached(self, names: list[str]) -> dict[str, Any]:
        found = {*names, *order.reachable(names, self._called)}
        return {name: self._scripts[name] for name in sorted(found)}

    def run_by_install(self) -> dict[str, Any]:
        return self._reached([name for name in self._scripts if _OF_INSTALL.fullmatch(name)])

    def digests(self) -> dict[str, str]:
        """Of each with its hooks and all that it may call, by what `calls` finds in its callers."""
        reached = {call: self._reached(names) for call, names in self._by_call.items()}
        return {call: digest.of_fields(json.dumps(each)) for call, each in reached.items()}
