"""Why a task runs, in words. Never with a variable's value."""

from __future__ import annotations

import os

from ..model.tasks import Task
from ..model.workspace import LOCKFILE
from ..records.record import Record
from .key import (
    COMMAND,
    CONFIG,
    FILES,
    HOISTED,
    PLACEHOLDER,
    RUNTIME,
    SETTINGS,
    TASK,
    UPSTREAM,
    Key,
)

_ONLY_THE_MANIFEST = [("package.json", "changed")]


def differences(task: Task, last: Record, key: Key) -> list[str]:
    """Each change since `last`, such as `src/a.ts changed`."""
    earlier = Key.of(last)
    return between(task, earlier, key) if earlier else []


def of_file(task: Task, path: str, how: str) -> str:
    has_namesake = task.dir and "/" not in path and os.path.isfile(f"{task.dir}/{path}")
    lead = "the root's " if has_namesake else ""
    return f"{lead}{path.removeprefix(f'{task.dir}/')} {how}"


def _fate(path: str, how: str) -> str:
    return "is no longer an input" if how == "removed" and os.path.lexists(path) else how


def _files(earlier: Key, key: Key, name: str) -> list[tuple[str, str]]:
    found = [(path, _fate(path, how)) for path, how in key.changed_files(earlier, name)]
    # One that holds only a machine's own settings is in no table, though it is there.
    settings = key.changed_files(earlier, SETTINGS) if name == LOCKFILE else []
    return found + [(path, "changed" if os.path.lexists(path) else how) for path, how in settings]


def behind_placeholder(project: str) -> str:
    return f"{project} or a dependency changed"


def between(task: Task, earlier: Key, key: Key) -> list[str]:
    found = []
    changed = dict(key.changed_parts(earlier))
    if COMMAND in changed:
        changed.pop(CONFIG, None)  # the command is part of the config, and says more
    if len(changed) > 1:
        changed.pop((FILES, HOISTED), None)  # it follows from the lockfile and the sources
    for (kind, name), how in changed.items():
        if kind == FILES and (files := _files(earlier, key, name)):
            found += [of_file(task, path, what) for path, what in files]
        elif name == HOISTED and key.changed_files(earlier, LOCKFILE) == _ONLY_THE_MANIFEST:
            found.append("a script of the root's package.json changed")
        elif kind == UPSTREAM and task.inputs.upstream_outputs:
            found.append(f"the outputs of {name} {how}")
        elif kind == PLACEHOLDER:
            # It stands for its package, and most likely for a file that has been named already.
            if (project := name.partition("#")[0]) != task.project or not found:
                found.append(behind_placeholder(project))
        elif kind == FILES and how != "changed" and CONFIG in changed:
            continue  # the config gained or lost that list, and "outputs removed" would mislead
        elif kind == RUNTIME:
            found.append(f"the output of `{name}` {how}")
        else:
            found.append(f"{name} {'changed' if kind == TASK else how}")
    return list(dict.fromkeys(found))


def headline(listed: list[str]) -> str:
    more = f" and {len(listed) - 2} more" if len(listed) > 2 else ""
    return ", ".join(listed[:2]) + more
