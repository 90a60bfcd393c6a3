"""Lets a build outlive a task that deletes `node_modules`, and with it this vxgen."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable

from vxgen_runtime.base import layout
from vxgen_runtime.model.tasks import Job

# A wrong guess costs a moment, and a missed one a clear error.
_NAME = re.compile(r"clean|nuke|purge|reset|install")
_COMMAND = re.compile(
    r"\b(rm|rimraf|premove|del|del-cli|find)\b.*node_modules|\bgit\s+clean\b"
    r"|\b(npm|pnpm|yarn|bun)\s+(ci|i|install|prune)\b"
)


def is_needed(jobs: Iterable[Job]) -> bool:
    def may_delete(job: Job) -> bool:
        script = job.command.script
        texts = [job.command.text, *((script.pre, script.post) if script else ())]
        return bool(_NAME.search(job.name) or any(map(_COMMAND.search, texts)))

    return layout.within(sys.prefix, os.getcwd()) and any(map(may_delete, jobs))


def move_into() -> None:
    """From now on, this process and its edges use a copy, if there is room for one."""
    old = sys.prefix
    try:
        _remove_when_we_end(folder := os.path.realpath(tempfile.mkdtemp(prefix="vxgen-")))
        shutil.copytree(old, folder, copy_function=_link, dirs_exist_ok=True)
    except OSError:
        return

    def moved(path: str) -> str:
        return folder + path[len(old) :] if layout.within(path, old) else path

    if not os.access(moved(sys.executable), os.X_OK):  # as where /tmp is mounted noexec
        return
    sys.executable, sys.path[:] = moved(sys.executable), map(moved, sys.path)
    sys.prefix = sys.base_prefix = folder
    for names in map(vars, list(sys.modules.values())):
        if isinstance(names.get("__file__"), str):
            names["__file__"] = moved(names["__file__"])
        if isinstance(names.get("__path__"), list):
            names["__path__"] = list(map(moved, names["__path__"]))


def _remove_when_we_end(folder: str) -> None:
    """We import from it to the last, and may be killed. The pipe closes either way."""
    argv = ["/bin/sh", "-c", 'read _; exec "$@" >/dev/null 2>&1', "sh"]
    argv += ["rm", "-rf", folder]
    closed, _ = os.pipe()
    moves = [(os.POSIX_SPAWN_DUP2, closed, 0)]
    os.posix_spawn(argv[0], argv, {"PATH": os.defpath}, file_actions=moves, setpgroup=0)
    os.close(closed)


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)
