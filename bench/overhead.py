"""What it costs to observe a command that runs, on an idle machine and on a busy one."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from . import libraries
from .tools import JOBS, NODE_MODULES
from .workspace import commit, write

_MODULES, _TESTS, _TARGET = 60, 6, 1.05
COMMANDS = {
    "tsc": "tsc --noEmit",
    "rollup": "rollup -c",
    "tsup": "tsup src/index.ts --dts --format esm,cjs --clean",
    "vitest": "vitest run",
    "eslint": "eslint src",
}
_CONFIGS = {
    "rollup.config.js": """import typescript from '@rollup/plugin-typescript'
export default {
  input: 'src/index.ts', output: { dir: 'bundle' }, plugins: [typescript({ outDir: 'bundle' })],
}
""",
    "eslint.config.js": "import ts from 'typescript-eslint'\nexport default ts.configs.strict\n",
}


def _generate(root: Path) -> None:
    """One library. Its tools are hard links, as a package manager would put them there."""
    shutil.rmtree(root, ignore_errors=True)
    folder = root / "packages/lib"
    manifest = {"name": "bench", "workspaces": ["packages/*"]}
    write(root / "package.json", manifest)
    write(
        root / "package-lock.json",
        {"lockfileVersion": 3, "packages": {"": manifest, "packages/lib": {}}},
    )
    write(root / ".gitignore", "dist\nbundle\nnode_modules\nbuild.ninja\n")
    write(folder / "package.json", {"name": "lib", "type": "module"})
    write(folder / "tsconfig.json", {"compilerOptions": libraries.OPTIONS, "include": ["src"]})
    lines = [f"export * from './m{number}'" for number in range(_MODULES)]
    write(
        folder / "src/index.ts",
        "\n".join([*lines, "export const size = (a: string[]) => a.length"]),
    )
    for number in range(_MODULES):
        write(folder / f"src/m{number}.ts", libraries.module(number))
    for number in range(_TESTS):
        write(folder / f"test/t{number}.test.ts", libraries.test())
    for name, text in _CONFIGS.items():
        write(folder / name, text)
    made = {"rollup": ["bundle/**"], "tsup": ["dist/**"]}
    tasks = {
        name: {
            "exec": {"command": f"PATH=../../node_modules/.bin:$PATH {command}"},
            "cache": {"inputs": {"files": ["src/**"]}, "outputs": {"files": made.get(name, [])}},
        }
        for name, command in COMMANDS.items()
    }
    write(folder / "vx.config.json", {"tasks": tasks})
    commit(root)
    if subprocess.run(["cp", "-al", NODE_MODULES, root], stderr=subprocess.DEVNULL).returncode:
        subprocess.run(["cp", "-a", NODE_MODULES, root], check=True)  # it is on another disk


@contextlib.contextmanager
def _kept_busy(cores: int) -> Iterator[None]:
    spinners = [subprocess.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(cores)]
    try:
        yield
    finally:
        for each in spinners:
            each.kill()
            each.wait()


class _Times(NamedTuple):
    """In seconds."""

    cpu: float  # of all the command's processes, with its observer
    wall: float
    whole: float  # the CPU time of the whole build
    beside: float  # the part of `cpu` that the command did not wait for: orphans and the observer


class _Ratios(NamedTuple):
    """Observed over unobserved."""

    cpu: float
    wall: float
    whole: float
    own: float  # the observer's CPU time over the command's, which noise hardly moves


def _run(root: Path, name: str, observed: bool) -> _Times:
    whole = libraries.timed(f"vxgen run {name} --force --{'no-' * (not observed)}observe", root)
    with contextlib.closing(sqlite3.connect(root / ".vx/history.db")) as db:
        query = "SELECT cpu_ms / 1e3, wall_ms / 1e3 FROM runs ORDER BY id DESC"
        waited_for, wall = db.execute(query).fetchone()
    # The observer is the command's parent, and nobody waits for it.
    cpu = whole.adopted_cpu + waited_for * (not observed)
    return _Times(cpu, wall, whole.cpu, cpu - waited_for)


def _ratios(roots: list[Path], name: str, runs: int) -> tuple[float, _Ratios]:
    """The medians of the unobserved command's CPU time, and of each ratio."""
    pairs = []
    for number in range(runs + 1):  # they take turns to go first
        taken = {at: _run(roots[at], name, bool(at)) for at in (number % 2, 1 - number % 2)}
        pairs += [(taken[0], taken[1])] * bool(number)
    ratios = (
        (b.cpu / a.cpu, b.wall / a.wall, b.whole / a.whole, (b.beside - a.beside) / a.cpu)
        for a, b in pairs
    )
    medians = map(statistics.median, zip(*ratios, strict=True))
    return statistics.median(a.cpu for a, _ in pairs), _Ratios(*medians)


def table(home: Path, runs: int, only: str) -> Iterator[str]:
    roots = [home / f"overhead-{each}" for each in (libraries.PLAIN, libraries.OBSERVED)]
    for root in roots:
        _generate(root)
    yield "| Command | Its CPU | The observer's | CPU | Wall | Busy: CPU | Busy: wall | Build |"
    yield "|---|---|---|---|---|---|---|---|"
    for name in (each for each in COMMANDS if only in each):
        plain, idle = _ratios(roots, name, runs)
        with _kept_busy(JOBS):
            busy = _ratios(roots, name, runs)[1]
        ratios = idle.cpu, idle.wall, busy.cpu, busy.wall
        judged = " | ".join(f"{r:.2f}{' (missed)' * (round(r, 2) > _TARGET)}" for r in ratios)
        yield f"| {name} | {plain:.1f} s | {idle.own:.1%} | {judged} | {idle.whole:.2f} |"
