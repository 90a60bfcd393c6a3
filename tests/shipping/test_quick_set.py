"""What `scripts/test` runs, with and without `--all`."""

import functools
import subprocess
import sys
from types import SimpleNamespace

import quick
from rig import REPO


@functools.cache
def collected(*args):
    argv = [sys.executable, "-m", "pytest", "-p", "quick", "--collect-only", "-q", *args]
    lines = subprocess.check_output(argv, cwd=REPO, text=True).splitlines()
    return [line.removeprefix("tests/") for line in lines if line.startswith("tests/")]


def before(mark, nodes):
    return {node.partition(mark)[0] for node in nodes}


def test_it_takes_one_case_of_a_test_with_a_workspace_and_all_of_another():
    cases = ["a[1]", "a[2]", "slow[1]", "table[1]", "table[2]"]
    items = [
        SimpleNamespace(nodeid=f"tests/x/f.py::{each}", fixturenames=["ws"] * (each[0] != "t"))
        for each in cases
    ]
    slow = quick.listed("# a note\n\nx/f.py\n  slow\nx/g.py\n  a\n")
    assert list(quick.chosen(items, slow)) == [items[0], *items[3:]]


def test_it_touches_every_file_and_lists_only_tests_that_exist():
    slow, everything = quick.listed(quick.SLOW.read_text()), collected("--all")
    assert slow - before("[", everything) == set()
    assert slow & before("[", collected()) == set()
    # Each of its tests needs two builds of the npm packages in a registry, which takes a minute.
    assert before("::", everything) - before("::", collected()) == {"shipping/test_npm_managers.py"}


def test_a_file_that_is_named_runs_whole():
    file = "guarantees/test_lost_work.py"
    whole = [node for node in collected("--all") if node.startswith(file)]
    assert collected(f"tests/{file}") == whole
    assert 0 < sum(node.startswith(file) for node in collected()) < len(whole)
