"""Runs one attempt of a task in the sandbox."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.builds.context import Context
from vxgen_runtime.model.tasks import Cached, Job
from vxgen_runtime.places.moving import bring_back
from vxgen_runtime.places.reach import Reach
from vxgen_runtime.process.child import Exit

from . import mounts, proxy, trace, violations, writable
from .policy import Policy
from .stage import Stage
from .trace import Access
from .violations import NETWORK, WRITE, Violation

# Runs a shell line with these variables.
Spawn = Callable[[str, dict[str, str]], "Exit"]


def _tracer(policy: Policy) -> list[str]:
    """The words that trace a command, if strace works here. Raises if bubblewrap does not."""
    if not shutil.which("bwrap"):
        raise UserError(
            "the sandbox needs bubblewrap (`bwrap`, on Linux), and the task never runs without it"
        )
    proc = ["--proc", "/proc"] * (not policy.host_proc)
    probe = [*mounts.ISOLATED, "--unshare-net", "--dev-bind", "/", "/", *proc]
    tracer = [path, *trace.FLAGS, "-o"] if (path := shutil.which("strace")) else []
    traced = [*probe, *tracer, os.devnull, "true"]
    if tracer and not subprocess.run(traced, capture_output=True).returncode:
        return tracer
    tried = subprocess.run([*probe, "true"], capture_output=True, text=True, errors="replace")
    if tried.returncode:
        raise UserError(f"the sandbox does not work on this machine: {tried.stderr.strip()}")
    return []


class Sandbox:
    def __init__(self, context: Context, task: Job, policy: Policy) -> None:
        self._context, self._task, self._policy = context, task, policy
        self._tracer = _tracer(policy)
        self._claim = context.claim(task, "changed while it ran, and", {})
        self._outputs = context.outputs(task) if isinstance(task, Cached) else None
        fixed = self._outputs.fixed_parts() if self._outputs else []
        self._output_roots = [layout.prefix(base) + part for base, part in fixed if part]

    def _is_output(self, path: str) -> bool:
        return self._outputs is not None and self._outputs.has(path)

    def _under_outputs(self, path: str) -> bool:
        """Below the fixed part of an output pattern, as `dist/a.map` is for `dist/*.js`."""
        return any(layout.within(path, each) for each in self._output_roots)

    def _may_look_for(self, path: str, search_path: set[str]) -> bool:
        return (
            self._under_outputs(path)
            or self._is_output(path)
            or any(layout.within(each, path) for each in self._output_roots)
            or path in search_path
        )

    def run(self, line: str, env: dict[str, str], spawn: Spawn) -> tuple[Exit, list[Violation]]:
        policy, reach, root = self._policy, Reach(self._context, self._task), os.getcwd()
        for path in policy.read:
            if layout.within(path, root) and "/.git" not in path[len(root) :]:
                reach.add_tree(path[len(root) + 1 :])
        while True:  # again only when a placeholder has become a folder, which each does once
            with self._context.build.scratch() as private:
                empty = [self._task.dir, mounts.SHARED, *reach.installed]
                stage = Stage(f"{private}/workspace", reach.paths, empty)
                with writable.made(policy) as placeholders:
                    ended, found = self._confined(line, env, spawn, private, reach)
                if self._tracer and os.path.exists(log := f"{private}/shared/trace"):
                    accesses = list(dict.fromkeys(trace.read(log, os.path.abspath(self._task.dir))))
                    folders = writable.settle(placeholders, accesses, self._claim)
                    if folders and not (ended.interrupted or ended.timed_out):
                        self._context.warn(
                            self._task,
                            "it starts again, as it needs a folder at"
                            f" {', '.join(map(os.path.relpath, folders))};"
                            " end that name with / in sandbox.allowWrite",
                        )
                        continue
                    found += self._undeclared(accesses, reach, stage)
                found += self._collect(stage)
            return ended, violations.unless_ignored(found, policy)

    def _undeclared(self, accesses: list[Access], reach: Reach, stage: Stage) -> list[Violation]:
        search_path = reach.unrelated_search_path()
        return violations.find(
            accesses,
            self._policy,
            lambda path: path in stage.before or self._may_look_for(path, search_path),
        )

    def _confined(
        self, line: str, env: dict[str, str], spawn: Spawn, private: str, reach: Reach
    ) -> tuple[Exit, list[Violation]]:
        policy, shared = self._policy, os.path.abspath(mounts.SHARED)
        os.mkdir(f"{private}/shared")
        shutil.copy(os.path.join(os.path.dirname(__file__), "inside.py"), f"{private}/shared")
        filtered = bool(policy.allowed_domains)
        argv = mounts.arguments(policy, os.path.abspath(private), reach.installed, env["PATH"])
        argv += ["--chdir", os.path.abspath(self._task.dir), os.path.realpath(sys.executable)]
        argv += ["-I", "-S", f"{shared}/inside.py", str(proxy.PORT * filtered)]
        argv += [*self._tracer, f"{shared}/trace"] if self._tracer else []
        argv += ["/bin/sh", "-c", line]
        env = env | {"TMPDIR": "/tmp"} | (proxy.variables(policy) if filtered else {})
        with proxy.serve(f"{private}/shared/proxy", policy) as refused:
            ended = spawn(f"trap '' INT TERM HUP; exec {shlex.join(argv)}", env)
        return ended, [(NETWORK, each) for each in refused]

    def _collect(self, stage: Stage) -> list[Violation]:
        """Brings the outputs back, and returns the other writes."""
        written, policy, ignore = stage.written(), self._policy, self._context.sets.ignore

        def is_new_output(path: str) -> bool:
            return self._is_output(path) or (self._under_outputs(path) and path not in stage.before)

        def may_write(path: str) -> bool:
            return self._is_output(path) or not os.path.lexists(path) or ignore.ignores(path)

        coming = {p: each for p, each in written.items() if is_new_output(p) and may_write(p)}
        bring_back(stage.folder, coming, self._claim, stage.began)
        mounted = [os.path.relpath(each) for each in (*policy.write, *policy.read, *policy.sockets)]
        others = (p for p, is_dir in written.items() if not (is_dir or is_new_output(p)))
        return [(WRITE, p) for p in others if p not in mounted and not violations.is_scratch(p)]
