"""What the order of tasks is worth, and what each task costs beside its command."""

from __future__ import annotations

import os
import random
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from . import tools, workspace
from .compare import median
from .turborepos import LINE, Repository

_TASKS, _TARGET, _EDGES = 60, 1.1, 200
Graph = dict[str, tuple[str, list[str]]]  # each package's script and dependencies


def _long_tail(seed: int) -> tuple[Graph, list[float], float]:
    """With the seconds of each task, and of the longest chain. Half of them are under 0.6 s."""
    dice, graph, seconds, ends = random.Random(seed), {}, [], dict[str, float]()
    for number in range(_TASKS):
        seconds.append(took := round(min(dice.lognormvariate(-0.5, 1.2), 12), 2))
        wanted = dice.sample(sorted(ends), min(number, dice.choice((0, 0, 1, 1, 2))))
        graph[f"p{number}"] = f"sleep {took}", wanted
        ends[f"p{number}"] = took + max(map(ends.__getitem__, wanted), default=0)
    return graph, seconds, max(ends.values())


def _repository(root: Path, tool: str, graph: Graph, is_cached: bool = True) -> Repository:
    shutil.rmtree(root, ignore_errors=True)
    task = {"dependsOn": ["^build"], "env": ["ROUND"], "cache": is_cached}
    workspace.write(root / "package.json", {"name": "root", "packageManager": "pnpm@10.0.0"})
    workspace.write(root / "pnpm-workspace.yaml", "packages:\n  - packages/*\n")
    workspace.write(root / "pnpm-lock.yaml", "lockfileVersion: '9.0'\nimporters:\n  .: {}\n")
    workspace.write(root / "turbo.json", {"tasks": {"build": task}})
    workspace.write(root / ".gitignore", ".turbo\n")
    for name, (script, wanted) in graph.items():
        manifest = {"name": name, "dependencies": dict.fromkeys(wanted, "workspace:*")}
        manifest["scripts"] = {"build": script}
        workspace.write(root / f"packages/{name}/package.json", manifest)
    workspace.commit(root)
    return Repository(root, tool)


def _all_run(repository: Repository, line: str, count: int) -> tools.Sample:
    sample = repository.run(line, before=f"ROUND={os.urandom(4).hex()}")
    if repository.tasks_run() != count:
        sys.exit(f"not every task ran in {repository.root}")
    return sample


def order(home: Path, only: str) -> Iterator[str]:
    yield "| Graph | Slots | Lower bound | vxgen | Target | vxgen, first time | Turborepo |"
    yield "|---|---|---|---|---|---|---|"
    for seed in (1, 2, 3):
        graph, seconds, chain = _long_tail(seed)
        for slots in (each for each in (2, 8) if only in f"graph {seed} {each} slots"):
            ours, theirs = (_repository(home / f"{t}-order", t, graph) for t in ("vxgen", "turbo"))
            line, bound = f"{LINE} --concurrency={slots}", max(chain, sum(seconds) / slots)
            first, turbo = (_all_run(each, line, _TASKS).seconds for each in (ours, theirs))
            ours.clean()
            again = tools.ratio_and_target(_all_run(ours, line, _TASKS).seconds / bound, _TARGET)
            rest = f"{first / bound:.2f} | {turbo / bound:.2f}"
            yield f"| {seed} | {slots} | {bound:.1f} s | {again} | {rest} |"


def edges(home: Path, runs: int) -> Iterator[str]:
    yield "| Tasks | `vxgen run` | `ninja` | Pasted into a shell | Turborepo | Ratio |"
    yield "|---|---|---|---|---|---|"
    graph: Graph = {f"p{number}": ("true", []) for number in range(_EDGES)}
    for is_cached in (False, True):
        ours, theirs = (
            _repository(home / f"{tool}-edges", tool, graph, is_cached)
            for tool in ("vxgen", "turbo")
        )
        line, pasted = f"{LINE} --concurrency=1", "-t commands build | grep -F ' task ' | sh -e"
        ours.run(line), theirs.run(line)
        rounds = [
            [
                _all_run(ours, line, _EDGES),
                ours.run("-j1 build", "ninja", before="export VX_FORCE=1;"),
                ours.run(pasted, "ninja", before="export VX_FORCE=1;"),
                _all_run(theirs, line, _EDGES),
            ]
            for _ in range(runs)
        ]
        each = [median(list(one)).seconds * 1000 / _EDGES for one in zip(*rounds, strict=True)]
        kind, cells = (
            "Saved in the cache" if is_cached else "Uncached",
            map("{:.1f} ms".format, each),
        )
        yield f"| {kind} | {' | '.join(cells)} | **{each[0] / each[-1]:.2f}** |"
