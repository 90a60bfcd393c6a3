"""Where tools keep their caches and state, which no trace holds."""

from __future__ import annotations

import functools
import os
import re

from ..base import layout
from .facts import INSTALLS

CACHES = frozenset(
    {
        *("__pycache__", ".pytest_cache", ".mypy_cache", ".ruff_cache", ".hypothesis"),
        *(".eslintcache", ".stylelintcache", ".parcel-cache", ".rollup.cache", ".swc"),
        *(".turbo", ".nx", ".DS_Store"),
    }
)
CACHES_WITHIN = {
    "node_modules": frozenset(
        {".cache", ".tmp", ".vite", ".vite-temp", ".vitest", ".vitest-cache", ".astro"}
    ),
    ".next": frozenset({"cache"}),
    ".angular": frozenset({"cache"}),
    ".yarn": frozenset({"install-state.gz"}),
}
#: In `node_modules`, any other name with a dot is generated, as `.prisma` is.
MANAGERS_FOLDERS = frozenset({".bin", ".bun", ".deno", ".ignored", ".pnpm", ".store"})
MANAGERS_STATE = (".modules.yaml", ".package-", ".pnpm-", ".yarn-")
NOTEWORTHY = frozenset({".git", *INSTALLS, *CACHES, *CACHES_WITHIN})
_TEMPORARY = ("/tmp", "/var/tmp", "/dev", "/proc", "/sys", "/run", "/var/cache")
_CACHES_AT_HOME = (
    *(".cache", ".local/state", ".npm", ".bun", ".yarn", ".pnpm-store", ".local/share/pnpm"),
    *(".cargo", ".gradle", ".m2", "go/pkg", ".config/go", ".config/configstore"),
    *(".config/nextjs-nodejs", ".config/astro", ".config/turborepo"),
)
#: No tool skips a source for these. Most are looked up by its bytes; Vitest's only orders tests.
INERT = re.compile(
    r"(^|/)(__pycache__|\.turbo|\.DS_Store|corepack|(node|v8)-compile-cache[^/]*|(node-)?jiti)(/|$)"
    r"|/(tsx-\w+|\.vitest-cache)/|/CACHEDIR\.TAG$|vitest/([^/]+/)?results\.json$"
    r"|\.yarn/install-state\.gz$"
)
_RECIPE = re.compile(r"(^|/)([Mm]akefile|GNUmakefile|tsconfig[^/]*\.json)$|\.mk$")


def is_recipe(path: str) -> bool:
    """make and tsc read a new one, and still keep outputs that they built with the old."""
    return bool(_RECIPE.search(path))


def may_hold_only_caches(folder: str) -> bool:
    return folder.rpartition("/")[2] in CACHES_WITHIN


def is_scratch(real: str) -> bool:
    """For a path outside the workspace: whether it is in a temporary folder or a tool's cache."""
    home = os.path.realpath(os.path.expanduser("~"))
    named = [os.environ.get(name) for name in ("TMPDIR", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR")]
    places = [os.path.realpath(each) for each in named if each]
    places += [f"{home}/{each}" for each in _CACHES_AT_HOME]
    places += _TEMPORARY
    if any(layout.within(real, each) or layout.within(each, real) for each in places):
        return True
    return not CACHES.isdisjoint(real.split("/"))


@functools.cache
def _places_of_caches() -> tuple[str, ...]:
    named = (os.environ.get(name) for name in ("TMPDIR", "XDG_CACHE_HOME"))
    places = "/tmp", "/var/tmp", os.path.expanduser("~/.cache"), *filter(None, named)
    return tuple(f"{os.path.realpath(each)}/" for each in places)


def is_outside_cache(real: str) -> bool:
    """Whether a later run might find this file, outside the workspace, and so skip some work."""
    return real.startswith(_places_of_caches()) and not INERT.search(real)


def outside_cache_of(real: str) -> str:
    """What holds it, right below a temporary folder or `~/.cache`."""
    place = max(filter(real.startswith, _places_of_caches()), key=len, default="")
    return place + real[len(place) :].partition("/")[0] if place else real
