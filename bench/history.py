"""Builds each commit of a generated history, under Turborepo, declared keys and observing.

The mix is that of 90 commits of vercel/flags, vercel/storage and connectrpc/connect-query-es.
"""

from __future__ import annotations

import json
import random
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from . import libraries
from .libraries import ALL, NAMES, OBSERVED, PLAIN, TURBO, Libraries
from .tools import ratio_and_target
from .workspace import write

MIX = {"feature": 9, "docs": 7, "release": 7, "upgrade": 6, "test": 1}
_TARGET = 0.6
_STAMPED = NAMES[0]  # its version reaches its outputs, as that of many a library does
#: Installed packages, to who declares each: one that is imported, a tool of one library that no
#: task runs, a tool of the root's, and what that needs. The shares are those of real upgrades.
_INSTALLED = {"clamp": NAMES[1], "docgen": NAMES[2], "publisher": "", "colors": None}
_UPGRADES = ("clamp", "colors", "docgen", "publisher", "colors", "clamp")


class _Author:
    """Makes the same commits in any checkout."""

    def __init__(self, root: Path) -> None:
        self._root, self._draw, self._number = root, random.Random(0), 1
        self._unreleased: set[str] = set()
        self._upgrades = iter(_UPGRADES)
        for name in _INSTALLED:
            self._install(name)
        self._append(f"packages/{_INSTALLED['clamp']}/src/index.ts", "export * from 'clamp'")
        self._append(f"packages/{_STAMPED}/src/index.ts", "export { version } from './version'")
        self._stamp()

    def commits(self) -> list[tuple[str, Callable[[], None]]]:
        kinds = [kind for kind, number in MIX.items() for _ in range(number)]
        self._draw.shuffle(kinds)
        return [(kind, getattr(self, kind)) for kind in kinds]

    def _edit(self, path: str, change: Callable[[Any], object]) -> None:
        change(document := json.loads((self._root / path).read_text()))
        write(self._root / path, document)

    def _append(self, path: str, line: str) -> None:
        with open(self._root / path, "a") as file:
            file.write(f"{line}\n")

    def _next(self) -> str:
        self._number += 1
        return str(self._number)

    def _stamp(self) -> None:
        manifest = json.loads((self._root / f"packages/{_STAMPED}/package.json").read_text())
        line = f"export const version: string = '{manifest['version']}'\n"
        write(self._root / f"packages/{_STAMPED}/src/version.ts", line)

    def _install(self, name: str) -> None:
        version, owner = f"1.0.{self._next()}", _INSTALLED[name]
        needs = {"dependencies": {"colors": "*"}} if name == "publisher" else {}
        folder = self._root / "node_modules" / name
        write(folder / "package.json", {"name": name, "version": version, "type": "module"})
        write(folder / "index.js", f"export const {name} = '{version}'\n")
        write(folder / "index.d.ts", f"export declare const {name}: string\n")
        entry = {f"node_modules/{name}": {"version": version, "integrity": version, **needs}}
        self._edit("package-lock.json", lambda lock: lock["packages"].update(entry))
        if owner is not None:
            self._in_manifest(
                owner, lambda each: each.setdefault("devDependencies", {}).update({name: version})
            )

    def _in_manifest(self, name: str, change: Callable[[Any], object]) -> None:
        folder = f"packages/{name}" * bool(name)
        self._edit(f"{folder or '.'}/package.json", change)
        self._edit("package-lock.json", lambda lock: change(lock["packages"][folder]))

    def _library(self) -> str:
        """Most work goes into the one that all others need."""
        return NAMES[0] if self._draw.random() < 0.5 else self._draw.choice(NAMES)

    def feature(self) -> None:
        """A third of them change the library's types."""
        name, number = self._library(), self._next()
        text = libraries.module(0, factor=number)
        text += f"export const added{number} = 1\n" * (self._draw.random() < 1 / 3)
        write(self._root / f"packages/{name}/src/m0.ts", text)
        write(self._root / f"packages/{name}/test/index.test.ts", libraries.test(number))
        write(self._root / f".changeset/{number}.md", name)
        self._unreleased.add(name)

    def docs(self) -> None:
        places = (
            "README.md",
            ".github/ci.yml",
            "docs/guide.md",
            f"packages/{self._library()}/README.md",
        )
        write(self._root / self._draw.choice(places), self._next())

    def release(self) -> None:
        version = {"version": f"1.{self._next()}.0"}
        for name in sorted(self._unreleased) or [self._library()]:
            self._in_manifest(name, lambda each: each.update(version))
            self._append(f"packages/{name}/CHANGELOG.md", version["version"])
        for note in self._root.glob(".changeset/*"):
            note.unlink()
        self._unreleased.clear()
        self._stamp()

    def upgrade(self) -> None:
        self._install(next(self._upgrades))

    def test(self) -> None:
        path = f"packages/{self._library()}/test/index.test.ts"
        write(self._root / path, libraries.test(self._next()))


def table(home: Path) -> Iterator[str]:
    checkouts = [Libraries(home, tool) for tool in (TURBO, PLAIN, OBSERVED)]
    histories = [_Author(each.root).commits() for each in checkouts]
    spent = {kind: [[0, 0.0] for _ in checkouts] for kind in MIX}
    for checkout in checkouts:
        checkout.run(ALL)
    for commit in zip(*histories, strict=True):
        for at, (kind, make) in enumerate(commit):
            make()
            spent[kind][at][1] += checkouts[at].run(ALL).cpu
            spent[kind][at][0] += checkouts[at].tasks_run()
        first, *rest = (checkout.outputs() for checkout in checkouts)
        if not first or any(each != first for each in rest):
            sys.exit(f"the tools left different outputs after a commit of the kind {commit[0][0]}")
    yield "| Commits | Turborepo | Declared | Observed | Ratio | Target |"
    yield "|---|---|---|---|---|---|"
    whole = [[sum(each[at][part] for each in spent.values()) for part in (0, 1)] for at in range(3)]
    rows = [(f"{MIX[kind]} of the kind {kind}", each) for kind, each in spent.items()]
    for name, each in [*rows, (f"All {sum(MIX.values())}", whole)]:
        cells = " | ".join(f"{tasks:.0f} tasks, {cpu:.0f} s" for tasks, cpu in each)
        ratio = each[2][1] / each[0][1]
        yield f"| {name} | {cells} | " + (
            f"{ratio_and_target(ratio, _TARGET)} |" if each is whole else f"{ratio:.2f} | |"
        )
