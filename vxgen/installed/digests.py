"""One digest per project for the files that decide what is installed."""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, layout, storage
from vxgen_runtime.tools.npm import calls

from .. import __version__
from ..dataclass import dataclass
from ..discover.members import FINGERPRINT
from ..discover.npm import LOCKFILES
from . import settings
from .graph import ODDITIES, Context, Parsed

FILES = frozenset({*FINGERPRINT, *settings.FILES})
# Each lockfile that is understood, to its parser's module and the manifest of its projects.
_FORMATS = {
    "pnpm-lock.yaml": ("pnpm", "package.json"),
    "package-lock.json": ("npm", "package.json"),
    "npm-shrinkwrap.json": ("npm", "package.json"),
    "yarn.lock": ("yarn", "package.json"),
    "bun.lock": ("bun", "package.json"),
    "uv.lock": ("uv", "pyproject.toml"),
}
_REMEMBERED = 8


@dataclass(frozen=True)
class Shares:
    by_folder: dict[str, str]
    #: By name, with the root's scripts. Each counts for the tasks whose files mention it.
    hoisted: dict[str, str]
    settings: dict[str, str]  # by file
    #: By folder, its share less the JavaScript packages, if `packages` has those one by one.
    apart: dict[str, str]
    packages: bytes


def _parse(path: str, data: bytes, context: Context) -> Parsed | tuple[()]:
    try:
        parser = importlib.import_module(f".{_FORMATS[path][0]}", __package__)
        parsed: Parsed = parser.parse(path, data, context).digests()
    except ODDITIES:
        return ()  # whatever is odd about it, counting the whole file is safe
    return parsed


def _parser_version(path: str) -> list[str]:
    """A memo from a parser that has since been mended must not be believed."""
    names = ("digests", "graph", _FORMATS[path][0], *["berry"] * (path == "yarn.lock"))
    return [__version__, *(digest.of_file(f"{os.path.dirname(__file__)}/{n}.py") for n in names)]


def _parse_once(path: str, data: bytes, context: Context, cache_dir: str) -> Parsed | tuple[()]:
    """Remembered in the cache, which is what CI keeps between runs."""
    folder = f"{cache_dir}/lockfiles"
    name = digest.of_fields(*_parser_version(path), path, xxh3_128_hexdigest(data), repr(context))
    memo = f"{folder}/{name}"
    found: tuple[Any, ...] | None = None
    try:
        if (found := storage.load(memo)) is None:
            found = tuple(_parse(path, data, context))
            layout.make_hidden(cache_dir)
            storage.dump(memo, found)
            for entry in sorted(os.scandir(folder), key=lambda each: -each.stat().st_mtime)[
                _REMEMBERED:
            ]:
                storage.remove(entry.path)
    except OSError:
        pass  # a cache that cannot be used costs only time
    if found is None:
        return _parse(path, data, context)
    return Parsed(*found) if found else ()


def by_project(
    files: Mapping[str, bytes], projects: Sequence[tuple[str, Iterable[str]]], cache_dir: str
) -> Shares:
    """`projects` are folders with their manifests."""
    folders = [folder for folder, _ in projects]
    parsed = {
        path: _parse_once(path, data, settings.context(path, files, folders), cache_dir)
        for path, data in files.items()
        if path in _FORMATS
    }
    by_pnpm = bool(parsed.get("pnpm-lock.yaml")) and "pnpm-workspace.yaml" in files
    is_locked = not files.keys().isdisjoint(LOCKFILES)
    whole = {
        path: xxh3_128_hexdigest(kept)
        for path, data in sorted(files.items())
        if (kept := settings.essence(path, data, is_locked, by_pnpm)) or path in _FORMATS
    }

    scripts = settings.root_scripts(files.get("package.json")) if is_locked else {}
    of_settings = {path: whole[path] for path in settings.FILES if path in whole}

    def part(path: str, folder: str, manifests: Iterable[str]) -> str:
        if path == "package.json" and not any(each.endswith(path) for each in manifests):
            return whole[path] + scripts.get(calls.ANY, "")  # npm finds the root's from there
        if not (found := parsed.get(path)):
            return whole[path]
        ours = any(each.endswith(_FORMATS[path][1]) for each in manifests)
        return found.shared + found.by_folder.get(folder, whole[path] if ours else "")

    hoisted = dict(scripts)
    for found in (each for each in parsed.values() if each):
        hoisted |= {name: hoisted.get(name, "") + each for name, each in found.hoisted.items()}
    own = {
        folder: digest.of_fields(*(path + part(path, folder, manifests) for path in whole))
        for folder, manifests in projects
    }
    ours = [path for path in parsed if _FORMATS[path][1] == "package.json"]
    only = parsed[ours[0]] if len(ours) == 1 else ()
    if not only:
        return Shares(own, hoisted, of_settings, {}, b"")
    rest = {
        ours[0]: only.general,
        "package.json": settings.beside_packages(files.get("package.json")),
    }
    apart = {
        folder: digest.of_fields(*(p + (rest.get(p) or part(p, folder, manifests)) for p in whole))
        for folder, manifests in projects
        if folder in only.by_folder
    }
    return Shares(own, hoisted, of_settings, apart, only.packages)
