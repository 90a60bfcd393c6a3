"""Generates workspaces in the shapes of public Turborepos, configured by `turbo.json` alone."""

from __future__ import annotations

import base64
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .workspace import commit, write

_FOLDERS = ("components", "hooks", "utils", "core", "routes", "[id]", "__tests__", "server", "ui")
_ENDINGS = (".ts", ".ts", ".tsx", ".tsx", ".json", ".md", ".css", ".svg")
_WORDS = ("items", "value", "index", "result", "options", "state", "props", "next", "error", "path")
_TASKS = ("build", "typecheck", "lint", "test", "dev", "clean", *(f"more{n}" for n in range(7)))
# A long ignore file is mostly these forms, over and over.
_RULES = ("{}-cache/", "*.{}", ".{}", "{}-debug.log*", "**/{}/generated", "/{}.local", "*.[{}]x")
_MAKES_LITTLE = "mkdir -p dist && cp package.json dist/"
_MAKES_MUCH = "mkdir -p dist && cp -R ../../../bundle/. dist/"


@dataclass(frozen=True)
class Shape:
    name: str
    files: int
    packages: int
    task_names: int
    ignore_rules: int
    installed: int  # packages in the lockfile, at about 400 bytes each
    nested: int = 0  # how many of the packages lie inside the first
    bundles: bool = False  # each `build` makes 950 files and 29 MB of JavaScript

    def folder(self, number: int) -> str:
        inside = number >= self.packages - self.nested
        return f"packages/p0/fixtures/p{number}" if inside else f"packages/p{number}"


SMALL = Shape("700 files, 260 tasks", 700, 26, 10, 40, 1500)
LONG_IGNORE = Shape("4,700 files, 430 tasks, a long `.gitignore`", 4700, 33, 13, 300, 2500)
NESTED = Shape("6,700 files, 3,300 tasks, nested packages", 6700, 330, 10, 60, 3000, nested=290)
TINY = Shape("600 files, 9 tasks to run", 600, 9, 8, 20, 1200)
BUNDLES = Shape("4 outputs of 950 files and 29 MB", 40, 4, 1, 10, 100, bundles=True)


def _code(dice: random.Random, size: int, imports: list[str]) -> str:
    lines = [f"import {{ {dice.choice(_WORDS)} }} from '{name}'" for name in imports]
    for _ in range(size // 64):
        a, b, c, d = dice.choices(_WORDS, k=4)
        lines.append(f"export const {a}{dice.getrandbits(20):x} = ({b}) => {c}({b}, '{d}') ?? {d}")
    return "\n".join(lines) + "\n"


def _paths(dice: random.Random, count: int) -> Iterator[str]:
    """About six files to a folder, up to seven folders deep."""
    folders = ["src"]
    for number in range(count):
        if number % 6 == 5:
            parent = dice.choice([each for each in folders[-12:] if each.count("/") < 6] or ["src"])
            folders.append(f"{parent}/{dice.choice(_FOLDERS)}")
        yield f"{folders[-1]}/f{number}{dice.choice(_ENDINGS)}"


def _lockfile(dice: random.Random, shape: Shape, importers: dict[str, dict[str, str]]) -> str:
    lines = ["lockfileVersion: '9.0'", "", "importers:", "", "  .: {}"]
    for folder, wanted in importers.items():
        lines += ["", f"  {folder}:", "    dependencies:"]
        for name, version in wanted.items():
            spec = "workspace:*" if version.startswith("link:") else f"^{version}"
            lines += [f"      {name}:", f"        specifier: {spec}", f"        version: {version}"]
    lines += ["", "packages:"]
    for number in range(shape.installed):
        hashed = base64.b64encode(dice.randbytes(64)).decode()
        lines += ["", f"  dep{number}@1.0.0:", f"    resolution: {{integrity: sha512-{hashed}}}"]
        lines += ["    engines: {node: '>=18'}", "    peerDependencies:", "      dep0: ^1.0.0"]
    lines += ["", "snapshots:", "", "  dep0@1.0.0: {}"]
    for number in range(1, shape.installed):
        lines += ["", f"  dep{number}@1.0.0:", "    dependencies:"]
        lines += [f"      dep{n}: 1.0.0" for n in sorted({*dice.choices(range(number), k=4)})]
    return "\n".join(lines) + "\n"


def _turbo_json(names: tuple[str, ...]) -> dict[str, Any]:
    """Tasks differ in their inputs, as people write them."""
    made = ["dist/**", ".next/**", "!.next/cache/**"]
    tasks: dict[str, Any] = {name: {"dependsOn": ["^build"]} for name in names}
    tasks["build"] |= {"inputs": ["$TURBO_DEFAULT$", ".env*"], "outputs": made, "env": ["API_*"]}
    special = {
        "dev": {"cache": False, "persistent": True},
        "clean": {"cache": False},
        "test": {"inputs": ["src/**", "test/**"], "outputs": ["coverage/**"]},
    }
    tasks |= {name: task for name, task in special.items() if name in names}
    return {"globalDependencies": ["**/.env.*local"], "globalEnv": ["NODE_ENV"], "tasks": tasks}


def generate(root: Path, shape: Shape) -> None:
    dice, names = random.Random(0), _TASKS[: shape.task_names]
    write(root / "package.json", {"name": "root", "packageManager": "pnpm@10.0.0"})
    write(root / "pnpm-workspace.yaml", "packages:\n  - packages/*\n  - packages/p0/fixtures/*\n")
    write(root / "turbo.json", _turbo_json(names))
    rules = [_RULES[n % len(_RULES)].format(f"tool{n}") for n in range(shape.ignore_rules)]
    write(root / ".gitignore", "\n".join(["node_modules", "dist/", ".turbo", ".env*", *rules, ""]))
    importers, top = {}, shape.packages - shape.nested
    for number in range(shape.packages):
        folder = shape.folder(number)
        ours = {*dice.choices(range(1, min(number, top)), k=3)} if number > 1 else ()
        up = "../" * (folder.count("/") + 1)
        wanted = {f"p{n}": f"link:{up}{shape.folder(n)}" for n in sorted(ours)}
        wanted |= {f"dep{n}": "1.0.0" for n in dice.choices(range(shape.installed), k=15)}
        importers[folder] = wanted
        scripts = dict.fromkeys(names[:5], "true")
        scripts["build"] = _MAKES_MUCH if shape.bundles else _MAKES_LITTLE
        specs = {k: "workspace:*" if v[0] == "l" else f"^{v}" for k, v in wanted.items()}
        manifest = {"name": f"p{number}", "version": "1.0.0", "dependencies": specs}
        write(root / folder / "package.json", manifest | {"scripts": scripts})
        # One app holds a third of the files.
        count = shape.files * 2 // 3 // shape.packages + shape.files // 3 * (number == top - 1)
        for path in _paths(dice, count - 1):
            imports = dice.choices([*wanted, "./near", "../far"], k=4)
            write(root / folder / path, _code(dice, int(dice.expovariate(1 / 3500)), imports))
    write(root / "pnpm-lock.yaml", _lockfile(dice, shape, importers))
    for path in _paths(dice, 950 * shape.bundles):
        text = _code(dice, int(dice.expovariate(1 / 31500)), [])
        write(root.parent / "bundle" / path.replace("[id]", "id"), text)
    commit(root)
