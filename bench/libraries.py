"""A generated monorepo of real TypeScript libraries, each bundled, type-checked and tested."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from . import tools
from .tools import JOBS, NODE_MODULES, Sample
from .workspace import commit, write

OBSERVED, PLAIN, TURBO, VITE = "observed", "plain", "turbo", "vite-task"
ALL = "build typecheck test"
LAYERS, MODULES = (1, 4, 4, 3), 12
NAMES = [f"lib{number}" for number in range(sum(LAYERS))]
BOTTOM = f"packages/{NAMES[0]}"
_SCRIPTS = {
    "build": "esbuild src/index.ts --bundle --format=esm --packages=external"
    " --outfile=dist/index.js && tsc -p tsconfig.build.json",
    "typecheck": "tsc --noEmit",
    "test": "vitest run",
}
OPTIONS = {
    "strict": True,
    "target": "es2022",
    "module": "esnext",
    "moduleResolution": "bundler",
    "skipLibCheck": True,
    "types": [],
}
_TASKS = {
    "build": {"dependsOn": ["^build"], "outputs": ["dist/**"]},
    "typecheck": {"dependsOn": ["^build"]},
    "test": {"dependsOn": ["^build"]},
}


def module(number: int, comment: str = "", factor: str = "1") -> str:
    return f"""export interface Shape{number}<T> {{
  items: readonly T[]
  weigh(item: T): number
}}

export function total{number}<T>(shape: Shape{number}<T>): number {{
  // Adds up the weights. {comment}
  return shape.items.reduce((sum, item) => sum + shape.weigh(item) * {factor}, 0)
}}
"""


def test(comment: str = "") -> str:
    return f"""import {{ expect, test }} from 'vitest'
import {{ size }} from '../src/index'

// {comment}
test('size', () => {{
  expect(size(['a'])).toBeGreaterThan(0)
}})
"""


def _library(folder: Path, name: str, needs: list[str]) -> dict[str, object]:
    entry = {"types": "./dist/index.d.ts", "default": "./dist/index.js"}
    package: dict[str, object] = {"name": name, "version": "1.0.0"}
    package["dependencies"] = dict.fromkeys(needs, "workspace:*")  # Vite Task links nothing else
    write(
        folder / "package.json", package | {"type": "module", "exports": entry, "scripts": _SCRIPTS}
    )
    write(
        folder / "tsconfig.json",
        {"extends": "../../tsconfig.base.json", "include": ["src", "test"]},
    )
    emit = {"declaration": True, "emitDeclarationOnly": True, "outDir": "dist", "rootDir": "src"}
    building = {"extends": "./tsconfig.json", "compilerOptions": emit, "include": ["src"]}
    write(folder / "tsconfig.build.json", building)
    lines = [f"import {{ size as {each} }} from '{each}'" for each in needs]
    lines += ["import { total0 } from './m0'", *(f"export * from './m{n}'" for n in range(MODULES))]
    terms = ["total0({ items, weigh: (s) => s.length })", *(f"{each}(items)" for each in needs)]
    lines.append(f"export const size = (items: string[]): number => {' + '.join(terms)}\n")
    write(folder / "src/index.ts", "\n".join(lines))
    for number in range(MODULES):
        write(folder / f"src/m{number}.ts", module(number))
    write(folder / "test/index.test.ts", test())
    write(folder / "README.md", f"# {name}\n")
    return package


def generate(root: Path) -> None:
    """The same files for every tool. Vite Task needs no config, and vxgen reads turbo.json."""
    manifest = {"name": "bench", "workspaces": ["packages/*"], "packageManager": "npm@10.0.0"}
    locked: dict[str, object] = {"": manifest}
    write(root / "package.json", manifest)
    write(root / ".gitignore", "dist\nnode_modules\n.turbo\nbuild.ninja\n")
    write(root / "tsconfig.base.json", {"compilerOptions": OPTIONS})
    write(root / "turbo.json", {"tasks": _TASKS, "globalDependencies": ["tsconfig.base.json"]})
    installed, names, below = root / "node_modules", iter(NAMES), list[str]()
    installed.mkdir()
    for name in (".bin", "vitest", "vite-plus"):
        (installed / name).symlink_to(NODE_MODULES / name)
    for width in LAYERS:
        layer = [next(names) for _ in range(width)]
        for at, name in enumerate(layer):
            needs = sorted({below[(at + k) % len(below)] for k in range(2) if below})
            locked[f"packages/{name}"] = _library(root / "packages" / name, name, needs)
            locked[f"node_modules/{name}"] = {"resolved": f"packages/{name}", "link": True}
            os.symlink(f"../packages/{name}", installed / name)
        below = layer
    write(root / "package-lock.json", {"name": "bench", "lockfileVersion": 3, "packages": locked})
    commit(root)


def timed(command: str, root: Path) -> Sample:
    [node] = NODE_MODULES.glob("node-linux-*/bin")
    # With no .npmrc of this machine's, which could have vxgen start npm for each script too.
    env = {"PATH": f"{node}:{tools.ENVIRONMENT['PATH']}", "HOME": str(root.parent)}
    return tools.timed(command, root, env, root.with_suffix(".log"), adopts=True)


class Libraries:
    def __init__(self, home: Path, tool: str) -> None:
        self._tool, self.root = tool, home / f"libraries-{tool}"
        self.reset()

    def reset(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)
        generate(self.root)

    def run(self, tasks: str) -> Sample:
        command = f"vxgen run {tasks} --concurrency={JOBS}{' --observe' * (self._tool == OBSERVED)}"
        if self._tool == TURBO:
            command = tools.turbo(tasks)
        elif self._tool == VITE:  # it takes one task name at a time
            run = f"node_modules/.bin/vp run -r --cache --concurrency-limit {JOBS}"
            command = " && ".join(f"{run} {name}" for name in _with_build(tasks))
        return timed(command, self.root)

    def tasks_run(self) -> int:
        text = self.root.with_suffix(".log").read_text()
        return text.count("cache miss" if self._tool == TURBO else ": ran in ")

    def outputs(self) -> dict[Path, bytes]:
        paths = self.root.glob("packages/*/dist/*")
        return {path.relative_to(self.root): path.read_bytes() for path in paths}


def _with_build(tasks: str) -> list[str]:
    return list(dict.fromkeys(["build", *tasks.split()]))
