"""The JSON that Turborepo gives for a dry run and for a summary."""

from __future__ import annotations

import os
import string
import time
from collections.abc import Iterable, Sequence
from typing import Any

from vxgen_runtime.base import given, report
from vxgen_runtime.base.report import Result
from vxgen_runtime.builds.context import Context
from vxgen_runtime.cache import archive
from vxgen_runtime.cache.local import REMOTE
from vxgen_runtime.cache.store import Store
from vxgen_runtime.files import git
from vxgen_runtime.keys import hashes
from vxgen_runtime.model.tasks import Job, ModuleSync, Task
from vxgen_runtime.records import record

from .. import order
from ..adopt.turborepo.lookup import Definitions
from ..explain import files, predict
from ..run.outcome import SKIPPED, Outcome
from . import VERSION, definition, log_files
from .console import status

Row = dict[str, Any]
_DIGITS, _EPOCH = string.digits + string.ascii_uppercase + string.ascii_lowercase, 1_400_000_000
_AUTHORS = (
    "GITHUB_ACTOR",
    "VERCEL_GIT_COMMIT_AUTHOR_LOGIN",
    "GITLAB_USER_LOGIN",
    "CIRCLE_USERNAME",
)


def _new_id() -> str:
    """A KSUID, so that the names of summaries sort by time."""
    number = int.from_bytes((int(time.time()) - _EPOCH).to_bytes(4) + os.urandom(16))
    return "".join(_DIGITS[number // 62**place % 62] for place in reversed(range(27)))


def _cache(source: str | None, saved_ms: int) -> Row:
    if not source:
        return {"local": False, "remote": False, "status": "MISS", "timeSaved": 0}
    remote = source == REMOTE
    places = {"local": not remote, "remote": remote}
    where = "REMOTE" if remote else "LOCAL"
    return places | {"status": "HIT", "source": where, "timeSaved": saved_ms}


def _scm() -> Row:
    def ask(*args: str) -> str | None:
        return (git.run("", *args, check=False) or "").strip() or None

    branch = ask("branch", "--show-current") or os.environ.get("GITHUB_REF_NAME")
    return {"type": "git", "sha": ask("rev-parse", "--verify", "--quiet", "HEAD"), "branch": branch}


class Document:
    """Make it before anything runs: hashes and inputs are those of that moment."""

    def __init__(self, context: Context, tasks: list[Task], packages: list[str] | None) -> None:
        """`packages` are those in scope, or None where there is only the root."""
        self._context, self._packages = context, packages
        self._known, self._listed = Definitions(), files.Listed(context)
        self._configs, self._hashes = context.plan.configs(), hashes.of(context, tasks)
        shown = {task.slug: task for task in tasks if not isinstance(task, ModuleSync)}
        needed = {dep for task in tasks for dep in task.deps}
        shown = {s: t for s, t in shown.items() if s in needed or not self._has_opted_out(t)}
        self._down = {t: [shown[dep] for dep in t.deps if dep in shown] for t in shown.values()}
        self._up = order.reverse(self._down)
        self._mode = given.value("ENV_MODE") or self._known.settings.get("envMode", "strict")
        self._rows = {task.id: self._row(task) for task in sorted(self._down, key=_by_id)}
        self._head = self._describe()

    def _has_opted_out(self, task: Task) -> bool:
        own = self._known.within(task.dir).get(task.name, {})
        return own is None or own.get("command") == []

    def _names(self, tasks: Iterable[Task]) -> list[str]:
        return [t.name if self._packages is None else t.id for t in sorted(tasks, key=_by_id)]

    def _row(self, task: Task) -> Row:
        context, known = self._context, self._known
        own = known.within(task.dir).get(task.name) or definition.of_config(
            task, self._configs.get(task.slug, {}), self._listed.outputs(task)
        )
        resolved = definition.resolved(own, task.dir)
        absent = "<OPT OUT>" if self._has_opted_out(task) else "<NONEXISTENT>"
        text = (
            (known.script(task.dir, task.name) or task.command.text)
            if isinstance(task, Job)
            else absent
        )
        row = {
            "taskId": self._names([task])[0],
            "task": task.name,
            "package": task.project,
            "hash": self._hashes[task.slug][:16],
            "inputs": self._listed.inputs(task),
            "hashOfExternalDependencies": task.inputs.installed[:16],
            "cache": _cache(None, 0),
            "command": " ".join(own["command"]) if own.get("command") else text,
            "cliArguments": list(context.options.args),
            **{name: each or None for name, each in files.split(resolved["outputs"]).items()},
            "logFile": log_files.path(task),
            "directory": task.dir,
            "dependencies": self._names(self._down[task]),
            "dependents": self._names(self._up.get(task, ())),
            "with": list(own.get("with", ())),
            "resolvedTaskDefinition": resolved,
            "expandedOutputs": [],
            "framework": known.framework(task.dir),
            "envMode": self._mode,
            "environmentVariables": definition.environment(
                resolved["env"], resolved["passThroughEnv"], known.inferred(task.dir)
            ),
        }
        lacks = ["logFile"] * (not resolved["cache"])
        lacks += ["package", "directory"] * (self._packages is None)
        return {name: value for name, value in row.items() if name not in lacks}

    def _describe(self) -> Row:
        settings, plan = self._known.settings, self._context.plan
        root, used = plan.packages_by_folder().get(""), self._listed.used_by_root
        passed = None if self._mode == "loose" else settings.get("globalPassThroughEnv")
        engines = self._known.engines
        return {
            "id": _new_id(),
            "version": "1",
            "turboVersion": VERSION,
            "monorepo": self._packages is not None,
            "globalCacheInputs": {
                "rootKey": "vxgen",
                "files": self._listed.global_files,
                "hashOfExternalDependencies": root.installed[:16] if root else "",
                "hashOfInternalDependencies": used.digest[:16] if used else "",
                "environmentVariables": definition.environment(
                    settings.get("globalEnv", ()), passed
                ),
                "engines": engines if isinstance(engines, dict) else None,
            },
            **({} if self._packages is None else {"packages": self._packages}),
            "envMode": self._mode,
            "frameworkInference": given.value("FRAMEWORK_INFERENCE") != "false",
            "tasks": [],
            "user": next(filter(None, map(os.environ.get, _AUTHORS)), ""),
            "scm": _scm(),
        }

    def dry(self, predicted: Sequence[predict.Prediction]) -> Row:
        store = Store.of(self._context.plan.settings)
        hits = {
            each.task.id: {"cache": _cache(each.source, _duration_ms(store, each.entry))}
            for each in predicted
            if each.cache == predict.HIT
        }
        return self._head | {"tasks": [row | hits.get(i, {}) for i, row in self._rows.items()]}

    def summary(self, outcome: Outcome, command: str, here: str) -> Row:
        """It has only the tasks that came to an end."""
        counts, began = outcome.counts(), round(outcome.started * 1000)
        results = {e.task: e for e in outcome.results if e.status not in (SKIPPED, report.READY)}
        ended = (task for task in sorted(self._down, key=_by_id) if task.id in results)
        return self._head | {
            "execution": {
                "command": command,
                "repoPath": here,
                "success": outcome.succeeded,
                "failed": counts[report.FAILED],
                "cached": counts["cached"],
                "attempted": outcome.attempted,
                "startTime": began,
                "endTime": began + outcome.wall_ms,
                "exitCode": outcome.exit_code,
            },
            "tasks": [self._rows[t.id] | _ended(t, results[t.id], began) for t in ended],
        }


def with_missing_fields(ours: Row, theirs: Row) -> Row:
    """Our own JSON, and whatever Turborepo's has under other names."""
    rows = {row["taskId"]: row for row in theirs["tasks"]}
    tasks = [row | _lacking(row, rows.get(row["id"], {})) for row in ours["tasks"]]
    return ours | _lacking(ours, theirs) | {"tasks": tasks}


def _lacking(ours: Row, theirs: Row) -> Row:
    """Only `vxgen-turbo` writes log files."""
    return {name: each for name, each in theirs.items() if name not in (*ours, "logFile")}


def _by_id(task: Task) -> tuple[str, str]:
    return task.project, task.name


def _ended(task: Task, result: Result, run_began: int) -> Row:
    began, code = round(result.started * 1000) or run_began, status(result)
    error = {"error": result.reason} if code else {}
    last = record.load(task.slug)
    log = [log_files.path(task)] * bool(given.flag(given.STAND_IN))
    made = [*log, *last.produced()] if last.entries and not code else []
    return {
        "cache": _cache(result.source, result.saved_ms),
        "expandedOutputs": sorted(made, key=lambda path: path.split("/")),
        "execution": {"startTime": began, "endTime": began + result.wall_ms, **error}
        | {"exitCode": code},
    }


def _duration_ms(store: Store, key: str) -> int:
    """0 for an entry that only a server has."""
    if (fd := store.open(key)) is None:
        return 0
    try:
        return archive.duration_ms(fd)
    finally:
        os.close(fd)
