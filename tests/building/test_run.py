"""`vxgen run`."""

import json
import re
import signal

import pytest

from rig import COPY, cached, plain, running, tree, until, wait_for

BUILDS = ["app#build", "lib#build", "other#build"]


def test_scope_follows_the_folder(chain):
    run = ("run", "--force")
    assert chain.vxgen(*run, "build", cwd="packages/app/src").ran == BUILDS[:2]
    assert chain.vxgen(*run, "build", "--all", cwd="packages/app").ran == BUILDS
    assert chain.vxgen(*run, "build", cwd="packages").ran == BUILDS
    assert chain.vxgen(*run, "test", "other#build", cwd="packages/lib").ran == [
        "lib#build",
        "lib#test",
        "other#build",
    ]


def test_mistakes(chain):
    chain.package("bare", {"x": plain()})
    for args, cwd, code, text in (
        (["run", "biuld"], ".", 1, 'no project has a task "biuld"; did you mean "build"?'),
        (["run", "ap#build"], ".", 1, 'did you mean "app#build"?'),
        (
            ["run", "build"],
            "packages/bare",
            1,
            'bare has no task "build"; --all looks in every project',
        ),
        (["run", "build", "--concurrency=0"], ".", 2, "--concurrency"),
        (["run", "build", "--exclude-dependencies=biuld"], ".", 1, 'did you mean "build"?'),
        (["watch", "build", "--dry"], ".", 2, "Usage: vxgen watch"),
    ):
        assert text in chain.vxgen(*args, cwd=cwd, code=code).stderr


def test_no_task_lists_them_and_exits_1(ws):
    ws.package("a", {"build": cached() | {"description": "compile"}, "lint": plain()})
    assert ws.vxgen("run", code=1).stdout == "build  compile (a)\nlint   (a)\n"


def test_the_last_line_counts_tasks_but_not_groups(ws):
    tasks = {"ok": cached(), "bad": plain("false"), "after": plain(deps=["bad"]), "lint": plain()}
    ws.package("a", tasks | {"ci": {"dependsOn": list(tasks)}})
    ws.vxgen("run", "ok")
    last = ws.vxgen("run", "ci", code=1).stdout.splitlines()[-1]
    assert re.fullmatch(r"1 ran, 1 cached, 1 failed, 1 skipped in \S+ \(\d+ms saved\)", last)


@pytest.mark.parametrize(
    ("mode", "ran"),
    [([], "bad free"), (["--continue=never"], "bad"), (["--continue=always"], "after bad free")],
)
def test_continue(ws, mode, ran):
    ws.package(
        "a",
        {
            "bad": cached("false"),
            "after": cached("true", outputs=[], deps=["bad"]),
            "free": plain(),
        },
    )
    done = ws.vxgen("run", "after", "free", "--concurrency=1", *mode, code=1)
    assert done.ran == [f"a#{name}" for name in ran.split()]
    assert ws.entries() == []
    assert "FAILED" not in done.text


def test_concurrency_overrides_the_workspace(ws):
    for name in "ab":
        ws.package(name, {"build": plain(until(name))})
    ws.settings(concurrency=1)
    run = ws.start("vxgen", "run", "build", "--concurrency", "2")
    ws.reached("a"), ws.reached("b"), ws.release("a"), ws.release("b")
    assert len(run.finish().ran) == 2


def test_the_slower_task_starts_first(ws):
    ws.package("a", {"build": plain()}), ws.package("z", {"build": plain("sleep 0.3")})
    ws.vxgen("run", "build")
    assert ws.vxgen("run", "build", "--concurrency=1").order == ["z#build", "a#build"]


def test_options_never_stick(chain):
    chain.vxgen("lock"), chain.vxgen("--filter", "lib")
    before = chain.read("build.ninja")
    assert chain.vxgen("run", "build", "--frozen", "-F", "other", "--force").ran == ["other#build"]
    assert chain.read("build.ninja") == before
    assert [chain.ninja().ran, chain.ninja().ran] == [["lib#build"], []]


def test_arguments_reach_requested_tasks_only_and_their_keys(ws):
    echo = "printf '[%s]' >> \"$HOME/args\" own\n"
    ws.package(
        "a", {"build": cached(echo, outputs=[]), "test": cached(echo, outputs=[], deps=["build"])}
    )
    args = ("run", "test", "--", "a b", "$(touch x)", "'", "--dry", "")
    assert ws.vxgen(*args).ran == ["a#build", "a#test"]
    assert (ws.home / "args").read_text() == "[own][own][a b][$(touch x)]['][--dry][]"
    assert ws.ninja("test").ran == ["a#test"]
    assert ws.vxgen(*args).ran == ws.vxgen("run", "test", "--").ran == []


def test_exclude_dependencies(chain):
    chain.configure("app", {"gen": plain(), "build": cached(deps=["gen", "^build"])})
    assert chain.vxgen("run", "--exclude-dependencies", "app#build").ran == ["app#build"]
    assert chain.entries() == []
    assert chain.vxgen("run", "app#build", "--exclude-dependencies=gen").ran == BUILDS[:2]
    chain.vxgen("run", "app#build")
    chain.write("packages/lib/src/a.txt", "not built yet")
    assert chain.vxgen("run", "app#build", "--exclude-dependencies").ran == []
    assert chain.ninja("app#build").ran == ["app#build", "app#gen", "lib#build"]


def test_no_cache_wipes_and_saves_nothing(chain):
    chain.write("packages/lib/dist/mine")
    assert chain.vxgen("run", "lib#build", "--no-cache").ran == ["lib#build"]
    assert ((chain / "packages/lib/dist/mine").exists(), chain.entries()) == (True, [])


