"""`vxgen run --verify`: is this task safe to cache?"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..base import layout
from ..files import globs, snapshot
from ..files.wipe import some
from ..process import command, environment
from ..process.child import Child, Exit
from ..sandbox import violations
from ..sandbox.policy import Policy
from ..sandbox.run import Sandbox

if TYPE_CHECKING:
    from ..files.snapshot import Snapshot
    from ..state.context import Context
    from ..state.plan import Task

_ROUNDS = 8


def determinism(first: Snapshot, second: Snapshot) -> Iterator[str]:
    for path, how in snapshot.changes(first.table(), second.table()):
        did = "differs" if how == "changed" else f"was {how}"
        yield f"not deterministic: {path} {did} in a second run"


def inputs(context: Context, task: Task) -> Iterator[str]:
    """On a copy, which changes no output. What it was found to need, the next round lets it see."""

    def spawn(line: str, env: dict[str, str]) -> Exit:
        return Child(line, task.dir, env, context.build.owner).run(lambda _: None, task.timeout_ms)

    sandbox = Sandbox(context, task, Policy(audit=True, network=True))
    line, env = command.line(task, context.args(task)), environment.isolated(task)
    shown, read = {task.dir}, set()
    for _ in range(_ROUNDS):
        ended, found = sandbox.run(line, env, spawn, tuple(shown))
        if ended.interrupted:
            raise KeyboardInterrupt
        read = {
            path
            for kind, path in found
            if kind == violations.READ and not layout.within(path, ".git")
        }
        if not (
            new := {path for path in read if not any(layout.within(path, each) for each in shown)}
        ):
            break
        shown |= new
    for path in sorted(read):
        own = layout.within(path, task.dir) and not any(
            layout.within(path, each) for each in task.protected if each != path
        )
        field, pattern = (
            ("files", path[len(layout.prefix(task.dir)) :]) if own else ("workspaceFiles", path)
        )
        quoted = json.dumps(globs.escape(pattern), ensure_ascii=False)
        yield f"undeclared input: {path}; add {quoted} to cache.inputs.{field}"
    if ended.code and not read:
        failure = command.failure(task, ended, b"")
        yield f"it fails with only its declared inputs ({failure}); does it need git?"
    if written := [path for kind, path in found if kind == violations.WRITE]:
        context.warn(task, f"it also writes {some(written)}, which a restore will not bring back")
