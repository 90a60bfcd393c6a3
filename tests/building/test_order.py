"""`vxgen run` starts first the task with the longest chain of work after it."""

import json
import os
import shutil

import pytest

from rig import BIN, cached, need, plain
from servers import StandIn
from vxgen.ninja_text import Writer
from vxgen.run import durations, ladder
from vxgen_runtime.cache import lists
from vxgen_runtime.cache.store import Store

ONE_BY_ONE = ("run", "build", "--concurrency=1")
SLOW_FIRST = ["z#build", "a#build", "b#build"]


def chain_and_slow_one(ws, slow=cached("sleep 1")):  # noqa: B008
    """Ninja by itself would start `a`, as another edge follows it."""
    ws.package("a", {"build": cached("true")})
    ws.package("b", {"build": cached("true", deps=["^build"])}, deps=["a"])
    ws.package("z", {"build": slow})


def edit_all(ws):
    for name in "abz":
        ws.write(f"packages/{name}/src/a.txt", os.urandom(4).hex())


def tell(ws, *tables):
    """As earlier builds would have, newest first."""
    lines = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in tables]
    (ws / ".vx/cache").mkdir(parents=True, exist_ok=True)
    lists.write(Store(str(ws / ".vx/cache"), 1 << 30), lists.key(durations._LIST), lines)


def test_the_last_duration_counts_though_the_key_has_changed(ws):
    chain_and_slow_one(ws)
    assert ws.vxgen(*ONE_BY_ONE).order[0] == "a#build"
    edit_all(ws), ws.remove(".vx/cache")
    assert ws.vxgen(*ONE_BY_ONE).order == SLOW_FIRST


@pytest.mark.parametrize("slow", [cached("sleep 1.1"), plain("sleep 1.1")], ids=["cached", "not"])
def test_durations_reach_a_fresh_checkout_through_the_cache_folder(ws, slow):
    chain_and_slow_one(ws, slow)
    ws.vxgen(*ONE_BY_ONE)
    other = ws.clone()
    shutil.copytree(ws / ".vx/cache", other / ".vx/cache"), edit_all(other)
    assert other.vxgen(*ONE_BY_ONE).order == SLOW_FIRST


def test_durations_reach_another_machine_through_a_server(ws):
    chain_and_slow_one(ws, cached("sleep 1.1"))
    with StandIn() as server:
        env = {"VX_REMOTE_CACHE_URL": server.url, "VX_REMOTE_CACHE_TOKEN": "token"}
        ws.vxgen(*ONE_BY_ONE, env=env)
        edit_all(other := ws.clone())
        assert other.vxgen(*ONE_BY_ONE, env=env).order == SLOW_FIRST


def test_a_short_task_goes_first_if_a_long_one_waits_for_it(ws):
    chain_and_slow_one(ws, cached("true"))
    ws.package("c", {"build": cached("true")})
    tell(ws, {"b#build": 9000, "z#build": 7000, "c#build": 5000})
    assert ws.vxgen(*ONE_BY_ONE).order == ["a#build", "b#build", "z#build", "c#build"]


def test_older_tables_fill_gaps_and_damaged_ones_are_passed_over(ws):
    chain_and_slow_one(ws, cached("true"))
    odd = (b"\xff[", b"[1]", b"[" * 100000, {"a#build": "9999999", "b#build": None})
    tell(ws, *odd, {"a#build": 1000}, {"a#build": 9000, "z#build": 5000})
    assert ws.vxgen(*ONE_BY_ONE).order == SLOW_FIRST


def test_a_failure_does_not_pass_for_a_short_run(ws):
    chain_and_slow_one(ws, cached('test -z "$(cat src/fail)"'))
    ws.configure("a", {"build": cached("sleep 0.6")})
    tell(ws, {"z#build": 50000}), ws.write("packages/z/src/fail", "yes")
    ws.vxgen(*ONE_BY_ONE, code=1)
    edit_all(ws), ws.write("packages/z/src/fail", "")
    assert ws.vxgen(*ONE_BY_ONE).order == SLOW_FIRST


def test_short_tasks_and_no_cache_store_nothing(ws):
    chain_and_slow_one(ws)
    ws.vxgen(*ONE_BY_ONE, "--no-cache")
    assert ws.entries() == []
    ws.vxgen("run", "b#build")
    assert len(ws.entries()) == 2


@pytest.mark.parametrize(
    ("before", "now", "differs"),
    [(None, 1000, True), (9000, 11000, False), (1000, 1900, False), (9000, 2000, True)],
)
def test_only_a_change_that_could_matter_is_shared(before, now, differs):
    assert durations._differs(before, now, longest=11000) == differs


@pytest.mark.parametrize("program", [BIN / "ninja", "/usr/bin/ninja"], ids=["ours", "system"])
@pytest.mark.parametrize("rungs", [1000, 2])
def test_the_ladder_steers_ninja_and_runs_nothing_itself(ws, monkeypatch, program, rungs):
    monkeypatch.chdir(ws.root), monkeypatch.setattr(ladder, "_MOST_RUNGS", rungs)
    out, wanted = Writer(), ["d", "b", "e", "a", "c", "f"]
    out.rule("say", "echo $out >> order", "say")
    ladder.write(out, wanted)
    for name in wanted:
        out.build(name, "say", after=["c"] * (name == "f"))
    ws.write("x.ninja", out.text())
    assert "[6/6] say" in ws.run(need(program), "-f", "x.ninja", "-j1").stdout
    assert ws.read("order").split()[: 6 if rungs > 6 else 3] == wanted[: 6 if rungs > 6 else 3]
