"""A sync is done while nothing that it reads has changed."""

from __future__ import annotations

from vxgen_runtime.inputs.monitor import Monitor
from vxgen_runtime.inputs.task_inputs import TaskInputs


class ModuleInputs(TaskInputs):
    def plainly_hold(self) -> bool:
        return self.key.digest == self.last.key

    def causes(self) -> list[str]:
        return ["not in sync"]

    def monitor(self) -> Monitor:
        from .sync import SyncMonitor

        return SyncMonitor.without_outputs(self.context, self.task, self.key, self.last)
