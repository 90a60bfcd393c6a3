"""`vxgen why --against`: how a task's key here differs from that in another machine's summary."""

from __future__ import annotations

import functools
import json
from collections.abc import Iterator
from typing import Any

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import some
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import entries
from vxgen_runtime.keys import key as kinds
from vxgen_runtime.model.tasks import Cached, Task
from vxgen_runtime.model.workspace import LOCKFILE
from vxgen_runtime.optional.observing.traces import view
from vxgen_runtime.records import record
from vxgen_runtime.steps import reuse

from . import key_parts, predict, why

Document = dict[str, Any]

_HOW = {"added": "is only here", "removed": "is only there", "changed": "differs"}
_PENDING = "what it depends on has not run here, so its key is not known yet"
_OF_THE_SCRIPT = kinds.COMMAND, kinds.CONFIG
_MOST = 20  # files for one part
_MEND = "write one there with `vxgen run --summarize=FILE`"


def explain(context: Context, slug: str, path: str) -> list[str]:
    task = context.plan.task(slug)
    if not isinstance(task, Cached):
        hint = f". {why.ASK_AGAIN}" * bool(record.load(slug).trace)
        raise UserError(f"{task.id} has no `cache`, so it has no key to compare{hint}")
    with open(path, "rb") as file:
        data = file.read()
    ours = key_parts.Parts(context)
    for each in predict.predict(context, context.plan.closure([slug])):
        ours.add(each.task, each.key, last := record.load(each.task.slug))
        if last.trace and each.source != reuse.IN_PLACE:  # what it would read now is not known
            causes = _few(why.own_causes(context, each))
            lead = f"{each.task.id} has changed since it ran here; run it, then ask again"
            return [lead, *(f"  {cause}" for cause in causes)]
    here = ours.document()
    try:
        summary = json.loads(data)
        if key_parts.FIELD not in summary and "tasks" in summary:
            raise UserError(f"{path} does not say what its keys were made of; {_MEND}")
        if task.id not in summary[key_parts.FIELD]["tasks"]:
            raise UserError(f"{path} has no key for {task.id}, which did not start in that run")
        return list(_Comparison(here, summary).of(task))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise UserError(f"{path} is not the summary of a run; {_MEND}") from None


