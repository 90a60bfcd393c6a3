"""The part of `vxgen stats` on runs that changed nothing, and on what observing could not do."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from vxgen_runtime.base import report
from vxgen_runtime.base.report import count, duration, printable

QUERY = "SELECT task, wall_ms, repeat, causes, fallback FROM notes JOIN runs ON id = run"
Row = tuple[str, int, str | None, str, str | None]

_SHOWN = 5
_TITLES = {"fallingBack": "Falling back on declared inputs", "rerunning": "Rerunning to no effect"}
_HOW_TO_OBSERVE = (
    "`observe: true` in vx.workspace.* reruns a task only when something that it read has changed."
)


def gather(rows: list[Row], is_on: bool) -> dict[str, Any]:
    def total(how: str) -> dict[str, int]:
        times = [ms for _, ms, repeat, _, _ in rows if repeat == how]
        return {"runs": len(times), "ms": sum(times)}

    observed = [row for row in rows if is_on and row[4] is not None]
    return {
        "sameBytes": total(report.SAME_BYTES),
        "passedAgain": total(report.PASSED_AGAIN),
        "observing": is_on,
        "fallingBack": _habits((task, ms, [why]) for task, ms, _, _, why in observed if why),
        "rerunning": _habits(
            (task, ms, causes.splitlines()) for task, ms, how, causes, _ in observed if how
        ),
    }


def _habits(runs: Iterable[tuple[str, int, list[str]]]) -> list[dict[str, Any]]:
    """The tasks that have had one cause more than once, dearest first."""
    times: dict[str, list[int]] = defaultdict(list)
    causes: dict[str, Counter[str]] = defaultdict(Counter)
    for task, ms, named in runs:
        times[task].append(ms)
        causes[task].update(named)
    return [
        {"id": task, "runs": len(spent), "ms": sum(spent), "cause": cause, "causeRuns": number}
        for task, spent in sorted(times.items(), key=lambda each: -sum(each[1]))
        for cause, number in causes[task].most_common(1)
        if number > 1
    ]


def text(found: dict[str, Any], can_observe: bool) -> Iterator[str]:
    same, passed = found["sameBytes"], found["passedAgain"]
    if same["runs"] or passed["runs"]:
        yield ""
    if same["runs"]:
        builds = count(same["runs"], "rerun")
        yield f"{duration(same['ms'])} went to {builds} that gave the same bytes."
    if passed["runs"]:
        checks = f"{count(passed['runs'], 'rerun')} of tasks with no outputs"
        yield f"{duration(passed['ms'])} went to {checks}, which passed again."
    if (same["runs"] or passed["runs"]) and can_observe and not found["observing"]:
        yield _HOW_TO_OBSERVE
    for name, title in _TITLES.items():
        if found[name]:
            yield f"\n{'time':>7} {'runs':>5}  {title}, and the commonest cause"
        for each in found[name][:_SHOWN]:
            cause = f"{each['cause']} ({each['causeRuns']} times)"
            yield f"{duration(each['ms']):>7} {each['runs']:5}  {printable(each['id'])}: {cause}"
