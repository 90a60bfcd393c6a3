"""pnpm's `syncInjectedDepsAfterScripts`: a package's injected copies follow its outputs.

pnpm alone knows which files and tools a copy gets, so it does the work: it is told to run the
script with `true` for a shell, which runs nothing.
"""

from __future__ import annotations

import os

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.model.tasks import Job, Service
from vxgen_runtime.records import record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.model.tasks import Task

_SYNCED = f"{layout.STATE}/injected"
_ONLY_SYNC = ("--config.shell-emulator=false", "--config.verify-deps-before-run=false")


def refresh(context: Context, task: Task) -> None:
    """For a task that is up to date. Done once for each run or restore, even across a kill."""
    if not isinstance(task, Job) or isinstance(task, Service):
        return
    script = task.command.script
    if not (script and script.syncs):
        return
    path = f"{_SYNCED}/{task.slug}"
    if storage.load(path) == record.load(task.slug).nonce:
        return
    with Lock(f"injected {task.dir}"):
        nonce = record.load(task.slug).nonce
        if script.installs_apart or _may_be_injected(task.dir):
            _sync(context, task, script.name)
        storage.remember(path, nonce)


def _may_be_injected(folder: str) -> bool:
    installed = storage.read("node_modules/.modules.yaml") or b""
    _, found, rest = installed.partition(b"injectedDeps")
    return bool(found) and os.fsencode(folder) in rest


def _sync(context: Context, task: Job, script: str) -> None:
    import shlex

    from vxgen_runtime.commands import command
    from vxgen_runtime.process.child import Child
    from vxgen_runtime.tools.npm import npmrc

    output: list[bytes] = []
    env = command.variables(task, "")
    # By its path: pnpm would read the bare word as a boolean, and use the real shell.
    true = npmrc.locate("true", {"PATH": f"{os.defpath}:{env['PATH']}"}) or "/usr/bin/true"
    line = shlex.join(["pnpm", f"--config.script-shell={true}", *_ONLY_SYNC, "run", script])
    ended = Child(line, task.dir, env, context.build.owner).run(output.append)
    if ended.interrupted:
        raise KeyboardInterrupt
    if ended.code:
        said = b"".join(output).decode(errors="replace").strip()[-500:]
        why = "pnpm is not on PATH" if ended.code == 127 else said
        raise UserError(f"could not refresh its injected copies: {why}")
