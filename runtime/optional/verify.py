"""`vxgen run --verify`: does a task read only what it declares, and always make the same?"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import some
from vxgen_runtime.builds.context import Context
from vxgen_runtime.commands import command
from vxgen_runtime.files import entries, globs
from vxgen_runtime.inputs.monitor import Monitor
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.places.reach import Reach
from vxgen_runtime.process.child import Exit
from vxgen_runtime.steps.run import Run
from vxgen_runtime.tools import readers

from .observing.observer import support
from .observing.observer.place import Observed
from .observing.outputs import FoundOutputs
from .observing.traces.seen import EXISTENCE, Seen
from .observing.traces.writes import Writes
from .sandbox.place import InSandbox


class _ObservedInSandbox(InSandbox, Observed):
    pass


class VerifiedRun(Run):
    task: Cached

    def attempts(self, retries: int) -> Exit:
        task, verify = self.task, self.context.options.verify
        undeclared = self._audit() if "inputs" in verify and not task.auto else []
        ended = super().attempts(retries)
        if "determinism" in verify and not command.failure(task, ended, b""):
            first = self.outputs.made
            self.console.say("running it again, to compare")
            ended = super().attempts(0)
            for path, how in entries.changes(first.table(), self.outputs.made.table()):
                did = "differs" if how == "changed" else f"was {how}"
                self.findings.append(f"not deterministic: {path} {did} in a second run")
        self.findings += [] if command.failure(task, ended, b"") else undeclared
        return ended

    def _audit(self) -> list[str]:
        """An attempt of its own, so that the one that is saved is made in the usual place."""
        context, task, outputs = self.context, self.task, self.outputs
        if obstacle := support.obstacle(context.build):
            raise UserError(f"--verify=inputs cannot observe commands here: {obstacle}")
        declared = outputs.declared if isinstance(outputs, FoundOutputs) else outputs
        monitor = Monitor(context, task, self.key, declared)
        monitor.place = place = (
            _ObservedInSandbox if task.command.sandbox is not None else Observed
        )(None)
        if self.attempt(monitor, lambda _: None).interrupted:
            raise KeyboardInterrupt
        return list(_undeclared(context, task, place.seen))


def _is_only_listed(seen: Seen, path: str) -> bool:
    """A package manager reads every manifest to find its workspace."""
    who = seen.partial.get(path)
    return bool(who and who <= {readers.MANAGER, EXISTENCE}) and path.endswith("/package.json")


def _undeclared(context: Context, task: Cached, seen: Seen) -> Iterator[str]:
    if seen.refusal:
        context.warn(task, f"its inputs were not verified, as it {seen.refusal}")
        return
    declared, outputs = Reach(context, task).paths, context.outputs(task)
    read = {path for path in seen.opened - declared if entries.is_file(seen.first.get(path))}
    read = {path for path in read if not (outputs.has(path) or _is_only_listed(seen, path))}
    for path in sorted(read):
        own = layout.within(path, task.dir) and not any(
            layout.within(path, each) for each in task.outputs.protected if each not in ("", path)
        )
        field, pattern = (
            ("files", path[len(layout.prefix(task.dir)) :]) if own else ("workspaceFiles", path)
        )
        quoted = json.dumps(globs.escape(pattern), ensure_ascii=False)
        yield f"undeclared input: {path}; add {quoted} to cache.inputs.{field}"
    for doubt in seen.doubts if task.command.sandbox is None else ():
        context.warn(task, f"{doubt}, which no input can declare")
    writes = Writes(context, task, seen, set())
    if written := sorted(p for p in writes.beyond & writes.left if not os.path.isdir(p)):
        context.warn(task, f"it also writes {some(written)}, which a restore will not bring back")
