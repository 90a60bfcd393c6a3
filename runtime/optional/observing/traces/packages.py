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


def is_installed(path: str) -> bool:
    """And is no link to a workspace package."""
    return os.path.lexists(path) and "/node_modules/" in os.path.realpath(path)


def rows(context: Context, task: Cached, seen: Seen) -> dict[str, str]:
    """To how each is read."""
    if not trace.has_packages(context, task):
        return dict.fromkeys(map(trace.share_row, seen.installed - {task.dir}), "")
    paths, listed = seen.among_installed, seen.installed_listings
    named = {path: each for path in paths if (each := node_modules.names_in(path))}
    names = set().union(*named.values(), filter(None, map(node_modules.names_listed_in, listed)))
    # Where a folder is missing, nobody looks for the names in it.
    missing = (p for p in paths if p.count(FOLDER) == 1 and node_modules.is_an_index(p))
    names.update(node_modules.names_listed_in(p) or ANY for p in missing if not os.path.lexists(p))
    bare = {p for p in seen.installed | {""} if not os.path.lexists(layout.prefix(p) + FOLDER)}
    if not (names or seen.installed or (bare and seen.listed)):
        return {}
    projects = seen.installed | {task.dir, ""}
    names.update([ANY] * ("" in bare))
    needs_all = (
        any(node_modules.tells_of_all(path, is_listed=False) for path in paths)
        or any(node_modules.tells_of_all(path, is_listed=True) for path in listed)
        or any(os.path.islink(layout.prefix(each) + FOLDER) for each in projects)
    )
    found = dict.fromkeys(map(trace.share_row, projects), readings.among(names) * (not needs_all))
    found |= {trace.share_row(p): readings.among({*names, ANY}) for p in bare if not needs_all}
    reached = {name for each in projects for name in context.plan.installed().reached(each, names)}
    strays = {
        each[-1] + _STRAY
        for path, each in named.items()
        if (each[-1] not in reached or node_modules.is_a_fallback(path)) and is_installed(path)
    }
    if strays and not needs_all:
        found[trace.share_row("")] = readings.among(names | strays)
    # Which package a command comes from is in no lockfile of pnpm's or Yarn's.
    commands = filter(node_modules.is_a_command, paths - seen.first.keys())
    return found | {path: readings.command(path) for path in commands}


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
    return sorted({name for each in values for name in changes(each, "") if ANY not in name})
