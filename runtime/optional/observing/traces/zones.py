"""Which paths a trace holds, and which are installed packages, tools' caches or git's."""

from __future__ import annotations

import os
import re

from vxgen_runtime.base import layout
from vxgen_runtime.files import globs
from vxgen_runtime.tools import tsc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.builds.context import Context

SOURCE, INSTALLED, CACHE, GIT = "source", "installed", "cache", "git"

_INSTALLS = ("node_modules", ".venv")
_CACHES = frozenset(
    {
        *("__pycache__", ".pytest_cache", ".mypy_cache", ".ruff_cache", ".hypothesis"),
        *(".eslintcache", ".stylelintcache", ".parcel-cache", ".rollup.cache", ".swc"),
        *(".turbo", ".nx", ".DS_Store"),
    }
)
_CACHES_WITHIN = {
    "node_modules": frozenset(
        {".cache", ".tmp", ".vite", ".vite-temp", ".vitest", ".vitest-cache", ".astro"}
    ),
    ".next": frozenset({"cache"}),
    ".angular": frozenset({"cache"}),
    ".yarn": frozenset({"install-state.gz"}),
}
#: In `node_modules`, any other name with a dot is generated, as `.prisma` is.
_MANAGERS_FOLDERS = frozenset({".bin", ".bun", ".deno", ".ignored", ".pnpm", ".store"})
_MANAGERS_STATE = (".modules.yaml", ".package-", ".pnpm-", ".yarn-")
_INJECTED = re.compile(r"/\.pnpm/(?:[^/]*@)?file\+")  # pnpm's copy of a workspace package
_NOTEWORTHY = frozenset({".git", *_INSTALLS, *_CACHES, *_CACHES_WITHIN})
_TEMPORARY = ("/tmp", "/var/tmp", "/dev", "/proc", "/sys", "/run", "/var/cache")
_CACHES_AT_HOME = (
    *(".cache", ".local/state", ".npm", ".bun", ".yarn", ".pnpm-store", ".local/share/pnpm"),
    *(".cargo", ".gradle", ".m2", "go/pkg", ".config/go", ".config/configstore"),
    *(".config/nextjs-nodejs", ".config/astro", ".config/turborepo"),
)
#: No tool skips a source for these. Most are looked up by its bytes; Vitest's only orders tests.
_INERT = re.compile(
    r"(^|/)(__pycache__|\.turbo|\.DS_Store|corepack|(node|v8)-compile-cache[^/]*|(node-)?jiti)(/|$)"
    r"|/(tsx-\w+|\.vitest-cache)/|/CACHEDIR\.TAG$|vitest/([^/]+/)?results\.json$"
    r"|\.yarn/install-state\.gz$"
)
_RECIPE = re.compile(r"(^|/)([Mm]akefile|GNUmakefile|tsconfig[^/]*\.json)$|\.mk$")
_outside_caches: list[str] = []


def is_compiler_state(path: str) -> bool:
    return path.endswith(tsc.NAMES)


def is_recipe(path: str) -> bool:
    """make and tsc read a new one, and still keep outputs that they built with the old."""
    return bool(_RECIPE.search(path))


def may_hold_only_caches(folder: str) -> bool:
    return folder.rpartition("/")[2] in _CACHES_WITHIN


