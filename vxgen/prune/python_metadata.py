"""The files that a build backend reads for the metadata of a Python package."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError

from .. import formats
from ..dataclass import dataclass

# If one of these is dynamic, uv must ask the backend even to check the lock.
_FOR_LOCKING = ("version", "dependencies", "optional-dependencies", "requires-python")
# Backends and their plugins have many settings, so any path of a file below these counts.
_NAMING = (
    "project.readme",
    "project.license.file",
    "tool.hatch.version",
    "tool.hatch.metadata",
    "tool.hatch.build.hooks.custom",
    "tool.hatch.build.targets.wheel.hooks.custom",
    "tool.setuptools.dynamic",
    "tool.pdm.version.path",
    "tool.poetry.readme",
    "tool.scikit-build.metadata",
    "tool.uv-dynamic-versioning.from-file",
)
_PATTERNS = ("project.license-files", "tool.setuptools.license-files")
_HOOKS = ("setup.py", "setup.cfg", "hatch_build.py", "pdm_build.py")
# setuptools fails if one of these is missing, though it reads nothing there.
_SOURCES = ("tool.setuptools.package-dir", "tool.setuptools.packages.find.where")
_SELECTING = ("packages", "include", "only-include", "bypass-selection")  # or else Hatch guesses


@dataclass(frozen=True)
class Needs:
    paths: frozenset[str] = frozenset()  # from the root; a folder is wanted without its contents
    is_dynamic: bool = False  # an install needs them, and not only a build


def needs(manifest: str) -> Needs:
    try:
        document = formats.parse(manifest, storage.read(manifest) or b"")
    except UserError:
        return Needs()  # uv will say so
    if "project" not in document:
        return Needs()
    folder, dynamic = layout.parent(manifest) or ".", _strings(document, "project.dynamic")
    files = [*_HOOKS, *_strings(document, *_NAMING)]
    for pattern in _strings(document, *_PATTERNS):
        files += glob.glob(pattern, root_dir=folder, recursive=True)
    for module, attribute in _attributes(document):
        files += _defining(folder, _places(document, module), module, attribute)
    packages = _strings(document, "tool.setuptools.packages")
    folders = _strings(document, *_SOURCES) + [p for e in packages for p in _places(document, e)]
    if _at(document, "build-system.build-backend") == "hatchling.build" and dynamic != ["version"]:
        shipped = list(_shipped(document))
        files, folders = files + shipped, folders + shipped
    found = [
        *filter(os.path.isfile, (f"{folder}/{each}" for each in files)),
        *filter(os.path.isdir, (f"{folder}/{each}" for each in folders)),
    ]
    paths = frozenset(each for path in found for each in _through_links(path))
    return Needs(paths, any(each in dynamic for each in _FOR_LOCKING))


def _at(value: Any, key: str) -> Any:
    for name in key.split("."):
        value = value.get(name) if isinstance(value, dict) else None
    return value


def _strings(document: Any, *keys: str) -> list[str]:
    """At any depth below those keys."""
    pending = [_at(document, key) for key in keys]
    for value in pending:
        if isinstance(value, (dict, list)):
            pending += value.values() if isinstance(value, dict) else value
    return [each for each in pending if isinstance(each, str)]


def _attributes(document: Any) -> Iterator[tuple[str, str]]:
    """The modules that hold a version, each with the name that it has there."""
    for each in _strings(document, "tool.setuptools.dynamic.version.attr"):
        module, _, attribute = each.rpartition(".")
        yield module or "__init__", attribute
    for each in _strings(document, "tool.pdm.version.getter"):
        module, _, attribute = each.partition(":")
        yield module, attribute.partition("(")[0]
    if _at(document, "build-system.build-backend") == "flit_core.buildapi":
        for each in _strings(document, "tool.flit.module.name", "project.name")[:1]:
            yield each.replace("-", "_"), "__version__"


def _shipped(document: Any) -> Iterator[str]:
    """What Hatch needs for a wheel. uv asks for one if more than the version is dynamic."""
    tables = [_at(document, f"tool.hatch.build{each}") for each in ("", ".targets.wheel")]
    for table in tables:
        yield from forced if isinstance(forced := _at(table, "force-include"), dict) else ()
    if not any(_at(table, key) for table in tables for key in _SELECTING):
        for name in _strings(document, "project.name"):
            for place in _places(document, re.sub(r"[-.]", "_", name).lower()):
                yield from (f"{place}.py", f"{place}/__init__.py")


def _places(document: Any, module: str) -> list[str]:
    """Where it may lie, less any `.py`."""
    path = module.replace(".", "/")
    found = [f"{each}/{path}" for each in (".", "src", *_strings(document, *_SOURCES))]
    moved = _at(document, "tool.setuptools.package-dir")
    for name, place in moved.items() if isinstance(moved, dict) else ():
        if name and f"{module}.".startswith(f"{name}."):
            found.append(f"{place}{path[len(name) :]}")
    return found


def _defining(folder: str, places: list[str], module: str, attribute: str) -> Iterator[str]:
    """Its file, if the value is written out there. Otherwise the backend imports the package."""
    literal = re.compile(
        rf"""(?m)^{re.escape(attribute)}\s*(:[^=\n]+)?=\s*(["'])[^"'\n]*\2\s*(#|$)"""
    )
    for place in places:
        for path in (f"{place}.py", f"{place}/__init__.py"):
            if not os.path.isfile(f"{folder}/{path}"):
                continue
            yield path
            if not literal.search(
                (storage.read(f"{folder}/{path}") or b"").decode(errors="replace")
            ):
                top = os.path.normpath(place + "/.." * module.count("."))
                yield from glob.glob(f"{glob.escape(top)}/**/*.py", root_dir=folder, recursive=True)


def _through_links(path: str) -> Iterator[str]:
    """Each link on the way and then the file, as far as they are in the workspace."""
    path = os.path.normpath(path)
    if not layout.is_below(path):
        return
    link = next(filter(os.path.islink, reversed(layout.lineage(path))), None)
    yield link or path
    if link:
        yield from _through_links(
            os.path.join(layout.parent(link), os.readlink(link)) + path[len(link) :]
        )
