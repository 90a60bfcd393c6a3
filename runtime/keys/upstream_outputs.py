"""`cache.inputs.upstreamOutputs`: what stands in for the keys of upstream tasks.

It reaches all the way up, since one library's declarations import those of the next.
"""

from __future__ import annotations

from ..base import digest, layout, storage
from ..builds.context import Context
from ..files import entries, globs
from ..model.hints import Callable, Mapping
from ..model.tasks import Cached, Group, Strings, Task
from ..model.workspace import LOCKFILE, PASSED
from ..records import record
from ..records.record import Record
from .key import Key

KeyOf = Callable[[Context, Task, Mapping[str, str]], Key]


def of(context: Context, task: Task, keys: Mapping[str, str], key_of: KeyOf) -> dict[str, str]:
    """By slug. Empty where the state of anything upstream is unknown."""
    patterns, known = task.inputs.upstream_outputs, context.made_upstream
    stack = list(task.inputs.upstream)
    while stack:
        top = context.plan.task(stack[-1])
        above = top.inputs.upstream if isinstance(top, Cached | Group) else ()
        if missing := [slug for slug in above if (slug, patterns) not in known]:
            stack += missing
        elif (stack.pop(), patterns) not in known:
            values = {slug: known[slug, patterns] for slug in above}
            if isinstance(top, Group):
                known[top.slug, patterns] = key_of(context, top, values).digest
            else:
                known[top.slug, patterns] = _made_by(context, top, patterns, values)
    return {slug: keys[slug] and known[slug, patterns] for slug in task.inputs.upstream}


def _made_by(context: Context, task: Task, patterns: Strings, above: dict[str, str]) -> str:
    last, sets = record.load(task.slug), context.sets
    if not isinstance(task, Cached):
        return last.key  # nobody knows what it makes
    if not (last.key and all(above.values())):
        return ""
    # These decide what the chosen files' own imports lead to.
    fields = [digest.of_fields(repr(storage.read(layout.prefix(task.dir) + "package.json")))]
    for each in map(sets.definition, task.inputs.sets):
        if each.label == LOCKFILE:
            fields.append(
                sets.share(each.id, task.inputs.installed) + context.plan.settings.hoisted
            )
        elif each.label.startswith(PASSED):
            fields.append(sets.digest(each.id))
    return digest.of_fields(_matching(task, last, patterns), *fields, *above.values())


def _matching(task: Cached, last: Record, patterns: Strings) -> str:
    """Remembered, so that a build with nothing to do matches no patterns."""
    memo, made = (
        f"{layout.SETS}/{digest.of_fields(task.slug, task.dir, *patterns)}",
        last.snapshot(),
    )
    of_what, found = storage.load(memo) or ("", "")
    if of_what != made.digest:
        start, own, table = globs.start(patterns), layout.prefix(task.dir), made.table()
        files = sorted(entries.without_folders(table))
        chosen = [path for path in files if start.at(path.removeprefix(own)).selected]
        found = digest.of_fields(*(path + entries.without_mode(table[path]) for path in chosen))
        storage.remember(memo, (made.digest, found))
    return str(found)
