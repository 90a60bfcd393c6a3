"""Workspace settings that Turborepo has too.

A flag or a `TURBO_*` variable comes first, then `vx.workspace.*`, then the root `turbo.json`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from vxgen_runtime.base import given

from .. import units
from ..disk import Disk
from ..formats import patterns
from ..problems import Location, Problems
from .model import Strings

if TYPE_CHECKING:
    from vxgen_runtime.model.workspace import Turbo

_NO_CAP = 1 << 60
_TOOLCHAINS = {"Cargo": "Rust crates", "Go": "Go modules", "Python": "Python packages"}


class Settings:
    def __init__(
        self,
        turbo_file: str,
        turbo: Mapping[str, Any],
        ours: Mapping[str, Any],
        where: Location,
        disk: Disk,
        problems: Problems,
    ) -> None:
        self._turbo_file, self._turbo, self._disk = turbo_file, turbo, disk
        self._ours, self.where, self._problems = ours, where, problems

    def find(self, field: str) -> tuple[Any, Location]:
        """Its value or None, and where that is from."""
        setting = re.sub(r"(?=[A-Z])", "_", field).upper()
        if text := self._disk.given(setting):
            return text, Location(given.source(setting))
        if field in self._ours:
            return self._ours[field], self.where.at(field)
        return self._turbo.get(field), Location(self._turbo_file, (field,))

    def number(self, field: str, parse: Callable[[str], float]) -> int:
        """0 if it is not set."""
        value, where = self.find(field)
        if not isinstance(value, str) or (value == "0" and field != "concurrency"):
            return int(value or 0)
        try:
            return int(parse(value))
        except ValueError as error:
            self._problems.error(where, f": {error}")
            return 0

    def max_size(self) -> int:
        """To Turborepo, 0 means no cap."""
        uncapped = self.find("cacheMaxSize")[0] == "0" and "cacheMaxSize" not in self._ours
        return _NO_CAP if uncapped else self.number("cacheMaxSize", units.parse_size)

    def is_loose(self) -> bool:
        mode = self._disk.given("ENV_MODE")
        if mode not in ("", "strict", "loose"):
            self._problems.error(Location(given.source("ENV_MODE")), "must be strict or loose")
        return mode == "loose"

    def more_inputs(self) -> Strings:
        listed = self._disk.given("GLOBAL_DEPS").splitlines()
        found = _at_root(listed)
        patterns.check(found, Location("--global-deps"), self._problems)
        return found

    def for_runtime(self) -> Turbo | None:
        if not self._turbo_file:
            return None
        flags = tuple(name for name, on in self._turbo.get("futureFlags", {}).items() if on)
        where = Location(self._turbo_file, ("futureFlags",))
        for name, what in _TOOLCHAINS.items():
            if (flag := f"experimental{name}Workspaces") in flags:
                self._problems.warn(where.at(flag), f"has no effect; give {what} a vx.config")
        if "experimentalObservability" in flags:
            self._problems.warn(
                where.at("experimentalObservability"), "has no effect; use --summarize"
            )
        # Under `global`, each task may leave some of them out.
        listed = () if "globalConfiguration" in flags else self._turbo.get("globalDependencies", ())
        return {
            "future_flags": flags,
            "global_files": tuple(p for p in _at_root(listed) if not patterns.problem(p)),
            "remote_cache": dict(self._turbo.get("remoteCache", {})),
        }


def _at_root(listed: Any) -> Strings:
    if not listed:
        return ()
    from ..adopt.turborepo import globs as turbo_globs

    return tuple(turbo_globs.as_walked(turbo_globs.from_root(listed, "")))
