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
    built: int = 0  # how many of the packages have scripts, if not all
    nested: int = 0  # how many of them lie inside the first
    of_root: int = 0  # how many of them the root depends on
    uncached: int = 0  # how many of them have a `prebuild` that is never cached
    pictures_mb: int = 0  # in the app, beside its sources
    bundles: bool = False  # each `build` makes 950 files and 29 MB of JavaScript

    def folder(self, number: int) -> str:
        inside = number >= self.packages - self.nested
        return f"packages/p0/fixtures/p{number}" if inside else f"packages/p{number}"


# After floating-ui/floating-ui, makeplane/plane, withastro/astro and trpc/trpc.
SMALL = Shape("Small: 700 files, 11 packages", 700, 11, 12, 20, 2000, built=9, pictures_mb=6)
MEDIUM = Shape("Medium: 5,400 files, 19 packages", 5400, 19, 13, 120, 1600, 16, pictures_mb=34)
LARGE = Shape("Large: 6,700 files, 540 packages", 6700, 540, 6, 50, 2200, 90, 450, of_root=15)
UNCACHED = Shape("1,600 files, 50 packages, 4 uncached tasks", 1600, 50, 9, 40, 3800, uncached=4)
BUNDLES = Shape("4 outputs of 950 files and 29 MB", 40, 4, 1, 10, 100, bundles=True)
MANY = Shape("1,000 small packages", 6000, 1000, 2, 10, 5000)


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
    lines = ["lockfileVersion: '9.0'", "", "importers:"]
    for folder, wanted in importers.items():
        lines += ["", f"  {folder}:", "    dependencies:"] if wanted else ["", f"  {folder}: {{}}"]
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


def _turbo_json(names: tuple[str, ...], has_prebuild: bool) -> dict[str, Any]:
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
    if has_prebuild:
        tasks["build"]["dependsOn"] = ["^build", "prebuild"]
        tasks["prebuild"] = {"cache": False}
    return {"globalDependencies": ["**/.env.*local"], "globalEnv": ["NODE_ENV"], "tasks": tasks}


def generate(root: Path, shape: Shape) -> None:
    dice, names = random.Random(0), _TASKS[: shape.task_names]
    of_root = {f"p{n}": f"link:{shape.folder(n)}" for n in range(shape.of_root)}
    wanted = dict.fromkeys(of_root, "workspace:*")
    write(
        root / "package.json",
        {"name": "root", "packageManager": "pnpm@10.0.0", "dependencies": wanted},
    )
    write(root / "pnpm-workspace.yaml", "packages:\n  - packages/*\n  - packages/p0/fixtures/*\n")
    write(root / "turbo.json", _turbo_json(names, bool(shape.uncached)))
    rules = [_RULES[n % len(_RULES)].format(f"tool{n}") for n in range(shape.ignore_rules)]
    write(root / ".gitignore", "\n".join(["node_modules", "dist/", ".turbo", ".env*", *rules, ""]))
    importers, top = {".": of_root}, shape.packages - shape.nested
    for number in range(shape.packages):
        folder = shape.folder(number)
        ours = {*dice.choices(range(1, min(number, top)), k=3)} if number > 1 else ()
        up = "../" * (folder.count("/") + 1)
        wanted = {f"p{n}": f"link:{up}{shape.folder(n)}" for n in sorted(ours)}
        wanted |= {
            f"dep{n}": "1.0.0"
            for n in dice.choices(range(shape.installed), k=15 if number < top else 2)
        }
        importers[folder] = wanted
        scripts = dict.fromkeys(names[:5], "true")
        scripts["build"] = _MAKES_MUCH if shape.bundles else _MAKES_LITTLE
        scripts |= {"prebuild": "true"} if number >= shape.packages - shape.uncached else {}
        scripts = scripts if 0 <= top - 1 - number < (shape.built or top) else {}
        specs = {k: "workspace:*" if v[0] == "l" else f"^{v}" for k, v in wanted.items()}
        manifest = {"name": f"p{number}", "version": "1.0.0", "dependencies": specs}
        write(root / folder / "package.json", manifest | {"scripts": scripts})
        write(root / folder / "node_modules/.modules.yaml", "")
        # One app holds a third of the files.
        count = shape.files * 2 // 3 // shape.packages + shape.files // 3 * (number == top - 1)
        for path in _paths(dice, count - 1):
            imports = dice.choices([*wanted, "./near", "../far"], k=4)
            write(root / folder / path, _code(dice, int(dice.expovariate(1 / 3500)), imports))
    for number in range(shape.pictures_mb * 10):
        (public := root / shape.folder(top - 1) / "public").mkdir(exist_ok=True)
        (public / f"{number}.png").write_bytes(dice.randbytes(100_000))
    write(root / "pnpm-lock.yaml", _lockfile(dice, shape, importers))
    for path in _paths(dice, 950 * shape.bundles):
        text = _code(dice, int(dice.expovariate(1 / 31500)), [])
        write(root.parent / "bundle" / path.replace("[id]", "id"), text)
    commit(root)
