"""pnpm's `syncInjectedDepsAfterScripts`: a package's injected copies follow its outputs."""

from __future__ import annotations

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.builds.context import Context
from vxgen_runtime.model.tasks import Job, Script, Service
from vxgen_runtime.records import record


def refresh(context: Context, task: Job, script: Script) -> None:
    """Done once for each run or restore, even across a kill."""
    path = f"{layout.STATE}/injected/{task.slug}"
    if not isinstance(task, Service) and storage.load(path) != record.load(task.slug).nonce:
        with Lock(f"injected {task.dir}"):
            nonce = record.load(task.slug).nonce
            _sync(context, task, script)
            storage.remember(path, nonce)


def _sync(context: Context, task: Job, script: Script) -> None:
    import shlex

    from vxgen_runtime.commands import command
    from vxgen_runtime.process.child import Child
    from vxgen_runtime.tools import pnpm

    if not (script.installs_apart or pnpm.may_inject(task.dir)):
        return
    env, output = command.variables(task, ""), list[bytes]()
    line = shlex.join(pnpm.words_to_sync(script.name, env["PATH"]))
    ended = Child(line, task.dir, env, context.build.owner).run(output.append)
    if ended.interrupted:
        raise KeyboardInterrupt
    if ended.code:
        said = b"".join(output).decode(errors="replace").strip()[-500:]
        why = "pnpm is not on PATH" if ended.code == 127 else said
        raise UserError(f"could not refresh its injected copies: {why}")
