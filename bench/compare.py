"""vxgen beside the other tools."""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from . import remote
from .tools import BOTH, NINJA, RUN, Checkout, Sample, ratio_and_target

Prepare = Callable[[Checkout, str], None]


@dataclass(frozen=True)
class Case:
    size: int
    name: str
    command: str
    target: float
    prepare: Prepare = lambda _checkout, _nonce: None
    runs: int = 0  # if not the usual number
    remote: bool = False


def _lose_outputs(checkout: Checkout, _nonce: str) -> None:
    checkout.wipe(keep_cache=True)


def _lose_all(checkout: Checkout, _nonce: str) -> None:
    checkout.wipe(keep_cache=False)


_SHOWN = {NINJA: "`ninja`", BOTH: "`vxgen && ninja`", RUN: "`vxgen run`"}
CASES = (
    Case(1000, "nothing to do", NINJA, 0.35),
    Case(1000, "nothing to do", BOTH, 0.6),
    Case(1000, "nothing to do", RUN, 0.6),
    Case(1000, "restore everything", BOTH, 1.0, _lose_outputs),
    Case(1000, "restore everything", RUN, 0.7, _lose_outputs),
    Case(1000, "one file edited", NINJA, 0.4, Checkout.edit),
    Case(1000, "fresh checkout, warm remote", BOTH, 1.0, _lose_all, remote=True),
    Case(1000, "fresh checkout, warm remote", RUN, 0.7, _lose_all, remote=True),
    Case(100, "nothing to do", NINJA, 0.6),
    Case(100, "nothing to do", BOTH, 1.4),
    Case(100, "cold", BOTH, 0.25, _lose_all, runs=1),
)


def median(samples: list[Sample]) -> Sample:
    seconds = statistics.median(sample.seconds for sample in samples)
    return Sample(seconds, max(sample.peak_mb for sample in samples))


def show(sample: Sample) -> str:
    return f"{sample.seconds:.3g} s, {sample.peak_mb:.0f} MB"


def _measure(case: Case, checkouts: list[Checkout], runs: int) -> list[Sample]:
    samples: list[list[Sample]] = [[] for _ in checkouts]
    for _ in range(case.runs or runs):
        nonce = str(time.time_ns())
        for checkout, taken in zip(checkouts, samples, strict=True):
            case.prepare(checkout, nonce)
            taken.append(checkout.run(case.command if checkout.tool == "vxgen" else ""))
            if case.name not in ("cold", "one file edited"):
                checkout.expect_no_misses()
    if len({checkout.outputs() for checkout in checkouts}) > 1:
        sys.exit(f"the tools left different outputs after: {case.name}")
    return [median(taken) for taken in samples]


def _measure_with_remote(
    case: Case, checkouts: list[Checkout], runs: int, home: Path
) -> list[Sample]:
    with remote.cache(home / "remote") as env:
        for checkout in checkouts:
            checkout.env = env
            checkout.edit("")
            checkout.wipe(keep_cache=False)
            checkout.prime()
        samples = _measure(case, checkouts, runs)
    for checkout in checkouts:
        checkout.env = {}
    return samples


def table(home: Path, runs: int, only: str, with_nx: bool) -> Iterator[str]:
    yield "| Packages | Case | Command | vxgen | Turborepo | Ratio | Target | Nx |"
    yield "|---|---|---|---|---|---|---|---|"
    primed: dict[int, list[Checkout]] = {}
    for case in CASES:
        if only not in f"{case.size} {case.name}":
            continue
        if case.size not in primed:
            tools = ["vxgen", "turbo", *["nx"] * (with_nx and case.size <= 100)]
            primed[case.size] = [Checkout(home, tool, case.size) for tool in tools]
            for checkout in primed[case.size]:
                checkout.prime()
        checkouts = primed[case.size]
        ours, turbo, *nx = (
            _measure_with_remote(case, checkouts, runs, home)
            if case.remote
            else _measure(case, checkouts, runs)
        )
        cells = (
            *(f"{case.size:,}", case.name, _SHOWN[case.command], show(ours), show(turbo)),
            ratio_and_target(ours.seconds / turbo.seconds, case.target),
            show(nx[0]) if nx else "",
        )
        yield f"| {' | '.join(cells)} |"
