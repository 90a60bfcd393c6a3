"""A CI job's line under both of our commands and Turborepo, on workspaces shaped like real ones."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from . import shapes, tools, workspace
from .compare import median, show
from .shapes import Shape
from .tools import Sample

FRESH, IDLE, RESTORE = "fresh checkout, cache kept", "nothing to do", "restore"
RECOMPILE = "the same, and the plan compiled anew"
CASES = (
    (shapes.SMALL, IDLE, 0.7),
    (shapes.SMALL, FRESH, 1.0),
    (shapes.SMALL, RECOMPILE, 1.8),
    (shapes.MEDIUM, IDLE, 0.5),
    (shapes.MEDIUM, FRESH, 1.0),
    (shapes.MEDIUM, RECOMPILE, 1.8),
    (shapes.LARGE, IDLE, 0.4),
    (shapes.LARGE, FRESH, 1.0),
    (shapes.LARGE, RECOMPILE, 1.8),
    (shapes.UNCACHED, IDLE, 1.2),
    (shapes.BUNDLES, RESTORE, 1.0),
    (shapes.MANY, RESTORE, 0.7),
)
TOOLS = ("vxgen", "vxgen-turbo", "turbo")
LINE = "run build --output-logs=errors-only"
# Runs a package's script without Node, whose start would outweigh all that is timed here.
_STAND_IN = """#!/bin/sh
while read -r name text; do
  [ "$name" != "\\"$2\\":" ] || { text=${text%,}; text=${text%\\"}; eval "${text#\\"}"; exit; }
done < package.json
"""


class Repository:
    """One tool's checkout of a workspace that `turbo.json` alone configures."""

    def __init__(self, root: Path, tool: str) -> None:
        self.root, self._log = root, root.with_suffix(".log")
        self._cache = root / (".vx" if tool == "vxgen" else ".turbo") / "cache"
        self._program = f"'{tools.turbo_binary()}'" if tool == "turbo" else tool
        workspace.write(pnpm := root.parent / "stand-in/pnpm", _STAND_IN)
        pnpm.chmod(0o755)
        self._env = {"PATH": f"{pnpm.parent}:{tools.ENVIRONMENT['PATH']}"}

    def run(self, line: str, program: str = "", before: str = "") -> Sample:
        command = f"{before} {program or self._program} {line}"
        return tools.timed(command, self.root, self._env, self._log)

    def tasks_run(self) -> int:
        text = self._log.read_text()
        if ours := re.search(r"(\d+) ran, ", text):
            return int(ours[1])
        cached, total = re.findall(r"(\d+) cached, (\d+) total", text)[0]
        return int(total) - int(cached)

    def clean(self) -> None:
        """Only the cache and what is installed stay."""
        spared = ("-e", "node_modules", "-e", f"/{self._cache.parent.name}")
        subprocess.run(["git", "clean", "-xfdq", *spared], cwd=self.root, check=True)
        for path in set(self._cache.parent.iterdir()) - {self._cache}:
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def measure(self, case: str) -> Sample:
        if case != IDLE:
            self.clean()
        for folder in self._cache.glob("**/.compiled") if case == RECOMPILE else ():
            shutil.rmtree(folder)
        os.sync()
        return self.run(LINE)

    def outputs(self) -> list[tuple[Path, int]]:
        found = (path for path in self.root.glob("packages/**/dist/**/*") if path.is_file())
        return sorted((path.relative_to(self.root), path.stat().st_size) for path in found)


def _primed(home: Path, tool: str, shape: Shape) -> Repository:
    shutil.rmtree(root := home / f"{tool}-{shape.files}-files", ignore_errors=True)
    shapes.generate(root, shape)
    repository = Repository(root, tool)
    # Turborepo reads each file that is from the same second as git's index, which would flatter us.
    time.sleep(1.05)
    subprocess.run(["git", "update-index", "--force-write-index"], cwd=root, check=True)
    for _ in range(3):  # until there is nothing left to note down
        repository.run(LINE)
    return repository


def table(home: Path, runs: int, only: str) -> Iterator[str]:
    yield "| Workspace | Case | vxgen | Turborepo | Ratio | Target | `vxgen-turbo`'s ratio |"
    yield "|---|---|---|---|---|---|---|"
    primed: dict[Shape, list[Repository]] = {}
    for shape, case, target in CASES:
        if only not in f"{shape.name} {case}":
            continue
        every = primed[shape] = primed.get(shape) or [_primed(home, t, shape) for t in TOOLS]
        rounds = []
        for _ in range(runs):
            rounds.append([each.measure(case) for each in every])
            if {each.tasks_run() for each in every} != {shape.uncached}:
                sys.exit(f"a task ran that should have been cached, in: {shape.name}")
        left = [each.outputs() for each in every]
        if not left[0] or left.count(left[0]) < len(left):
            sys.exit(f"the tools left different outputs in: {shape.name}")
        ours, stand_in, theirs = (median(list(each)) for each in zip(*rounds, strict=True))
        cells = (
            *(shape.name, case, show(ours), show(theirs)),
            tools.ratio_and_target(ours.seconds / theirs.seconds, target),
            f"{stand_in.seconds / theirs.seconds:.2f}",
        )
        yield f"| {' | '.join(cells)} |"