@pytest.mark.parametrize(
    ("mode", "shown"),
    [("full", "old new bad"), ("new-only", "new bad"), ("errors-only", "bad"), ("none", "")],
)
def test_output_logs(either, mode, shown):
    tasks = {
        "old": cached(f"{COPY}; echo log-old"),
        "new": plain("echo log-new"),
        "bad": plain("echo log-bad; false"),
    }
    either.package("a", tasks)
    either.vxgen("run", "old"), either.remove(".vx/records", "packages/a/dist")
    text = either.vxgen("run", *tasks, f"--output-logs={mode}", code=1).text
    assert sorted(re.findall(r"log-(\w+)", text)) == sorted(shown.split())
    assert "a#bad: failed: exit code 1" in text


def test_a_single_task_streams(ws):
    ws.package("a", {"build": plain(f"printf early; {until('a')}")})
    run = ws.start("vxgen", "run", "build")
    wait_for(lambda: "early" in run.text())
    ws.release("a")
    assert re.match(
        r"a#build: running \(always runs\)\nearly\na#build: ran in", run.finish().stdout
    )


def test_github_actions_groups(ws):
    ws.package("a", {"x": plain("echo one"), "y": plain("echo two; false", deps=["x"])})
    text = ws.vxgen("run", "x", "y", env={"GITHUB_ACTIONS": "true", "CI": "true"}, code=1).stdout
    assert text.startswith("::group::a#x\none\n::endgroup::\n")
    assert "two\n::error::a#y: failed: exit code 1\n" in text


def test_on_a_terminal(ws):
    ws.package("a", {"x": plain(until("a")) | {"description": "the first"}, "y": plain(deps=["x"])})
    terminal = ws.terminal("vxgen", "run")
    terminal.expect("1  x  the first"), terminal.send("z\n"), terminal.expect("not in the list")
    terminal.send("2\n"), terminal.expect("[0/2] a#x"), ws.release("a"), terminal.expect("2 ran")
    assert "\x1b[32mran" in terminal.seen
    plainly = ws.terminal("vxgen", "run", "y", env={"NO_COLOR": "1", "CI": "1"})
    plainly.expect("2 ran")
    assert "\x1b" not in plainly.seen


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("whole_group", [True, False])
def test_an_interrupt_exits_130_and_saves_nothing(ws, number, whole_group):
    ws.package("a", {"build": cached(f"trap 'exit 0' INT TERM; {COPY}; {until('a')}")})
    run = ws.start("vxgen", "run", "build")
    task = ws.reached("a")
    run.signal(number) if whole_group else run.process.send_signal(number)
    run.finish(130)
    assert (running(task), ws.entries()) == (False, [])


def test_names_that_ninja_cannot_hold(ws):
    ws.package("a", {"x\n../y": plain()})
    assert ws.vxgen("run", "x\n../y").ran == ["a#x\n../y"]


def test_a_dry_run_predicts_and_changes_nothing(chain):
    chain.configure(
        "other", {"build": plain() | {"description": "odd"}, "ci": {"dependsOn": ["build"]}}
    )
    chain.vxgen("run", "lib#test"), chain.remove("packages/lib/dist")
    before = tree(chain / "packages")
    done = chain.vxgen("run", "--dry=json", "build", "lib#test", "ci")
    rows = {row["id"]: row for row in json.loads(done.stdout)["tasks"]}
    assert {name: row["cache"] for name, row in rows.items()} == {
        "lib#build": "hit",
        "lib#test": "hit",
        "app#build": "miss",
        "other#build": "disabled",
        "other#ci": "group",
    }
    assert rows["app#build"]["dependencies"] == ["lib#build"]
    assert (
        "other#build: not cached\n  description:  odd\n" in chain.vxgen("run", "--dry", "ci").stdout
    )
    assert (done.ran, tree(chain / "packages")) == ([], before)
    chain.vxgen("run", "app#build")
    assert (chain / f".vx/cache/{rows['app#build']['key']}.tar.zst").exists()


def test_graphs(chain):
    chain.configure("other", {'"</script>': plain(deps=["app#build"])})
    assert '"app#build" -> "lib#build";' in chain.vxgen("run", "--graph", "app#build").stdout
    assert chain.vxgen("run", "app#build", "--graph=mermaid").stdout == (
        'graph RL\n  t0["lib#build"]\n  t1["app#build"]\n  t1 --> t0\n'
    )
    assert chain.vxgen("run", '"</script>', "--all", "--graph=g.html", cwd="packages").ran == []
    page = chain.read("packages/g.html")
    assert (page.count("</script>"), "app#build" in page, re.search("https?:", page)) == (
        1,
        True,
        None,
    )
    chain.vxgen("run", "build", "--graph=png", code=2)


def test_summary_and_profile(chain):
    chain.vxgen("run", "lib#build")
    chain.vxgen("run", "app#test", "--summarize=out/s.json", "--profile")
    summary = json.loads(chain.read("out/s.json"))
    assert [(t["id"], t["status"]) for t in summary["tasks"]] == [
        ("lib#build", "up to date"),
        ("app#build", "ran"),
        ("app#test", "ran"),
    ]
    assert summary["tasks"][1]["peakBytes"] > 0
    first, second = json.loads(chain.read(f".vx/runs/{summary['id']}.trace.json"))["traceEvents"]
    assert (first["name"], first["ph"], second["tid"]) == ("app#build", "X", 0)
    assert first["ts"] + first["dur"] <= second["ts"]


def test_the_order_of_targets_does_not_matter(chain):
    chain.settings(targetDefaults={"test": {"description": "checks"}})
    one, other = (
        chain.vxgen("run", *names, "--dry=json").stdout
        for names in (["build", "test"], ["test", "build"])
    )
    assert (one, json.loads(one)["tasks"][-1]["description"]) == (other, "checks")
