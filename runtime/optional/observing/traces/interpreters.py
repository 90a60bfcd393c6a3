"""The interpreters that a command ran, and the version that each would have now.

One that PATH led to is known by its name, so that machines which keep it elsewhere share results.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import layout, storage
from vxgen_runtime.builds.context import Context
from vxgen_runtime.commands import environment
from vxgen_runtime.files import witness
from vxgen_runtime.model.hints import Mapping
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.tools.interpreters import ask, family, pins_a_version

_MEMO = f"{layout.STATE}/interpreters"


def named(context: Context, task: Cached, started: Mapping[str, str]) -> set[str]:
    """`started` maps the paths that were run to their real ones."""
    root, names, paths = os.getcwd() + "/", set[str](), set[str]()
    for path, real in started.items():
        if family(real) not in ("", family(path)) or not os.path.exists(path):
            path = real  # as with Bun under Node's name, or a temporary environment
        on_path = _locate(context, task, name := os.path.basename(path))
        if path.startswith(root):
            names.update(filter(_may_be_asked, [path[len(root) :]]))
        elif on_path and os.path.realpath(on_path) == real:
            names.add(name)
        else:
            paths.add(path)
    # A shim goes on to start the real one, whose path is this machine's alone.
    covered = {(family(each), version(context, task, each)) for each in names}
    return names | {p for p in paths if (family(p), version(context, task, p)) not in covered}


def _may_be_asked(name: str) -> bool:
    """Elsewhere in the workspace, a program counts by its bytes or through the lockfile."""
    path = os.path.abspath(name)
    return "/.venv/" in path or not layout.within(path, os.getcwd())


def _locate(context: Context, task: Cached, name: str) -> str:
    if "/" in name:
        return os.path.abspath(name) if _may_be_asked(name) else ""
    env = {"PATH": dict(task.command.define).get("PATH") or os.environ.get("PATH", "")}
    folders = environment.with_python(env, task.dir)["PATH"]
    if (folders, name) not in context.programs:
        places = (os.path.abspath(f"{each}/{name}") for each in folders.split(os.pathsep))
        found = (each for each in places if os.access(each, os.X_OK) and os.path.isfile(each))
        context.programs[folders, name] = next(found, "")
    return context.programs[folders, name]


def version(context: Context, task: Cached, name: str) -> str:
    """Empty if it is not there."""
    path, known = family(name) and _locate(context, task, name), context.programs
    if (path, "") not in known:
        known[path, ""] = _of_binary(path) if os.path.isfile(path) else "-"
    if found := known[path, ""]:
        return found.strip("-")
    folder = next((each for each in layout.lineage(task.dir) if pins_a_version(each)), "")
    if (path, f"{folder}/") not in known:
        known[path, f"{folder}/"] = ask(path, folder, environment.host())
    return known[path, f"{folder}/"]


def _of_binary(path: str) -> str:
    """Empty for a version manager's shim, whose answer may differ by folder and by the day."""
    real = os.path.realpath(path)
    memo, sig = storage.load(_MEMO) or {}, witness.followed(real)
    if memo.get(real, (None,))[0] != sig:
        try:
            with open(real, "rb") as file:
                is_shim = file.read(2) == b"#!" or not family(real)
        except OSError:
            is_shim = True
        if is_shim or (found := ask(path, "", environment.host())) == "?":
            return ""
        memo[real] = sig, found
        storage.remember(_MEMO, memo)
    return str(memo[real][1])