def is_scratch(real: str) -> bool:
    """For a path outside the workspace: whether it is in a temporary folder or a tool's cache."""
    home = os.path.realpath(os.path.expanduser("~"))
    named = [os.environ.get(name) for name in ("TMPDIR", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR")]
    places = [os.path.realpath(each) for each in named if each]
    places += [f"{home}/{each}" for each in _CACHES_AT_HOME]
    places += _TEMPORARY
    if any(layout.within(real, each) or layout.within(each, real) for each in places):
        return True
    return not _CACHES.isdisjoint(real.split("/"))


def _places_of_caches() -> tuple[str, ...]:
    if not _outside_caches:
        named = (os.environ.get(name) for name in ("TMPDIR", "XDG_CACHE_HOME"))
        places = "/tmp", "/var/tmp", os.path.expanduser("~/.cache"), *filter(None, named)
        _outside_caches.extend(f"{os.path.realpath(each)}/" for each in places)
    return tuple(_outside_caches)


def is_outside_cache(real: str) -> bool:
    """Whether a later run might find this file, outside the workspace, and so skip some work."""
    return real.startswith(_places_of_caches()) and not _INERT.search(real)


def outside_cache_of(real: str) -> str:
    """What holds it, right below a temporary folder or `~/.cache`."""
    place = max(filter(real.startswith, _places_of_caches()), key=len, default="")
    return place + real[len(place) :].partition("/")[0] if place else real


class Zones:
    """With `auto`, tsc's state is a file like any other, so that it goes with the outputs."""

    def __init__(self, context: Context, auto: bool) -> None:
        plan, self._sets = context.plan, context.sets
        self._auto, self._cache_dir = auto, plan.settings.cache_dir
        self._generated = [globs.start(each) for each in plan.settings.made_among_installed]
        self._projects = plan.packages_by_folder()

    def of(self, path: str) -> tuple[str, str | None]:
        """With `INSTALLED`, also the project that has installed it, if any."""
        parts = path.split("/")
        if parts[0] in (layout.STATE, layout.NINJA_FILE) or layout.within(path, self._cache_dir):
            return CACHE, None
        if is_compiler_state(path):
            return SOURCE if self._auto else CACHE, None
        if _NOTEWORTHY.isdisjoint(parts):
            return SOURCE, None
        if ".git" in parts:
            return GIT, None
        if any(each.at(path).selected for each in self._generated):
            return SOURCE, None
        zone, project = SOURCE, None
        for at, name in enumerate(parts):
            before = parts[at - 1] if at else ""
            if name in _CACHES or name in _CACHES_WITHIN.get(before, ()):
                tracked = zone == SOURCE and self._sets.ignore.tracks(path)  # a fixture, say
                return SOURCE if tracked else CACHE, None
            if zone == SOURCE and name in _INSTALLS:
                # Elsewhere, as among a test's fixtures, no lockfile speaks for it.
                folder = "/".join(parts[:at])
                if not folder or folder in self._projects:
                    zone, project = INSTALLED, folder if folder in self._projects else None
            elif before == "node_modules" and name[0] == "." and name not in _MANAGERS_FOLDERS:
                return CACHE if name.startswith(_MANAGERS_STATE) else SOURCE, None
        if zone == INSTALLED and _INJECTED.search(path):
            return SOURCE, None
        return zone, project

    def is_cache(self, path: str) -> bool:
        """Whether it is of a tool's cache, and may make the tool skip work."""
        if self.of(path)[0] != CACHE or _INERT.search(path):
            return False
        if layout.within(path, layout.STATE) or layout.within(path, self._cache_dir):
            return False
        _, installed, below = f"/{path}".rpartition("/node_modules/")
        if installed:  # neither a package's own file nor the manager's state
            return below.partition("/")[0] in _CACHES_WITHIN["node_modules"]
        return path != layout.NINJA_FILE and "/.venv/" not in f"/{path}"

    def is_project(self, folder: str) -> bool:
        return not folder or folder in self._projects

    def leads_to_sources(self, link: str, target: str) -> bool:
        """Whether this is how a workspace package is installed."""
        return self.of(link)[0] == INSTALLED and self.of(target)[0] == SOURCE

    def is_inside_a_package(self, folder: str) -> bool:
        """Whether all that is right in it is installed, and none of it a link to a package."""
        below = folder.rpartition("node_modules/")[2].split("/")
        if below[0] in (".bin", ".pnpm") or (below[0].startswith("@") and not below[1:]):
            return False
        if below[-1] == "node_modules" or any(each.at(folder).alive for each in self._generated):
            return False
        return self.of(folder)[0] == INSTALLED

    def is_unlisted(self, path: str) -> bool:
        """Whether its name comes and goes with tools and checkouts, and so counts in no listing."""
        name = path.rpartition("/")[2]
        if is_compiler_state(name) or self.of(path)[0] != SOURCE:
            return True
        return name in _INSTALLS and not self._sets.ignore.tracks(path)
