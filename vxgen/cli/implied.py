"""Where `run` was left out: whether the first word is a task at all."""

from __future__ import annotations

from vxgen_runtime.base.errors import UsageError
from vxgen_runtime.base.report import printable, suggest
from vxgen_runtime.model.hints import Sequence
from vxgen_runtime.plan.file import Plan

from . import COMMANDS, NEEDLESS, ONLY_TURBOS


def is_no_task(plan: Plan, names: Sequence[str]) -> bool:
    """True for a command of Turborepo's that has nothing to do here."""
    if plan.settings.refusals or not names:
        return False
    word, tasks = names[0], {name for each in plan.packages() for name in each.tasks}
    if word in tasks or "#" in word:
        return False
    if word in NEEDLESS:
        print(f"vxgen {NEEDLESS[word]}, so there is nothing to do")
        return True
    hint = suggest(word, [*COMMANDS, *tasks])
    if word in ONLY_TURBOS:
        hint = f"; keep using `turbo {word}` for that"
        hint += ", or try `vxgen ls --output=json`" * (word == "query")
    raise UsageError(f'there is no command or task "{printable(word)}"{hint}')
