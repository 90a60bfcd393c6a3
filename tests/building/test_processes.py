"""Signals, kills, concurrent builds and unruly output."""

import os
import signal
import subprocess
import sys
import time

import pytest

from rig import COPY, cached, plain, running, until, wait_for

A = ["a#build"]

pytestmark = pytest.mark.usefixtures("both_systems")


def start(ws, command, runner=("ninja",)):
    ws.package("a", {"build": cached(command)})
    ws.vxgen()
    return ws.start(*runner), ws.reached("a")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_task_that_exits_0_is_not_saved(ws, number):
    ninja, task = start(ws, f"trap 'exit 0' INT TERM HUP; {COPY}; {until('a')}")
    ninja.signal(number)
    assert ninja.finish(None).code != 0
    wait_for(lambda: not running(task))
    ws.release("a")
    assert ws.entries() == []
    assert ws.ninja().ran == A


def test_a_trap_gets_its_time(ws):
    ninja, _ = start(ws, f"trap 'sleep 3; touch \"$HOME/tidy\"; exit 1' INT; {until('a')}")
    ninja.signal()
    ninja.finish(None)
    assert (ws.home / "tidy").exists()


@pytest.mark.parametrize("runner", [("ninja",), ("vxgen", "run", "build")])
def test_a_second_ctrl_c_forces_the_end(ws, runner):
    ninja, task = start(ws, f"slow() {{ {until('trap')}; }}; trap slow INT; {until('a')}", runner)
    ninja.signal()
    ws.reached("trap")
    ninja.signal()
    ninja.process.wait(20)  # less than the grace after one Ctrl-C
    assert not running(task)


@pytest.mark.parametrize("victim", ["task", "runtime", "ninja"])
def test_a_kill_leaves_no_orphan_and_the_next_build_is_right(ws, victim):
    ninja, task = start(ws, f"mkdir dist; touch dist/half; {until('a')}; rm dist/half; {COPY}")
    runtime = int(subprocess.check_output(["ps", "-o", "ppid=", "-p", str(task)]))
    os.kill({"task": task, "runtime": runtime, "ninja": ninja.pid}[victim], signal.SIGKILL)
    wait_for(lambda: not running(task))
    assert ninja.finish(None).code != 0
    ws.release("a")
    assert ws.ninja().ran == A
    assert os.listdir(ws / "packages/a/dist") == ["a.txt"]


def test_a_background_child_does_not_hold_the_build(ws):
    command = (
        'sleep 99 & echo $! > "$HOME/held"; sleep 99 >/dev/null 2>&1 & echo $! > "$HOME/detached"'
    )
    ws.package("a", {"build": plain(command)})
    assert "stopped a background process" in ws.build().text
    wait_for(lambda: not running(int((ws.home / "held").read_text())))


def test_a_detached_child_is_left_running(ws):
    ws.package("a", {"build": plain('sleep 99 >/dev/null 2>&1 & echo $! > "$HOME/pid"')})
    ws.build()
    pid = int((ws.home / "pid").read_text())
    assert running(pid)
    os.kill(pid, signal.SIGKILL)


def test_a_task_reads_no_input(ws):
    ws.package("a", {"build": plain("cat; wait; echo done")})
    assert "done" in ws.build().text


def test_two_builds_at_once_run_a_shared_task_once(ws):
    tasks = {"build": cached(f"{until('a')}; {COPY}"), "mark": plain(until("mark"))}
    ws.package("a", tasks | {"test": cached("cat dist/a.txt", outputs=[], deps=["build"])})
    ws.vxgen()
    first = ws.start("ninja", "test")
    ws.reached("a")
    second = ws.start("ninja", "test", "mark")
    ws.reached("mark"), ws.release("mark"), ws.release("a")
    assert sorted(first.finish().ran + second.finish().ran) == ["a#build", "a#mark", "a#test"]


def test_a_check_whose_ninja_has_died_does_not_block_later_builds(chain):
    """Its shell then finds in `$PPID` whichever process adopted it, which is above us all."""
    chain.vxgen()
    check = chain.ninja("-t", "commands", "build.ninja").stdout
    orphan = chain.run("sh", "-c", check.replace("$PPID", "1"), code=1)
    assert orphan.errors == ["the Ninja that started this is gone"]
    chain.run("sh", "-c", check.replace("$PPID", str(os.getpid())))
    assert len(chain.ninja().ran) == 3


def test_a_slow_check_does_not_tell_a_later_ninja_to_skip_what_has_changed(ws):
    probe = f'[ ! -e "$HOME/slow" ] || {{ rm "$HOME/slow"; {until("x")}; }}'
    ws.package("lib", {"build": cached()})
    ws.package("app", {"build": cached(deps=["^build"], runtime=[probe])}, ["lib"])
    ws.build(), (ws.home / "slow").touch()
    slow = ws.start("ninja")
    ws.reached("x"), ws.write("packages/lib/src/a.txt", "edited")
    assert ws.ninja().ran == ["app#build", "lib#build"]
    ws.release("x"), slow.finish()
    assert list(ws.root.glob(".vx/stamps/*")) == []


def test_a_task_may_build_another_workspace(chain):
    other = chain.clone()
    chain.package("outer", {"go": plain(f"cd {other.root} && vxgen && ninja lib#build")})
    assert chain.build("go").order == ["outer#go", "lib#build"]


def test_a_flood_of_output_is_capped_with_a_note(ws):
    command = "echo first; printf '\\377\\376'; head -c 1000000000 /dev/zero; echo last"
    ws.package("a", {"build": cached(command, outputs=[])})
    text = ws.build().text
    assert "first\n\ufffd" in text and "last\n" in text and "log truncated" in text
    assert len(text) < 5 << 20
    assert len(ws.entries()) == 1


@pytest.mark.parametrize(("differs", "runs"), [("", 1), ("variable", 2), ("file", 2)])
def test_overlapping_builds_share_an_uncached_task_only_if_it_is_the_same(ws, differs, runs):
    (
        ws.package(
            "a",
            {"build": plain(until("a"), env={"passThrough": ["V"]}), "mark": plain(until("mark"))},
        ),
        ws.vxgen(),
    )
    first = ws.start("ninja")
    ws.reached("a")
    if differs == "file":
        time.sleep(0.03), ws.write("packages/a/src/a.txt", "new")
    second = ws.start("ninja", "build", "mark", env={"V": "1" if differs == "variable" else None})
    ws.reached("mark"), ws.release("mark"), ws.release("a")
    assert (first.finish().ran + second.finish().ran).count("a#build") == runs


def test_a_ctrl_c_that_arrives_in_a_callback_is_not_lost(ws):
    script = """
import os, signal, time, weakref
from vxgen_runtime.process import stops
stops.listen()
thing = set()
reference = weakref.ref(thing, lambda _: (os.kill(os.getpid(), signal.SIGINT), time.sleep(1)))
try:
    del thing
    for _ in range(1000):
        time.sleep(0.01)
except KeyboardInterrupt:
    print(stops.was_ctrl_c())
"""
    assert ws.run(sys.executable, "-c", script).text == "True\n"
