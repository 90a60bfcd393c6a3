"""The rows for installed packages: of each project's share of the lockfile, those that were used.

So an upgrade reruns only the tasks that came upon that package. It goes by name, and by the
lockfile and not the disk, so that machines with other native packages still share results.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import digest, layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files.entries import Table
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.plan.installed import in_sight
from vxgen_runtime.tools import node_modules
from vxgen_runtime.tools.node_modules import ANY, FOLDER

from . import readings, trace
from .seen import Seen

_STRAY = "!"  # after a name: it was found though no project declares it, so any version counts
_SCOPE = "/"  # after a scope: its folder was there, as it is while any package is in it


def is_installed(path: str) -> bool:
    """And is no link to a workspace package."""
    return os.path.lexists(path) and "/node_modules/" in os.path.realpath(path)


def rows(context: Context, task: Cached, seen: Seen) -> dict[str, str]:
    """To how each is read."""
    if not trace.has_packages(context, task):
        return dict.fromkeys(map(trace.share_row, seen.installed - {task.dir}), "")
    names, folders = _sought(seen), _folders(context, seen)
    if not (names or seen.installed or (folders and seen.listed)):
        return {}
    projects = {task.dir, "", *seen.installed, *folders}
    if _needs_all(seen, projects):
        by_project = dict.fromkeys(projects, "")
    else:
        folders.setdefault("", set()).update(_strays(context, seen, projects, names))
        by_project = {p: readings.among(names.union(folders.get(p, ()))) for p in projects}
    # Which package a command comes from is in no lockfile of pnpm's or Yarn's.
    commands = filter(node_modules.is_a_command, seen.among_installed - seen.first.keys())
    found = {trace.share_row(project): reading for project, reading in by_project.items()}
    return found | {path: readings.command(path) for path in commands}


def _sought(seen: Seen) -> set[str]:
    """The names that it came upon or looked for, and the folders of them that it listed."""
    names = {name for path in seen.among_installed for name in node_modules.names_in(path)}
    names.update(filter(None, map(node_modules.names_listed_in, seen.installed_listings)))
    return names


def _folders(context: Context, seen: Seen) -> dict[str, set[str]]:
    """By project, its own folders of packages that the task asked about.

    No lockfile makes one elsewhere, and PATH alone has a missing one for each folder above.
    """
    owners = {layout.prefix(each): each for each in ("", *context.plan.packages_by_folder())}
    tops = (layout.prefix(each) + FOLDER for each in seen.installed | {""})
    found: dict[str, set[str]] = {}
    for path in filter(node_modules.is_an_index, (*tops, *seen.among_installed)):
        within = node_modules.names_listed_in(path) or ANY
        # Where a folder is missing, nobody looks for the names in it.
        name = within.removesuffix(ANY) if os.path.lexists(path) else within
        if name and (project := owners.get(path.rpartition(FOLDER)[0])) is not None:
            found.setdefault(project, set()).add(name)
    return found


def _needs_all(seen: Seen, projects: set[str]) -> bool:
    return (
        any(node_modules.tells_of_all(path, is_listed=False) for path in seen.among_installed)
        or any(node_modules.tells_of_all(path, is_listed=True) for path in seen.installed_listings)
        or any(os.path.islink(layout.prefix(each) + FOLDER) for each in projects)
    )


def _strays(context: Context, seen: Seen, projects: set[str], names: set[str]) -> set[str]:
    reached = {name for each in projects for name in context.plan.installed().reached(each, names)}
    return {
        name + _STRAY
        for path in seen.among_installed
        for name in node_modules.names_in(path)[-1:]
        if (name not in reached or node_modules.is_a_fallback(path)) and is_installed(path)
    }


def value(context: Context, task: Cached, project: str, reading: str) -> str:
    plan, lockfiles = context.plan, trace.lockfile_set(context, task)
    package, names = plan.packages_by_folder().get(project), readings.names_of(reading)
    if names is None or (package and not package.installed_apart):
        whole = plan.settings.hoisted + (package.installed if package else "")
        return context.sets.share(lockfiles, whole)
    installed = plan.installed()
    reached = installed.reached(project, names)

    def of(name: str) -> str:
        if name.endswith(ANY):
            return digest.of_fields(*(n for n in in_sight(reached) if n.startswith(name[:-1])))
        if name.endswith(_SCOPE):
            return "there" * any(each.startswith(name) for each in in_sight(reached))
        if name.endswith(_STRAY):
            return installed.anywhere(name[:-1])
        return installed.digest(reached[name]) if name in reached else ""

    # A link to a workspace package has a row of its own, but only once it is there to be followed.
    rest = digest.of_fields(package.installed_apart, *package.deps) if package else ""
    found = (f"{name}={each[:16]}" for name in sorted(names) if (each := of(name)))
    return " ".join([context.sets.share(lockfiles, rest), *found])


def changes(old: str, new: str) -> list[str]:
    """The packages that differ between two values, as far as those tell."""
    names = (each.rpartition("=")[0] for each in set(old.split()) ^ set(new.split()))
    return sorted({name.removesuffix(_STRAY) for name in names} - {"", ANY})


def used(table: Table) -> list[str]:
    """The names of the packages that count one by one, in a trace with that table."""
    values = (value for row, value in table.items() if trace.project_of(row) is not None)
    names = {name for each in values for name in changes(each, "")}
    return sorted(name for name in names if not name.endswith((ANY, _SCOPE)))
