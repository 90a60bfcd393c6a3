"""What it costs to observe a command that runs, on an idle machine and on a busy one."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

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


def _run(root: Path, name: str, observed: bool) -> tuple[float, float, float]:
    """The command's CPU and wall time, with its observer's; and the CPU time of the whole build."""
    whole = libraries.timed(f"vxgen run {name} --force --{'no-' * (not observed)}observe", root)
    with contextlib.closing(sqlite3.connect(root / ".vx/history.db")) as db:
        query = "SELECT cpu_ms / 1e3, wall_ms / 1e3 FROM runs ORDER BY id DESC"
        cpu, wall = db.execute(query).fetchone()
    # The observer is the command's parent, and nobody waits for it.
    return whole.adopted_cpu if observed else cpu, wall, whole.cpu


def _ratios(roots: list[Path], name: str, runs: int) -> tuple[float, list[float]]:
    """The unobserved command's CPU time, and the median ratio for each of `_run`'s times."""
    pairs = []
    for number in range(runs + 1):  # they take turns to go first
        taken = {at: _run(roots[at], name, bool(at)) for at in (number % 2, 1 - number % 2)}
        pairs += [(taken[0], taken[1])] * bool(number)
    ratios = [statistics.median(b[at] / a[at] for a, b in pairs) for at in range(3)]
    return statistics.median(a[0] for a, _ in pairs), ratios


def table(home: Path, runs: int, only: str) -> Iterator[str]:
    roots = [home / f"overhead-{each}" for each in (libraries.PLAIN, libraries.OBSERVED)]
    for root in roots:
        _generate(root)
    yield "| Command | Its CPU | CPU | Wall | Busy: CPU | Busy: wall | Whole build: CPU |"
    yield "|---|---|---|---|---|---|---|"
    for name in (each for each in COMMANDS if only in each):
        plain, idle = _ratios(roots, name, runs)
        with _kept_busy(JOBS):
            busy = _ratios(roots, name, runs)[1]
        judged = (f"{r:.2f}{' (missed)' * (round(r, 2) > _TARGET)}" for r in idle[:2] + busy[:2])
        yield f"| {name} | {plain:.1f} s | {' | '.join(judged)} | {idle[2]:.2f} |"
