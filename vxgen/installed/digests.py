"""One digest per project for the files that decide what is installed."""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterable, Mapping

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, layout, storage
from vxgen_runtime.base.errors import UserError

from .. import __version__
from .graph import Unknown

# Each lockfile that is understood, to its parser's module and the manifest of its projects.
_FORMATS = {
    "pnpm-lock.yaml": ("pnpm", "package.json"),
    "package-lock.json": ("npm", "package.json"),
    "npm-shrinkwrap.json": ("npm", "package.json"),
    "uv.lock": ("uv", "pyproject.toml"),
}
_REMEMBERED = 8
Parsed = tuple[str, dict[str, str]]


def _parse(path: str, data: bytes) -> Parsed | tuple[()]:
    try:
        parser = importlib.import_module(f".{_FORMATS[path][0]}", __package__)
        parsed: Parsed = parser.parse(path, data).digests()
    except (Unknown, UserError, LookupError, TypeError, AttributeError, StopIteration):
        return ()  # whatever is odd about it, counting the whole file is safe
    return parsed


def _parse_once(path: str, data: bytes, cache_dir: str) -> Parsed | tuple[()]:
    """Remembered in the cache, which is what CI keeps between runs."""
    folder = f"{cache_dir}/lockfiles"
    memo = f"{folder}/{digest.of_fields(__version__, path, xxh3_128_hexdigest(data))}"
    found: Parsed | tuple[()] | None = None
    try:
        if (found := storage.load(memo)) is None:
            found = _parse(path, data)
            layout.make_hidden(cache_dir)
            storage.dump(memo, found)
            for entry in sorted(os.scandir(folder), key=lambda each: -each.stat().st_mtime)[
                _REMEMBERED:
            ]:
                storage.remove(entry.path)
    except OSError:
        pass  # a cache that cannot be used costs only time
    return _parse(path, data) if found is None else found


def by_project(
    files: Mapping[str, bytes], projects: Iterable[tuple[str, Iterable[str]]], cache_dir: str
) -> dict[str, str]:
    """By folder. `projects` are folders with their manifests."""
    parsed = {
        path: _parse_once(path, data, cache_dir) for path, data in files.items() if path in _FORMATS
    }
    whole = {path: xxh3_128_hexdigest(data) for path, data in files.items()}
    if parsed.get("pnpm-lock.yaml") and "pnpm-workspace.yaml" in files:
        from .pnpm import without_what_is_locked

        whole["pnpm-workspace.yaml"] = xxh3_128_hexdigest(
            without_what_is_locked(files["pnpm-workspace.yaml"])
        )

    def part(path: str, folder: str, manifests: Iterable[str]) -> str:
        if not (found := parsed.get(path)):
            return whole[path]
        ours = any(each.endswith(_FORMATS[path][1]) for each in manifests)
        return found[0] + found[1].get(folder, whole[path] if ours else "")

    return {
        folder: digest.of_fields(*(path + part(path, folder, manifests) for path in sorted(files)))
        for folder, manifests in projects
    }
