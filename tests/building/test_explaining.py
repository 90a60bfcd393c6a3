"""`vxgen why`, `logs`, `show` and `stats`, the history behind them, and completion."""

import json
import signal

import pytest

from rig import COPY, cached, plain, until
from vxgen.explain.stats import percentile
from vxgen_runtime.base.report import Result
from vxgen_runtime.builds import history


def test_why(chain):
    def why(name="app#build", **options):
        return chain.vxgen("why", name, **options).stdout.splitlines()

    assert why() == ["app#build would run because:", "  it has not run in this checkout"]
    chain.build()
    chain.write("packages/lib/src/a.txt", "new"), chain.write("packages/app/src/b.txt")
    causes = ["  src/b.txt added", "  lib#build changed"]
    assert why() == ["app#build would run because:", *causes, "    src/a.txt changed"]
    chain.ninja()
    assert why("build", cwd="packages/app") == [
        "app#build is up to date. It last ran because:",
        *causes,
    ]
    chain.remove("packages/app/dist")
    assert why() == ["app#build would be restored from the cache because:", "  its outputs changed"]
    assert "say which" in chain.vxgen("why", "build", code=1).errors[0]


def test_logs_of_a_run_a_restore_and_a_failure(ws):
    ws.package(
        "a", {"build": cached(f"{COPY}; seq 3000; echo made"), "bad": plain("echo broke; false")}
    )
    assert "has not run" in ws.vxgen("logs", "a#build", code=1).errors[0]
    ws.build(), ws.ninja("bad", code=1)
    log = ws.vxgen("logs", "a#build").stdout
    assert (log[:4], log[-5:], ws.vxgen("logs", "bad").stdout) == ("1\n2\n", "made\n", "broke\n")
    ws.remove(".vx/logs", ".vx/records"), ws.ninja()
    assert ws.vxgen("logs", "a#build").stdout == log


def test_show(chain):
    chain.settings(targetDefaults={"build": {"description": "from the workspace"}})
    chain.build()
    assert chain.vxgen("show").stdout.splitlines()[0].split() == [
        "app",
        "packages/app",
        "build,",
        "test",
    ]
    assert "description: from the workspace" in chain.vxgen("show", "app").stdout
    shown = json.loads(chain.vxgen("show", "app#build", "--json").stdout)
    assert shown["inputs"] == [
        "package.json",
        "packages/app/package.json",
        "packages/app/src/a.txt",
    ]
    assert (shown["outputs"], shown["dependencies"]) == (["packages/app/dist/a.txt"], ["lib#build"])
    assert 'did you mean "app"' in chain.vxgen("show", "ap", code=1).errors[0]


def test_stats_come_from_plain_ninja_too(chain):
    assert "No history" in chain.vxgen("stats").stdout
    chain.configure("lib", {"build": cached(f"sleep 0.5; {COPY}")})
    chain.build(), chain.remove("packages/lib/dist"), chain.ninja()
    stats = json.loads(chain.vxgen("stats", "--json").stdout)
    assert (stats["hitRate"], stats["hits"], stats["cache"]["entries"]) == (
        0.5,
        {"local": 1, "outputs": 2},
        3,
    )
    assert stats["savedMs"] == sum(each["p50Ms"] for each in stats["slowest"])
    assert stats["criticalPath"]["tasks"][:2] == ["lib#build", "app#build"]
    assert "Hit rate:    50% of 6 tasks" in chain.vxgen("stats").stdout


def test_percentiles():
    assert [percentile(list(range(200, 0, -1)), p) for p in (50, 99)] == [100, 198]
    assert percentile([7], 99) == 7


def test_a_failure_is_recorded_with_its_resources(ws):
    ws.package("a", {"build": plain("exit 4")})
    ws.build(code=1)
    assert ws.history("SELECT task, status, exit_code, cpu_ms >= 0, peak_bytes > 0 FROM runs") == [
        ("a#build", "failed", 4, 1, 1)
    ]


def test_history_is_bounded_and_migrated(ws, monkeypatch):
    ws.vxgen(), monkeypatch.chdir(ws.root), monkeypatch.setattr(history, "MAX_ROWS", 3)
    history.add("b", [Result(task=str(n), status="ran") for n in range(5)])
    monkeypatch.setattr(history, "MIGRATIONS", (*history.MIGRATIONS, "ALTER TABLE runs ADD later"))
    history.open_database().close()
    assert ws.history("SELECT task, later FROM runs") == [("2", None), ("3", None), ("4", None)]


def test_a_newer_or_damaged_history_is_kept_and_fails_no_build(chain):
    chain.build(), chain.history("PRAGMA user_version = 99")
    chain.ninja("test")
    assert chain.history("SELECT count(*) FROM runs") == [(3,)]
    assert "newer vxgen" in chain.vxgen("stats", code=1).errors[0]
    chain.write(".vx/history.db", "junk" * 99)
    assert "history was damaged" in chain.ninja().warnings[0]
    assert len(list(chain.root.glob(".vx/history.db.damaged-*"))) == 1


def test_completion_in_a_real_bash(ws):
    ws.package("@acme/app", {"test:unit": plain(), "build": plain()}, folder="packages/app")
    bash = ws.terminal("bash", "--norc", env={"PS1": "ready> "})
    (
        bash.send('eval "$(vxgen completion bash)"; echo "it is"" loaded"\n'),
        bash.expect("it is loaded"),
    )
    for typed, completed in (
        ("vxgen sh", "vxgen show "),
        ("vxgen run b", "vxgen run build "),
        ("vxgen run test:", "vxgen run test:unit "),
        ("vxgen why @acme/app#t", "vxgen why @acme/app#test:unit "),
        ("vxgen run --filter @", "vxgen run --filter @acme/app "),
    ):
        bash.send(f"\x15{typed}\t"), bash.expect(completed)
    assert "#compdef vxgen" in ws.vxgen("completion", "zsh").stdout


def test_groups_are_not_recorded(ws):
    (
        ws.package("a", {"x": plain(), "ci": {"dependsOn": ["x"]}}),
        ws.vxgen("run", "ci"),
        ws.build("ci"),
    )
    assert ws.history("SELECT task FROM runs") == [("a#x",)] * 2


def test_a_file_that_only_stopped_counting_is_not_called_removed(ws):
    ws.package("a", {"build": cached(inputs=["src/**", "*.md"])})
    ws.write("packages/a/kept.md"), ws.write("packages/a/src/gone"), ws.build()
    ws.configure("a", {"build": cached()}), ws.remove("packages/a/src/gone")
    said = ws.vxgen("why", "a#build").stdout
    assert "kept.md is no longer an input" in said and "src/gone removed" in said


def test_nxs_spellings_get_ours(ws):
    ws.package("@org/a", {"build": cached()}, folder="packages/a")
    assert ws.vxgen("run", "a:build", code=1).errors[0].endswith("write @org/a#build")
    assert "write `vxgen run TASK...`" in ws.vxgen("run-many", "-t", "build", code=2).text


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_task_did_not_fail(ws, number):
    ws.package("a", {"build": cached(f'{until("a")}; test ! -e "$HOME/fail"', outputs=[])})
    build = ws.start("vxgen", "run", "build")
    ws.reached("a"), build.signal(number), build.finish(None), ws.wait_for_orphans()
    assert "it was interrupted last time" in ws.vxgen("why", "a#build").stdout
    ws.release("a"), ws.write(ws.home / "fail")
    assert "(interrupted last time)" in ws.vxgen("build", code=1).text
    assert "(failed last time)" in ws.vxgen("build", code=1).text
