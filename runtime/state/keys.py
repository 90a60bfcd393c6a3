"""A task's key, and why it differs from the last: both come from one list of labelled parts."""

from __future__ import annotations

import os

from ..base import digest
from ..files import snapshot
from ..process import environment
from . import record
from .plan import LOCKFILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from .context import Context
    from .plan import Task
    from .record import Record

_FORMAT = "vxgen key 1"
_LARGEST_SHARED_TABLE = 4096  # every task's record would hold a copy


class Key:
    """`digest` is empty if the state of something upstream is unknown; `unknown` names it."""

    def __init__(self, parts: dict[str, str], tables: dict[str, bytes], unknown: str) -> None:
        self.parts, self.tables, self.unknown = parts, tables, unknown
        fields = [field for part in sorted(parts.items()) for field in part]
        self.digest = "" if unknown else digest.of_fields(_FORMAT, *fields)


def of_files(context: Context, task: Task, set_id: str) -> str:
    sets = context.sets
    by_project = sets.definition(set_id).label == LOCKFILE and sets.is_as_parsed(set_id)
    return task.installed if by_project else sets.digest(set_id)


def _kept(context: Context, task: Task) -> tuple[str, bytes]:
    """Among unwiped outputs, what the task did not create may be someone's source."""
    table = {
        path: entry
        for each in task.kept
        for path, entry in context.sets.snapshot(each).table().items()
    }
    for path in record.load(task.slug).created if table else ():
        table.pop(path, None)
    found = snapshot.make(table, {}, None)
    return found.digest, found.packed_table


def compute(context: Context, task: Task, upstream: Mapping[str, str]) -> Key:
    """`upstream` maps slugs to keys. A label is a kind, a space and a name."""
    parts = {"task config": task.definition, "task command": digest.of_fields(task.command)}
    tables, unknown = {}, ""
    if args := context.args(task):
        parts["task arguments"] = digest.of_fields(*args)
    for set_id in task.inputs:
        files = context.sets.definition(set_id)
        label = f"files {files.label}"
        parts[label] = of_files(context, task, set_id)
        table = context.sets.snapshot(set_id).packed_table
        if files.base == task.dir or len(table) <= _LARGEST_SHARED_TABLE:
            tables[label] = table
    if task.kept:
        parts["files outputs"], tables["files outputs"] = _kept(context, task)
    for name in (*task.env, *environment.matching(task.track)) if task.track else task.env:
        value = os.environ.get(name)
        parts[f"env {name}"] = "unset" if value is None else digest.of_fields(name, value)
    for command in task.runtime:
        parts[f"runtime {command}"] = context.probe(command)
    for slug in task.keyed:
        name = context.plan.task(slug).id
        parts[f"upstream {name}"] = upstream[slug]
        unknown = unknown or ("" if upstream[slug] else name)
    return Key(parts, tables, unknown)


def differences(task: Task, last: Record, key: Key) -> list[str]:
    """Each change since `last`, such as `src/a.ts changed`. Never a variable's value."""
    if not last.parts:
        return []
    found = []
    order = ("task", "files", "env", "runtime", "upstream")
    changed = snapshot.changes(last.parts, key.parts)
    for label, how in sorted(changed, key=lambda each: order.index(each[0].partition(" ")[0])):
        kind, _, name = label.partition(" ")
        before, after = (last.tables or {}).get(label), key.tables.get(label)
        files = snapshot.changes(*map(snapshot.unpack, (before, after))) if before and after else []
        if files:
            found += [f"{_relative(path, task)} {what}" for path, what in files]
        elif kind == "runtime":
            found.append(f"the output of `{name}` {how}")
        elif name == "config" and last.parts["task command"] != key.parts["task command"]:
            continue
        else:
            found.append(f"{name} {'changed' if kind == 'task' else how}")
    return list(dict.fromkeys(found))


def _relative(path: str, task: Task) -> str:
    return path.removeprefix(f"{task.dir}/")


def headline(causes: list[str]) -> str:
    more = f" and {len(causes) - 2} more" if len(causes) > 2 else ""
    return ", ".join(causes[:2]) + more


def causes(context: Context, task: Task, key: Key, last: Record) -> list[str]:
    if not task.cached:
        return ["always runs"]
    if not context.may_reuse(task):
        return ["cache off" if context.options.no_cache else "forced"]
    if key.unknown:
        return [f"{key.unknown} has no trusted result"]
    return differences(task, last, key) or ["failed last time" if last.failed else "not in cache"]
