"""Which paths a trace holds, and which are installed packages, tools' caches or git's."""

from __future__ import annotations

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import globs
from vxgen_runtime.tools import caches, facts, pnpm, tsc

SOURCE, INSTALLED, CACHE, GIT = "source", "installed", "cache", "git"
Zone = tuple[str, str | None]  # with `INSTALLED`, the project that has installed it, if any
#: Among installed packages, a path can count only at or below a name that holds one of these.
NOTEWORTHY_NAMES = ("/.", pnpm.IN_INJECTED_NAMES, *tsc.STATE)


class Zones:
    """With `auto`, tsc's state is a file like any other, so that it goes with the outputs."""

    def __init__(self, context: Context, auto: bool) -> None:
        plan, self._sets = context.plan, context.sets
        self._auto, self._cache_dir = auto, plan.settings.cache_dir
        self._generated = [globs.start(each) for each in plan.settings.made_among_installed]
        self._projects, self._known = plan.packages_by_folder(), dict[str, Zone]()

    def of(self, path: str) -> Zone:
        if path not in self._known:
            self._known[path] = self._of(path)
        return self._known[path]

    def _of(self, path: str) -> Zone:
        parts = path.split("/")
        if parts[0] in (layout.STATE, layout.NINJA_FILE) or layout.within(path, self._cache_dir):
            return CACHE, None
        if tsc.is_state(path):
            return SOURCE if self._auto else CACHE, None
        if caches.NOTEWORTHY.isdisjoint(parts):
            return SOURCE, None
        if ".git" in parts:
            return GIT, None
        if any(each.at(path).selected for each in self._generated):
            return SOURCE, None
        zone, project = SOURCE, None
        for at, name in enumerate(parts):
            before = parts[at - 1] if at else ""
            if name in caches.CACHES or name in caches.CACHES_WITHIN.get(before, ()):
                tracked = zone == SOURCE and self._sets.ignore.tracks(path)  # a fixture, say
                return SOURCE if tracked else CACHE, None
            if zone == SOURCE and name in facts.INSTALLS:
                # Elsewhere, as among a test's fixtures, no lockfile speaks for it.
                folder = "/".join(parts[:at])
                if not folder or folder in self._projects:
                    zone, project = INSTALLED, folder if folder in self._projects else None
            elif (
                before == "node_modules" and name[0] == "." and name not in caches.MANAGERS_FOLDERS
            ):
                return CACHE if name.startswith(caches.MANAGERS_STATE) else SOURCE, None
        if zone == INSTALLED and pnpm.is_injected(path):
            return SOURCE, None
        return zone, project

    def is_cache(self, path: str) -> bool:
        """Whether it is of a tool's cache, and may make the tool skip work."""
        if self.of(path)[0] != CACHE or caches.INERT.search(path):
            return False
        if layout.within(path, layout.STATE) or layout.within(path, self._cache_dir):
            return False
        _, installed, below = f"/{path}".rpartition("/node_modules/")
        if installed:  # neither a package's own file nor the manager's state
            return below.partition("/")[0] in caches.CACHES_WITHIN["node_modules"]
        return path != layout.NINJA_FILE and "/.venv/" not in f"/{path}"

    def is_project(self, folder: str) -> bool:
        return not folder or folder in self._projects

    def leads_to_sources(self, link: str, target: str) -> bool:
        """Whether this is how a workspace package is installed."""
        return self.of(link)[0] == INSTALLED and self.of(target)[0] == SOURCE

    def is_all_installed(self, path: str) -> bool:
        """Whether it is installed, and so is all below it, but for `NOTEWORTHY_NAMES`."""
        is_installed = self.of(path)[0] == INSTALLED
        return is_installed and not any(each.at(path).alive for each in self._generated)

    def is_inside_a_package(self, folder: str) -> bool:
        """Whether all that is right in it is installed, and none of it a link to a package."""
        below = folder.rpartition("node_modules/")[2].split("/")
        if below[0] in (".bin", ".pnpm") or (below[0].startswith("@") and not below[1:]):
            return False
        return below[-1] != "node_modules" and self.is_all_installed(folder)

    def is_unlisted(self, path: str) -> bool:
        """Whether its name comes and goes with tools and checkouts, and so counts in no listing."""
        name = path.rpartition("/")[2]
        if tsc.is_state(name) or self.of(path)[0] != SOURCE:
            return True
        return name in facts.INSTALLS and not self._sets.ignore.tracks(path)
