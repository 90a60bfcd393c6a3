"""The commonest command lines, which take less time to carry out than click takes to import."""

from __future__ import annotations

import os

from vxgen_runtime.base import given

from .. import refresh
from ..discover import root
from . import COMMANDS


def run(words: list[str]) -> int | None:
    """None, with nothing done, for anything but task names, `--frozen` and filters."""
    if "_VXGEN_COMPLETE" in os.environ:
        return None
    if words in ([], ["--frozen"]):
        root.enter()
        refresh.generate(frozen=bool(words))
        return 0
    names, filters, frozen, rest = [], [], False, words[:]
    while rest:
        word = rest.pop(0)
        if word == "--frozen":
            frozen = True
        elif word in ("-F", "--filter") and rest and rest[0] != "--":
            filters.append(rest.pop(0))
        elif word.startswith("--filter="):
            filters.append(word.partition("=")[2])
        elif word[:1] in ("", "-"):
            return None
        else:
            names.append(word)
    is_implied = names[:1] != ["run"]
    names = names if is_implied else names[1:]
    if not names or (is_implied and names[0] in COMMANDS):
        return None
    return _tasks(tuple(names), filters, frozen, is_implied)


def _tasks(names: tuple[str, ...], filters: list[str], frozen: bool, implied: bool) -> int:
    from ..run.console import Look
    from ..run.runner import Policy
    from ..select.request import Request
    from ..select.selection import Selection
    from . import running

    here = root.enter()
    selection = Selection.parse(filters, None, here)
    running.begin()
    plan = refresh.plan(frozen)
    if implied and not any(names[0] in each.tasks for each in plan.packages()):
        from .implied import is_no_task

        if is_no_task(plan, names):
            return 0
    requested, tasks = Request(names=names, selection=selection, folder=here).resolve(plan)
    summary = "" if given.truth("RUN_SUMMARY") else None
    runner = running.runner(plan, Policy(names=names), Look())
    return running.run(runner, plan, requested, tasks, summary)
