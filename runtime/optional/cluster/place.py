"""Runs a command on a remote execution cluster, or declines if that is out of order."""

from __future__ import annotations

import os

from vxgen_runtime.base import installation
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.places.place import Attempt, Place
from vxgen_runtime.process.child import Exit

from . import settings

_DOWN = "cluster down"


class OnCluster(Place):
    def run(self, attempt: Attempt) -> Exit | None:
        context, task = attempt.context, attempt.task
        if not isinstance(task, Cached) or context.options.no_cache:
            return None  # it has no part in a run that leaves outputs alone
        given = settings.read()
        if given.falls_back and context.build.noted(_DOWN):
            return None
        try:
            return _run(attempt, task, given)
        except settings.ClusterError as error:
            if not given.falls_back:
                raise UserError(f"remote execution: {error}") from None
            if error.lasting:
                context.build.first(_DOWN)
            text = (
                f"remote execution: {error}; running {'tasks' if error.lasting else 'it'} locally"
            )
            context.warn(task, text, once="cluster" if error.lasting else str(error))
            return None


def _run(attempt: Attempt, task: Cached, given: settings.Settings) -> Exit:
    # gRPC would log to the task's output, and hook into the fork that uploads.
    os.environ.update(GRPC_VERBOSITY="NONE", GRPC_ENABLE_FORK_SUPPORT="0")
    try:
        from .run import run
    except ImportError:
        how = installation.how_to_get("remote-exec")
        raise settings.ClusterError(f"it needs more Python packages: {how}") from None
    return run(attempt, task, given)
