"""The README's figures are the benchmark's."""

import re

import pytest

from rig import REPO

README, BENCHMARKS = ((REPO / name).read_text() for name in ("README.md", "docs/benchmarks.md"))
PUBLIC = r"(floating-ui|makeplane|shadcn-ui|withastro)/"


def rows(page):
    lines = (line for line in page.splitlines() if line.startswith("| "))
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def ratios(pattern, column=None):
    """Of the rows that match. With no `column`, the one in bold."""
    matching = [row for row in rows(BENCHMARKS) if re.match(pattern, " | ".join(row))]
    cells = (row[column] if column else next(c for c in row if c[:2] == "**") for row in matching)
    return [float(cell.strip("*")) for cell in cells]


@pytest.mark.parametrize(
    ("case", "sources"),
    [
        ("A README edited", [("A README",)]),
        ("A function's body", [("A function body",)]),
        ("One file edited", [(".* one file edited",)]),
        ("Nothing to do", [(PUBLIC, 3), (r"[^|]*(packages|0) \| nothing to do",)]),
        ("Restoring 1,000", [("1,000 small packages",)]),
        ("The same from a remote", [(r".*warm remote \| `vxgen run`",)]),
        ("Restoring four", [("4 outputs",)]),
        ("A fresh checkout", [(PUBLIC, 4), (r".* \| fresh checkout, cache kept",)]),
        ("The same after", [(PUBLIC, 5), (r".* \| the same, and the plan",)]),
    ],
)
def test_a_single_case(case, sources):
    [shown] = (row[1].split(" to ") for row in rows(README) if row[0].startswith(case))
    measured = [each for source in sources for each in ratios(*source)]
    digits = len(shown[0].partition(".")[2])
    assert shown == [f"{each:.{digits}f}" for each in sorted({min(measured), max(measured)})]


def test_real_history():
    [(_, _, theirs, _, ours, ratio, *_)] = (r for r in rows(BENCHMARKS) if r[:2] == ["All", ""])
    counts = [each.partition(", ")[0] for each in (ours, theirs)]
    assert f"**{ratio.strip('*')} of Turborepo's CPU time**" in README
    assert "ran {} tasks to Turborepo's {},".format(*counts) in README
    by_repository = ratios("(vercel|connectrpc)/", 5)
    assert f"{min(by_repository)} to {max(by_repository)}" in README
