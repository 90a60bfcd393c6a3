"""Finds the workspace root from any folder inside it."""

from __future__ import annotations

import os

from vxgen_runtime.base import storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.plan import sources

ROOT_NAME = "//"  # of a root project whose manifest has no name; any root answers to it
EXTENSIONS = ("ts", "mts", "js", "mjs", "yaml", "yml", "json")
PROJECT_CONFIGS = frozenset(f"vx.config.{each}" for each in EXTENSIONS)
WORKSPACE_CONFIGS = frozenset(f"vx.workspace.{each}" for each in EXTENSIONS)
TURBO_CONFIGS = ("turbo.json", "turbo.jsonc")


def _declares_workspace(folder: str, names: list[str]) -> bool:
    if (
        "pnpm-workspace.yaml" in names
        or "nx.json" in names
        or "lerna.json" in names
        or WORKSPACE_CONFIGS.intersection(names)
    ):
        return True
    if "pyproject.toml" in names:
        if b"uv.workspace" in (storage.read(os.path.join(folder, "pyproject.toml")) or b"").replace(
            b"\0", b""
        ):
            return True
    data = storage.read(os.path.join(folder, "package.json")) or b""
    if b'"workspaces"' not in data.replace(b"\0", b""):
        return False
    if folder == os.getcwd() and (sources.load(False) or sources.load(True)):
        return True  # it has compiled as one, and parsing JSON is a fifth of a no-op run
    from .. import formats

    manifest = formats.parse(os.path.relpath(f"{folder}/package.json"), data, strict=False)
    return isinstance(manifest, dict) and "workspaces" in manifest


def enter() -> str:
    """Changes to the root, and returns where we were, relative to it."""
    start = os.getcwd()
    os.chdir(folder := find(start))
    return start[len(folder) :].lstrip("/")


def find(start: str) -> str:
    folder, bare = start, None
    while True:
        names = sources.listing(sources.MARKERS, folder) if os.access(folder, os.R_OK) else []
        if _declares_workspace(folder, names):
            return folder
        if bare is None and "package.json" in names:
            bare = folder
        if folder == "/":
            if bare is None:
                raise UserError(
                    f"no workspace here: neither {start} nor a folder above it has a package.json,"
                    " a pnpm-workspace.yaml, a uv workspace or a vx.workspace.* file"
                )
            return bare
        folder = os.path.dirname(folder)
