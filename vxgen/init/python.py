"""Tasks for the members of a uv workspace, from the tools that it has."""

from __future__ import annotations

import glob
import os
import re
import shlex
from typing import Any

from vxgen_runtime.base import layout, storage

from ..dataclass import replace
from ..discover import uv
from ..discover.model import Member, Workspace
from ..discover.root import ROOT_NAME

# For each task, the first of these that the workspace has.
_TOOLS = {
    "test": {"pytest": "pytest"},
    "lint": {"ruff": "ruff check", "flake8": "flake8"},
    "typecheck": {
        "mypy": "mypy",
        "basedpyright": "basedpyright",
        "pyright": "pyright",
        "ty": "ty check",
    },
}
_SETTINGS = "{*.toml,*.ini,setup.cfg,.flake8,pyrightconfig.json,conftest.py}"
_TESTS = ("test_*.py", "*_test.py")


def _text(folder: str) -> str:
    return (storage.read(layout.prefix(folder) + uv.MANIFEST) or b"").decode(errors="replace")


def _has(folders: list[str], *names: str) -> bool:
    return any(
        next(glob.iglob(f"{glob.escape(f)}/**/{n}", recursive=True), "")
        for f in folders
        for n in names
    )


def projects(workspace: Workspace) -> tuple[Workspace, list[Member]]:
    """With the root, which may have tests although it is no package."""
    found = [m for m in workspace.members if layout.prefix(m.dir) + uv.MANIFEST in m.manifests]
    if not found or any(not each.dir for each in found):
        return workspace, found
    if root := next((each for each in workspace.members if not each.dir), None):
        return workspace, [root, *found]
    root = Member(ROOT_NAME, "", named=False)
    return replace(workspace, members=(root, *workspace.members)), [root, *found]


def tasks(member: Member) -> dict[str, Any]:
    """The root's are for its own `src` and `tests`, or they would cover every member again."""
    folders = (
        [member.dir] if member.dir else [each for each in ("src", "tests") if os.path.isdir(each)]
    )
    declared, found = _text("") + _text(member.dir), {}
    inputs = {"files": ["**", "^$sources"], "workspaceFiles": [_SETTINGS], "lenient": True}
    for name, tools in _TOOLS.items():
        usable = [
            line
            for tool, line in tools.items()
            if re.search(rf"""["']{tool}\s*["'<>=~!\[;]""", declared)
        ]
        if usable and _has(folders, *(_TESTS if name == "test" else ["*.py"])):
            command = f"{usable[0]} {'.' if member.dir else shlex.join(folders)}"
            found[name] = {
                "exec": {"command": command},
                "cache": {"inputs": inputs, "outputs": {"files": []}},
            }
    if (
        "[build-system]" in _text(member.dir)
        and layout.prefix(member.dir) + uv.MANIFEST in member.manifests
        and member.named
    ):
        # `uv build` leaves a .gitignore there.
        made = {"files": ["dist/*.whl", "dist/*.tar.gz", "dist/.gitignore"]}
        run = {
            "command": "uv build --out-dir dist .",
            "env": {"passThrough": ["UV_*", "SSL_*", "*_PROXY"]},
        }
        # Backends keep state among the sources, such as `*.egg-info`, which would rerun a trace.
        cache = {"inputs": {"files": ["**"]}, "outputs": made, "observe": False}
        found["build"] = {"exec": run, "cache": cache}
    return found
