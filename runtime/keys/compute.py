"""Finds the present value of each part of a task's key."""

from __future__ import annotations

import marshal
import os

from ..base import digest
from ..builds.context import Context
from ..files import snapshot
from ..files.snapshot import PackedTable, Snapshot
from ..model.hints import Mapping
from ..model.tasks import Cached, Group, Job, Task
from ..model.workspace import LOCKFILE
from ..records import record
from . import key as kinds
from .key import AMONG_OUTPUTS, FILES, HOISTED, PLACEHOLDER, UPSTREAM, Key, Part

_LARGEST_SHARED_TABLE = 4096  # every task's record would hold a copy


def key_of(context: Context, task: Task, upstream: Mapping[str, str]) -> Key:
    """`upstream` maps slugs to keys."""
    inputs, unknown = task.inputs, ""
    parts = {kinds.CONFIG: inputs.definition}
    tables: dict[str, PackedTable] = {}
    if isinstance(task, Job):
        parts[kinds.COMMAND] = digest.of_fields(task.command.text)
        if args := context.args(task):
            parts[kinds.ARGUMENTS] = digest.of_fields(*args)
    _add_files(context, task, parts, tables)
    tables[kinds.SETTINGS] = marshal.dumps(context.plan.settings.install_settings)
    if inputs.among_outputs and isinstance(task, Cached):
        found = among_outputs(context, task)
        parts[FILES, AMONG_OUTPUTS], tables[AMONG_OUTPUTS] = found.digest, found.packed_table
    for name in (*inputs.env, *context.matching(inputs.track)) if inputs.track else inputs.env:
        value = os.environ.get(name)
        parts[kinds.VARIABLE, name] = "unset" if value is None else digest.of_fields(name, value)
    for command in inputs.runtime:
        parts[kinds.RUNTIME, command] = context.probe(command)
    if inputs.upstream_outputs:
        from . import upstream_outputs

        upstream = upstream_outputs.of(context, task, upstream, key_of)
    for slug in inputs.upstream:
        above = context.plan.task(slug)
        is_placeholder = isinstance(above, Group) and above.is_placeholder
        parts[PLACEHOLDER if is_placeholder else UPSTREAM, above.id] = upstream[slug]
        if not (unknown or upstream[slug]):
            unknown = f"a dependency of {above.project}" if is_placeholder else above.id
    return Key(parts, tables, unknown)


def with_present_files(context: Context, task: Task, key: Key) -> Key:
    """The same key, but for the input files, which are taken as they are now."""
    parts, tables = dict(key.parts), dict(key.tables)
    _add_files(context, task, parts, tables)
    return Key(parts, tables, key.unknown)


def _add_files(
    context: Context, task: Task, parts: dict[Part, str], tables: dict[str, PackedTable]
) -> None:
    sets, inputs, hoisted = context.sets, task.inputs, ""
    for set_id in inputs.sets:
        files, value = sets.definition(set_id), sets.digest(set_id)
        if files.label == LOCKFILE:
            value = sets.share(set_id, inputs.installed)
        parts[FILES, files.label] = value
        table = sets.snapshot(set_id).packed_table
        if files.base == task.dir or len(table) <= _LARGEST_SHARED_TABLE:
            tables[files.label] = table
        if inputs.sees_hoisted and files.label != LOCKFILE:
            hoisted += sets.hoisted(set_id)
    if hoisted:
        parts[FILES, HOISTED] = hoisted


def among_outputs(context: Context, task: Cached) -> Snapshot:
    """Among unwiped outputs, what no task created may be someone's source."""
    table = {
        path: entry
        for each in task.inputs.among_outputs
        for path, entry in context.sets.snapshot(each).table().items()
    }
    if not table:
        return snapshot.EMPTY
    from ..records import ownership

    own = ownership.still_own(record.load(task.slug), table, context.sets.ignore)
    own.update(ownership.of_others(task, table))
    return snapshot.make(
        {path: entry for path, entry in table.items() if path not in own}, {}, None
    )
