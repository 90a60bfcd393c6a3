"""Edges that are forks of one helper behave as those with a Python of their own."""

import os
import signal
import subprocess
import sys

import pytest

from rig import auto, cached, need_observing, plain, running, until, wait_for

BOTH = pytest.mark.parametrize("command", [("ninja", "-j3", "-k0"), ("vxgen", "run")])
NOTE_EDGE = 'ps -ww -o args= -p $PPID > "$HOME/edge.${PWD##*/}"'


def pair(ws, task):
    for name in "ab":
        ws.package(name, {"go": task(name)})
    ws.vxgen()


def parent(pid):
    return int(subprocess.check_output(["ps", "-o", "ppid=", "-p", str(pid)]))


def processes(started, word):
    rows = subprocess.check_output(["ps", "-ww", "-eo", "pid=,args="], text=True).splitlines()
    return [int(row.split()[0]) for row in rows if word in row and str(started.pid) in row.split()]


@BOTH
def test_several_edges_are_forked_and_a_single_one_is_not(ws, command):
    pair(ws, lambda _: plain(NOTE_EDGE))
    started = ws.start(*command, "go")
    assert started.finish().ran == ["a#go", "b#go"]
    assert all("fork-edges" in (ws.home / f"edge.{name}").read_text() for name in "ab")
    wait_for(lambda: not processes(started, "fork-edges"))
    ws.run(*command, "a#go")
    assert "fork-edges" not in (ws.home / "edge.a").read_text()


@BOTH
def test_output_and_failure_come_through_and_the_helper_ends(ws, command):
    ws.package("a", {"go": plain("echo from a; exit 3"), "after": plain(deps=["go"])})
    ws.package("b", {"go": plain("echo from b")})
    ws.vxgen()
    started = ws.start(*command, "go", "after")
    done = started.finish(1)
    assert done.ran == ["a#go", "b#go"]
    assert all(text in done.text for text in ("from a", "from b", "exit code 3"))
    wait_for(lambda: not processes(started, "fork-edges"))


@BOTH
def test_a_build_outlives_its_helper(ws, command):
    pair(ws, lambda name: plain(until(name)))
    ws.package("c", {"go": plain(deps=["^go"])}, deps=["a", "b"])
    ws.vxgen()
    started = ws.start(*command, "go")
    [helper] = {parent(parent(ws.reached(name))) for name in "ab"}
    os.kill(helper, signal.SIGKILL)
    ws.release("a"), ws.release("b")
    assert started.finish().ran == ["a#go", "b#go", "c#go"]


@pytest.mark.parametrize("victim", ["fork", "proxy"])
def test_a_killed_edge_fails_and_takes_its_command_along(ws, victim):
    pair(ws, lambda name: plain(until(name)))
    started = ws.start("ninja", "-j2", "-k0", "go")
    shell, _ = ws.reached("a"), ws.reached("b")
    for pid in [parent(shell)] if victim == "fork" else processes(started, " a#go"):
        os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not running(shell))
    ws.release("b")
    done = started.finish(None)
    assert done.code and "b#go: ran" in done.text
    assert done.errors == ["the process for a#go was killed"] * (victim == "fork")


def test_a_killed_fork_fails_a_run(ws):
    pair(ws, lambda name: plain(until(name)))
    started = ws.start("vxgen", "run", "go")
    shell, _ = ws.reached("a"), ws.reached("b")
    os.kill(parent(shell), signal.SIGKILL)
    wait_for(lambda: not running(shell))
    ws.release("b")
    assert "the process for a#go was killed" in started.finish(1).stderr


@BOTH
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["INT", "TERM"])
def test_a_signal_reaches_each_command_once_and_is_waited_for(ws, command, number):
    note = 'echo heard >> "$HOME/heard"; sleep 0.2; echo done >> "$HOME/heard"; exit 1'
    pair(ws, lambda name: plain(f"trap '{note}' INT TERM; {until(name)}"))
    ws.package("c", {"go": plain(deps=["^go"])}, deps=["a", "b"])
    ws.vxgen()
    started = ws.start(*command, "go")
    ws.reached("a"), ws.reached("b"), started.signal(number)
    assert started.finish(None).ran == ["a#go", "b#go"]
    if command[0] == "ninja":  # which waits only for the shell that it started
        ws.wait_for_orphans()
    assert sorted((ws.home / "heard").read_text().split()) == ["done", "done", "heard", "heard"]


def test_an_edge_pasted_during_a_build_has_its_own_variables(ws):
    pair(ws, lambda name: plain(until(name)))
    ws.package("c", {"say": plain("echo is $WORD", env={"passThrough": ["WORD"]})})
    ws.vxgen()
    line = ws.ninja("-t", "commands", "-s", ".vx/stamps/c#say").stdout
    started = ws.start("ninja", "-j2", "go", env={"WORD": "theirs"})
    ws.reached("a"), ws.reached("b")
    assert "is ours" in ws.run("sh", "-c", line, env={"WORD": "ours"}).stdout
    ws.release("a"), ws.release("b")
    started.finish()


def test_recursion_is_seen_through_the_helpers_of_nested_builds(ws):
    ws.package("a", {"outer": plain("ninja -C ../.. inner"), "inner": plain()})
    ws.package("b", {"outer": plain(), "inner": plain("ninja -C ../.. a#outer")})
    assert "a#outer started a nested build that needs" in ws.build("outer", code=1).text


_IMPORTS_LEFT = """
import os, sys
from vxgen_runtime import choose, edge, main
from vxgen_runtime.builds.build import Build
from vxgen_runtime.plan.file import Plan
choose.load_usual(), choose.load_for(Plan(False), Build.join(1), ["a#go"])
before = set(sys.modules)
main.main(["task", str(os.getpid()), "a#go"], is_forked=True)
print(sorted(set(sys.modules) - before))
"""


@pytest.mark.parametrize("task", [plain(), cached(), auto()], ids=["uncached", "cached", "auto"])
def test_the_helper_has_loaded_all_that_a_usual_edge_needs(ws, task):
    if task == auto():
        need_observing()
    pair(ws, lambda _: task)
    done = ws.run(sys.executable, "-c", _IMPORTS_LEFT)
    assert (done.ran, done.stdout.splitlines()[-1]) == (["a#go"], "[]")