class _Comparison:
    def __init__(self, here: Document, summary: Document) -> None:
        self._here, self._there, self._results = here, summary[key_parts.FIELD], summary["tasks"]
        self._causes = functools.cache(self._find_causes)

    def _both(self, task: str) -> tuple[Document, Document]:
        return self._here["tasks"][task], self._there["tasks"][task]

    def of(self, task: Task) -> Iterator[str]:
        here, there = self._both(task.id)
        [result] = (each for each in self._results if each["id"] == task.id)
        if causes := list(self._roots(task.id)):
            if bound := self._bound(here, there):  # which no other change would cure
                yield f"Its {bound}"
            yield f"{task.id} has another key here than there, because:"
            yield from causes
        elif here["key"] != there["key"] and "observed" not in here:
            yield f"{task.id} has another key here than there, though no input differs."
        else:
            yield f"{task.id} has the same key here and there."
            yield self._with_same_key(here, there, result)
        for name, what in (("vxgen", "vxgen is"), ("system", "The system is")):
            if self._here[name] != self._there[name]:
                yield f"{what} {self._here[name]} here, and {self._there[name]} there."

    def _bound(self, here: Document, there: Document) -> str:
        ours, theirs = self._here["checkout"], self._there["checkout"]
        if ours == theirs or not (here["isBound"] or there["isBound"]):
            return ""
        return (
            f"outputs hold the checkout's path, which is {ours} here and {theirs} there,"
            " so neither can use the other's result."
        )

    def _with_same_key(self, here: Document, there: Document, result: Document) -> str:
        if result["source"]:
            return "There it came from the cache."
        if result["reason"] == "forced":
            return "There it was forced to run."
        if bound := self._bound(here, there):
            return f"But its {bound}"
        return (
            f"There it {result['status']}, as its result was not in the cache by then;"
            " try `vxgen cache check` on both machines."
        )

    def _roots(self, start: str) -> Iterator[str]:
        """Each cause once. Those of upstream tasks say whose they are."""
        owners: dict[str, list[str]] = {}
        queue = [start]
        for task in queue:
            for text, upstream in self._causes(task):
                is_known = all(upstream in each["tasks"] for each in (self._here, self._there))
                if not (is_known and self._causes(upstream)):
                    owners.setdefault(text, []).append(task)
                elif upstream not in queue:
                    queue.append(upstream)
        for text, tasks in owners.items():
            yield f"  {text}" if start in tasks else f"  {text}, for {some(tasks)}"

    def _find_causes(self, task: str) -> list[tuple[str, str]]:
        """Each with the id of the upstream task that it is about, if it is."""
        here, there = self._both(task)
        ours, theirs = ({(k, n): value for k, n, value in e["parts"]} for e in (here, there))
        changed = dict(kinds.Key(ours, {}).changed_parts(kinds.Key(theirs, {})))
        found: list[tuple[str, str]] = []
        if "observed" in here and "observed" in there:
            found += [(text, "") for text in self._read(here["observed"], there["observed"])]
            if not (here["observed"]["needsDeclared"] or there["observed"]["needsDeclared"]):
                counted = {tuple(part) for e in (here, there) for part in e["observed"]["parts"]}
                changed = {part: how for part, how in changed.items() if part in counted}
            if here["observed"]["key"] == there["observed"]["key"]:
                return []
        elif "observed" in here or "observed" in there:
            found.append((f"its last run was observed {_only('observed' in here)}", ""))
        reasons = here["throughManager"], there["throughManager"]
        if kinds.COMMAND in changed and not all(reasons) and any(reasons):
            text = f"its package manager runs it {_only(bool(reasons[0]))}, as {max(reasons)}"
            found.append((text, ""))
            changed = {part: how for part, how in changed.items() if part not in _OF_THE_SCRIPT}
        elif kinds.COMMAND in changed:
            changed.pop(kinds.CONFIG, None)  # the command is part of the config, and says more
        if len(changed) > 1:
            changed.pop((kinds.FILES, kinds.HOISTED), None)  # it follows from the rest
        for (kind, name), how in changed.items():
            values = ours.get((kind, name)), theirs.get((kind, name))
            if kind in (kinds.UPSTREAM, kinds.PLACEHOLDER):
                text = _PENDING if values[0] == "" else f"{name} {_HOW[how]}"
                found.append((text, name))
            else:
                found += [(text, "") for text in self._part(task, (kind, name), how, values)]
        return list(dict.fromkeys(found))

    def _part(self, task: str, part: kinds.Part, how: str, values: tuple[Any, Any]) -> list[str]:
        (kind, name), (here, there) = part, self._both(task)
        if part == kinds.CONFIG:
            fields = entries.changes(there["config"], here["config"])
            return [f"{field} in its config {_HOW[how]}" for field, how in fields] or [
                "something beside its config differs: a hook, a flag, or a setting in an .npmrc"
            ]
        if kind == kinds.FILES:
            labels = [name, *[kinds.SETTINGS] * (name == LOCKFILE)]
            files = [each for label in labels for each in self._files(here, there, label)]
            return _few(files) or [f"{name} {_HOW[how]}"]
        if kind == kinds.VARIABLE:
            is_set = [value not in (None, "unset") for value in values]
            what = f"is set {_only(is_set[0])}" if sum(is_set) == 1 else _HOW[how]
            return [f"the variable {name} {what}"]
        if kind == kinds.RUNTIME:
            return [f"the output of `{name}` {_HOW[how]}"]
        return [
            "the arguments after -- differ" if part == kinds.ARGUMENTS else f"its {name} differs"
        ]

    def _files(self, here: Document, there: Document, label: str) -> list[str]:
        if not (label in here["files"] and label in there["files"]):
            return []
        ours = self._here["tables"][here["files"][label]]
        theirs = self._there["tables"][there["files"][label]]
        return [
            f"{path} is executable on only one side"
            if how == "changed" and entries.same_content(ours[path], theirs[path])
            else f"{path} {_HOW[how]}"
            for path, how in entries.changes(theirs, ours)
        ]

    def _read(self, here: Document, there: Document) -> list[str]:
        """What both were seen to read. A run that takes another course does so because of that."""
        ours, theirs = self._here["tables"][here["read"]], self._there["tables"][there["read"]]
        both = ours.keys() & theirs.keys()
        rows = view.changes(*({row: each[row] for row in both} for each in (theirs, ours)))
        found = [f"{path or '.'}, which it read, {_HOW.get(how, 'differs')}" for path, how in rows]
        only = [f"it read {row} only here" for row in sorted(ours.keys() - both)]
        only += [f"it read {row} only there" for row in sorted(theirs.keys() - both)]
        return _few(found or only)


def _only(is_here: bool) -> str:
    return "only here" if is_here else "only there"


def _few(lines: list[str]) -> list[str]:
    return lines[:_MOST] + [f"and {len(lines) - _MOST} more"] * (len(lines) > _MOST)
