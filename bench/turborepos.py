"""`vxgen run build` beside `turbo run build`, on workspaces shaped like real ones."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from . import shapes, tools, workspace
from .compare import median, show
from .shapes import Shape
from .tools import Sample

FRESH, IDLE, RESTORE = "fresh checkout, cache kept", "nothing to do", "restore"
RECOMPILE = "the same, and the plan compiled anew"
CASES = (
    (shapes.SMALL, FRESH, 2.0),
    (shapes.SMALL, RECOMPILE, 2.0),
    (shapes.LONG_IGNORE, FRESH, 1.5),
    (shapes.LONG_IGNORE, RECOMPILE, 1.5),
    (shapes.NESTED, FRESH, 1.0),
    (shapes.NESTED, RECOMPILE, 1.0),
    (shapes.SMALL, IDLE, 0.8),
    (shapes.LONG_IGNORE, IDLE, 0.5),
    (shapes.NESTED, IDLE, 0.3),
    (shapes.TINY, IDLE, 1.0),
    (shapes.BUNDLES, RESTORE, 1.2),
)
# Runs a package's script without Node, so that priming takes seconds. No timed run starts it.
_STAND_IN = """#!/bin/sh
sh -c "$(sed -n 's/^ *"build": "\\(.*\\)",*$/\\1/p' package.json)"
"""


class Repository:
    def __init__(self, home: Path, tool: str, shape: Shape) -> None:
        self._root = home / f"{tool}-{shape.files}-files"
        self._state = self._root / {"vxgen": ".vx", "turbo": ".turbo"}[tool]
        self._command = "vxgen run build" if tool == "vxgen" else tools.turbo("build")
        self._log = self._root.with_suffix(".log")
        self._outputs = [self._root / shape.folder(n) / "dist" for n in range(shape.packages)]
        if not (self._root / ".git/index").exists():
            shutil.rmtree(self._root, ignore_errors=True)
            shapes.generate(self._root, shape)
        workspace.write(pnpm := home / "stand-in/pnpm", _STAND_IN)
        pnpm.chmod(0o755)
        self._env = {"PATH": f"{pnpm.parent}:{tools.ENVIRONMENT['PATH']}"}
        for _ in range(3):  # until there is nothing left to note down
            tools.timed(self._command, self._root, self._env, self._log)

    def measure(self, case: str) -> Sample:
        doomed = self._outputs * (case != IDLE)
        if case in (FRESH, RECOMPILE):
            doomed += [each for each in self._state.iterdir() if each.name != "cache"]
            doomed += self._root.glob("build.ninja")
        if case == RECOMPILE:  # as after an edit to any manifest
            doomed += self._state.glob("cache/.compiled")
        for path in doomed:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        os.sync()
        sample = tools.timed(self._command, self._root, self._env, self._log)
        tools.expect_no_misses(self._log)
        return sample

    def outputs(self) -> list[tuple[Path, int]]:
        found = (path for folder in self._outputs for path in folder.rglob("*") if path.is_file())
        return sorted((path.relative_to(self._root), path.stat().st_size) for path in found)


def table(home: Path, runs: int, only: str) -> Iterator[str]:
    yield "| Workspace | Case | vxgen | Turborepo | Ratio | Target |"
    yield "|---|---|---|---|---|---|"
    for shape, case, target in CASES:
        if only in f"{shape.name} {case}":
            both = [Repository(home, tool, shape) for tool in ("vxgen", "turbo")]
            rounds = [[each.measure(case) for each in both] for _ in range(runs)]
            if both[0].outputs() != both[1].outputs() or not both[0].outputs():
                sys.exit(f"the tools left different outputs in: {shape.name}")
            ours, theirs = (median(list(samples)) for samples in zip(*rounds, strict=True))
            cells = tools.ratio_and_target(ours.seconds / theirs.seconds, target)
            yield f"| {shape.name} | {case} | {show(ours)} | {show(theirs)} | {cells} |"
