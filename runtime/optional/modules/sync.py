"""Runs `vxgen sync`. The work is the compiler's, which has the libraries for it."""

from __future__ import annotations

import shlex

from vxgen_runtime.base import installation
from vxgen_runtime.commands import environment
from vxgen_runtime.inputs.monitor import Monitor, Verdict
from vxgen_runtime.inputs.upstream import Upstream
from vxgen_runtime.keys.compute import key_of
from vxgen_runtime.keys.key import FILES
from vxgen_runtime.model.tasks import ModuleSync
from vxgen_runtime.places.place import Attempt, Place
from vxgen_runtime.process.child import Child, Exit


class _InOurPython(Place):
    def run(self, attempt: Attempt) -> Exit:
        line = f"{shlex.join(installation.python())} -m {attempt.task.command.text}"
        return Child(line, "", environment.host(), attempt.context.build.owner).run(attempt.sink)


class SyncMonitor(Monitor):
    task: ModuleSync
    place = _InOurPython()

    def judge(self, ended: Exit, failed: bool, upstream: Upstream) -> Verdict:
        self.context.look_again()
        key = key_of(self.context, self.task, {})
        # If the pin or the source changed meanwhile, the next build has to look again.
        changed = dict(key.changed_parts(self.key)).keys() - {(FILES, f"module {self.task.module}")}
        return Verdict(key="" if failed or changed else key.digest, afterwards=key, generated=())
