"""`vxgen watch`."""

import signal

import pytest

from rig import COPY, auto, cached, counted, plain, running, until, wait_for

IDLE = "watching for changes"


class Watcher:
    def __init__(self, ws, *args):
        self._ws, self._cycles = ws, 0
        self.started = ws.start("vxgen", "watch", *args)

    def cycle(self):
        """What ran up to the end of the next cycle."""
        self._cycles += 1
        wait_for(lambda: self.started.text().count(IDLE) >= self._cycles)
        return sorted(self._ws.take_runs())

    def stop(self, number=signal.SIGINT):
        self.started.signal(number)
        done = self.started.finish(130)
        assert (done.text.count(IDLE), done.ran) == (self._cycles, [])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_reruns_only_what_changed_and_never_on_its_own_outputs(chain, number):
    chain.write(".gitignore", "")
    chain.package("loose", {"build": plain("echo $$ > stamp")})
    watch = Watcher(chain, "build")
    assert len(watch.cycle()) == 4
    for n in range(10):
        chain.write(f"packages/lib/src/deep/{n}")
    assert watch.cycle() == ["app#build", "lib#build"]
    chain.write("packages/lib/not-an-input"), chain.write("packages/loose/src/a.txt", "new")
    assert watch.cycle() == ["loose#build"]
    chain.write("packages/lib/src/deep/0", "new")
    assert watch.cycle() == ["app#build", "lib#build"]
    watch.stop(number)


def test_follows_configs_packages_and_branches_and_survives_failures(chain):
    chain.commit()
    watch = Watcher(chain, "build")
    watch.cycle()
    chain.write("packages/other/vx.config.json", "{")
    wait_for(lambda: "is not valid JSON" in watch.started.text())
    chain.configure("other", {"build": cached(f"grep -q good src/a.txt && {COPY}")})
    assert watch.cycle() == ["other#build"]
    chain.write("packages/other/src/a.txt", "good")
    assert watch.cycle() == ["other#build"]
    chain.package("new", {"build": cached()})
    assert watch.cycle() == ["new#build"]
    chain.git("checkout", "-qb", "work"), chain.commit(), chain.git("checkout", "-q", "main")
    assert watch.cycle() == []
    assert chain.read("packages/other/dist/a.txt") == "other"
    watch.stop()


def test_the_affected_set_grows_and_links_are_followed(chain):
    chain.write("common/k", "1"), (chain / "packages/other/src/k").symlink_to("../../../common/k")
    chain.configure("other", {"build": cached("true", outputs=[])}), chain.commit()
    watch = Watcher(chain, "build", "--affected=HEAD")
    assert watch.cycle() == []
    chain.write("packages/other/src/a.txt", "new")
    assert watch.cycle() == ["other#build"]
    chain.write("common/k", "2")
    assert watch.cycle() == ["other#build"]
    watch.stop()


def test_an_edit_during_a_run_gets_another(ws):
    ws.package("a", {"build": cached(f"{COPY}; {until('a')}")})
    watch = Watcher(ws, "build")
    ws.reached("a"), ws.write("packages/a/src/a.txt", "late"), ws.release("a")
    assert watch.cycle() + watch.cycle() == ["a#build"] * 2
    assert ws.read("packages/a/dist/a.txt") == "late"
    watch.stop()


def test_a_task_that_keeps_changing_its_input_does_not_loop(ws):
    ws.package("a", {"build": cached("echo $$ > src/a.txt", outputs=[])})
    watch = Watcher(ws, "build")
    wait_for(lambda: "changes in every run" in watch.started.text())
    assert len(watch.cycle() + watch.cycle() + watch.cycle()) == 3
    watch.stop()


