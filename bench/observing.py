"""vxgen with observing on, beside Turborepo and Vite Task, and beside itself with it off."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from . import libraries
from .compare import median
from .libraries import ALL, OBSERVED, PLAIN, TURBO, VITE, Libraries
from .tools import NINJA, Checkout, Sample

_LONG_RUNS = 3  # of a case that takes a minute


@dataclass(frozen=True)
class Edit:
    name: str
    tasks: str
    target: float
    path: str
    content: Callable[[str], str]  # from a number that is new each time


EDITS = (
    Edit("A README", ALL, 0.02, "README.md", str),
    Edit("A test file", "build", 0.02, "test/index.test.ts", libraries.test),
    Edit("A comment", ALL, 0.3, "src/m0.ts", lambda n: libraries.module(0, comment=n)),
    Edit("A function body", "typecheck", 0.4, "src/m1.ts", lambda n: libraries.module(1, factor=n)),
)


def _row(name: str, ours: Sample, other: Sample, target: float, more: str = "") -> str:
    ratio = ours.seconds / other.seconds
    cells = name, f"{ours.seconds:.3g} s", f"{other.seconds:.3g} s", f"**{ratio:.3g}**"
    return f"| {' | '.join(cells)} | {target}{' (missed)' * (ratio > target)} |{more}"


def _edits(home: Path, runs: int, chosen: list[Edit]) -> Iterator[str]:
    yield "| Edited | Tasks | vxgen | Turborepo | Ratio | Target | Vite Task |"
    yield "|---|---|---|---|---|---|---|"
    checkouts = [Libraries(home, tool) for tool in (OBSERVED, TURBO, VITE)]
    for edit in chosen:
        samples: list[list[Sample]] = [[] for _ in checkouts]
        for checkout in checkouts * 2:
            checkout.run(edit.tasks)
        for _ in range(runs):
            content = edit.content(str(time.time_ns() // 1000))
            for checkout, taken in zip(checkouts, samples, strict=True):
                (checkout.root / libraries.BOTTOM / edit.path).write_text(content)
                taken.append(checkout.run(edit.tasks))
        first, *rest = (checkout.outputs() for checkout in checkouts)
        if not first or any(each != first for each in rest):
            sys.exit(f"the tools left different outputs after: {edit.name}")
        ours, turbo, vite = map(median, samples)
        yield _row(
            f"{edit.name} | `{edit.tasks}`", ours, turbo, edit.target, f" {vite.seconds:.3g} s |"
        )


def _cold(home: Path, runs: int) -> list[Sample]:
    pair = [Libraries(home, tool) for tool in (OBSERVED, PLAIN)]
    samples: list[list[Sample]] = [[], []]
    for _ in range(runs):
        for checkout, taken in zip(pair, samples, strict=True):
            checkout.reset()
            taken.append(checkout.run(ALL))
    return [median(taken) for taken in samples]


def _nothing_to_do(home: Path, runs: int) -> list[Sample]:
    pair = [Checkout(home / tool, "vxgen", 1000) for tool in (OBSERVED, PLAIN)]
    pair[0].env = {"VX_OBSERVE": "1"}
    samples: list[list[Sample]] = [[], []]
    for checkout in pair:
        checkout.prime()
    for _ in range(runs):
        for checkout, taken in zip(pair, samples, strict=True):
            taken.append(checkout.run(NINJA))
            checkout.expect_no_misses()
    return [median(taken) for taken in samples]


def table(home: Path, runs: int, only: str) -> Iterator[str]:
    if chosen := [edit for edit in EDITS if only in edit.name]:
        yield from _edits(home, min(runs, _LONG_RUNS), chosen)
        yield ""
    yield "| Case | Observed | Unobserved | Ratio | Target |"
    yield "|---|---|---|---|---|"
    for name, measure, times, target in (
        ("The libraries, cold", _cold, min(runs, _LONG_RUNS), 1.15),
        ("1,000 packages, nothing to do, `ninja`", _nothing_to_do, runs, 1.5),
    ):
        if only in name:
            observed, plain = measure(home, times)
            yield _row(name, observed, plain, target)
