"""Generates the benchmark's monorepo. Every tool gets the same commands, inputs and outputs."""

from __future__ import annotations

import json
import subprocess
from pathlib import Path
from typing import Any

LAYER, DEPENDENCIES, FILES = 20, 4, 20
SCRIPTS = {
    "build": "mkdir -p dist && cp src/f0.ts src/f1.ts src/f2.ts dist/",
    "test": "test -s dist/f0.ts",
}
_PRESET = f"""import type {{ TaskConfig }} from 'vxgen'

const task = (command: string, dependsOn: string[], outputs: string[]): TaskConfig => ({{
  exec: {{ command }},
  dependsOn,
  cache: {{ inputs: {{ files: ['src/**'] }}, outputs: {{ files: outputs }} }},
}})
export const build = () => task('{SCRIPTS["build"]}', ['^build'], ['dist/**'])
export const test = () => task('{SCRIPTS["test"]}', ['build'], [])
"""
_CONFIG = """import { defineProject } from 'vxgen'
import { build, test } from '../../preset.ts'

export default defineProject({ tasks: { build: build(), test: test() } })
"""


def write(path: Path, content: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content, indent=2))


def _tasks(root: str) -> dict[str, Any]:
    inputs = [f"{root}src/**"]
    return {
        "build": {"dependsOn": ["^build"], "inputs": inputs, "outputs": [f"{root}dist/**"]},
        "test": {"dependsOn": ["build"], "inputs": inputs, "outputs": []},
    }


def generate(root: Path, size: int, tool: str) -> None:
    manifest = {"name": "bench", "workspaces": ["packages/*"], "packageManager": "npm@10.0.0"}
    locked: dict[str, Any] = {"": manifest}
    write(root / "package.json", manifest)
    write(root / ".gitignore", "dist\nnode_modules\n.turbo\n.nx\nbuild.ninja\n")
    for number in range(size):
        name, below = f"p{number}", (number // LAYER - 1) * LAYER
        wanted = [f"p{below + (number + 5 * k) % LAYER}" for k in range(DEPENDENCIES) if below >= 0]
        wanted += [f"dep{number * 5 + k}" for k in range(5)]
        package = {"name": name, "version": "1.0.0", "dependencies": dict.fromkeys(wanted, "*")}
        folder = root / "packages" / name
        write(folder / "package.json", package | {"scripts": SCRIPTS})
        for file in range(FILES):
            write(folder / f"src/f{file}.ts", f"export const v{file} = '{name}'\n" * 20)
        if tool == "vxgen":
            write(folder / "vx.config.ts", _CONFIG)
        locked[f"packages/{name}"] = package
        locked[f"node_modules/{name}"] = {"resolved": f"packages/{name}", "link": True}
    # Third-party packages that nothing installs, for a lockfile of 2 MB per 1,000 of ours.
    for number in range(size * 5):
        needs = {f"dep{number // 2}": "*", f"dep{number // 3}": "*"} if number else {}
        source = {
            "resolved": f"https://example.com/dep{number}/-/dep{number}-1.0.0.tgz",
            "integrity": f"sha512-{number:086}==",
        }
        locked[f"node_modules/dep{number}"] = {
            "version": "1.0.0",
            **source,
            "license": "MIT",
            "dependencies": needs,
        }
    write(root / "package-lock.json", {"name": "bench", "lockfileVersion": 3, "packages": locked})
    if tool == "vxgen":
        write(root / "preset.ts", _PRESET)
    elif tool == "turbo":
        write(root / "turbo.json", {"tasks": _tasks("")})
    else:
        defaults = {name: task | {"cache": True} for name, task in _tasks("{projectRoot}/").items()}
        offline = {"analytics": False, "neverConnectToCloud": True}
        write(root / "nx.json", {"targetDefaults": defaults, **offline})
    commit(root)


def commit(root: Path) -> None:
    who = ["-c", "user.name=bench", "-c", "user.email=bench@localhost", "-c", "gc.auto=0"]
    for args in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "generated"]):
        subprocess.run(["git", *who, *args], cwd=root, check=True)