def test_a_service_restarts_only_when_its_definition_changes(ws):
    def configure(flag):
        dev = plain(
            f'echo $$ > "$HOME/pid"; echo up {flag}; sleep 99', persistent={"readyWhen": "up"}
        )
        ws.configure("a", {"dev": dev, "test": plain(deps=["dev"])})

    ws.package("a"), configure(1)
    watch = Watcher(ws, "test")
    assert watch.cycle() == ["a#dev", "a#test"]
    first = int((ws.home / "pid").read_text())
    ws.write("packages/a/src/a.txt", "new")
    assert (watch.cycle(), running(first)) == (["a#test"], True)
    configure(2)
    assert (watch.cycle(), running(first)) == (["a#dev", "a#test"], False)
    watch.stop()
    assert not running(int((ws.home / "pid").read_text()))


def test_workspace_files_are_watched(ws):
    ws.package("a", {"build": cached(workspaceFiles=["common"])}), ws.write("common/x")
    watch = Watcher(ws, "build")
    watch.cycle(), ws.write("common/x", "new")
    assert watch.cycle() == ["a#build"]
    watch.stop()


def test_follows_what_a_task_was_seen_to_read(observing):
    ws = observing
    ws.package("a", {"build": auto("cat ../../far/away/file && ls ../../list; echo >> ../../log")})
    ws.write("far/away/file"), ws.write("list/x"), ws.write("log")
    watch = Watcher(ws, "build")
    assert watch.cycle() == ["a#build"]
    for path in ("far/away/file", "list/y"):
        ws.write(path, "new")
        assert watch.cycle() == ["a#build"]
    watch.stop()


@pytest.mark.parametrize("config", ["turbo.json", "vx.config"])
def test_an_interruptible_service_restarts_once_its_library_is_rebuilt(ws, config):
    serving = 'cat ../lib/dist/a.txt > "$HOME/served"; ' + until("app")
    ws.package("lib", {"build": cached()})
    for name, command, restarts in (("app", serving, True), ("steady", until("steady"), False)):
        dev = plain(command, deps=["^build"], persistent={"interruptible": restarts})
        tasks = {"dev": dev} if config == "vx.config" else None
        ws.package(name, tasks, ["lib"], scripts={"dev": command})
    if config == "turbo.json":
        dev = {"persistent": True, "cache": False, "dependsOn": ["^build"]}
        ws.write(config, {"tasks": {"dev": dev, "app#dev": dev | {"interruptible": True}}})
    watch = Watcher(ws, "dev")
    old, steady = ws.reached("app"), ws.reached("steady")
    watch.cycle(), ws.write("packages/lib/src/a.txt", "new")
    new = ws.reached("app")
    assert (ws.home / "served").read_text() == "new"
    assert list(map(running, (old, new, steady))) == [False, True, True]
    watch.cycle(), watch.stop()


@pytest.mark.parametrize("flag", [False, True])
def test_watching_by_the_inputs_of_turbo_json(ws, flag):
    """For a service, and for an uncached task and a missing script before it."""
    ws.package("lib")
    own = {name: counted(f"a#{name}", "true") for name in ("gen", "note")}
    ws.package("a", deps=["lib"], scripts=own | {"dev": counted("a#dev", until("a"))})
    narrow = {"inputs": ["src/**"], "cache": False}
    dev = narrow | {"persistent": True, "interruptible": True, "dependsOn": ["gen", "^gen"]}
    tasks = {"dev": dev, "gen": narrow, "note": {"cache": False}}
    ws.write("turbo.json", {"tasks": tasks, "futureFlags": {"watchUsingTaskInputs": flag}})
    watch, pids = Watcher(ws, "dev", "note"), []

    def after(*paths):
        for path in paths:
            ws.write(f"packages/{path}", str(len(pids)))
        ran = watch.cycle()
        if not (flag and "a/README.md" in paths):
            pids.append(ws.reached("a"))
        assert running(pids[-1])
        return sorted({*ran, *ws.take_runs()})

    assert after() == (every := ["a#dev", "a#gen", "a#note"])
    assert after("lib/README.md", "a/README.md") == (["a#note"] if flag else every)
    assert after("a/src/a.txt") == every
    assert after("lib/src/a.txt") == ["a#dev"]
    watch.stop()
