"""What it costs to observe a command that runs, on an idle machine and on a busy one."""

from __future__ import annotations

import contextlib
import shutil
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

from . import libraries
from .tools import JOBS, NODE_MODULES, Sample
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


def _pairs(roots: list[Path], name: str, runs: int) -> Iterator[tuple[Sample, Sample]]:
    def run(observed: int) -> Sample:
        command = f"vxgen run {name} --force --{'observe' if observed else 'no-observe'}"
        return libraries.timed(command, roots[observed])

    run(0), run(1)
    for number in range(runs):  # they take turns to go first
        taken = {observed: run(observed) for observed in (number % 2, 1 - number % 2)}
        yield taken[0], taken[1]


def table(home: Path, runs: int, only: str) -> Iterator[str]:
    roots = [home / f"overhead-{each}" for each in (libraries.PLAIN, libraries.OBSERVED)]
    for root in roots:
        _generate(root)
    yield "| Command | Unobserved | CPU | Wall | Busy: CPU | Busy: wall |"
    yield "|---|---|---|---|---|---|"
    for name in (each for each in COMMANDS if only in each):
        cells = []
        for cores in (0, JOBS):
            with _kept_busy(cores):
                pairs = list(_pairs(roots, name, runs))
            cells += [f"{statistics.median(a.cpu for a, _ in pairs):.2g} s"] * (not cores)
            for ratio in (
                statistics.median(b.cpu / a.cpu for a, b in pairs),
                statistics.median(b.seconds / a.seconds for a, b in pairs),
            ):
                cells.append(f"{ratio:.2f}{' (missed)' * (round(ratio, 2) > _TARGET)}")
        yield f"| {name} | {' | '.join(cells)} |"
