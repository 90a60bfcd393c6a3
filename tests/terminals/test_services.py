"""`exec.persistent`, with real HTTP servers on loopback, under both `ninja` and `vxgen run`."""

import json
import os
import signal
import sys
import urllib.request

import pytest

from rig import accepts, cached, need, plain, running, until, wait_for

SERVER = """
import http.server, os, sys
server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
open(os.path.expanduser(f"~/{sys.argv[1]}.port"), "w").write(str(server.server_port))
print(f"\\033[32mListening\\033[0m on \\033[1m{server.server_port}\\033[0m", end="", flush=True)
server.serve_forever()
"""
FETCH = "import os, sys, urllib.request as u; print(u.urlopen('http://127.0.0.1:' + open(os.path.expanduser('~/a.port')).read() + '/src/a.txt').read())"


def serve(ws, name="a", lead="", **tasks):
    ws.write("server.py", SERVER), ws.write("fetch.py", FETCH)
    # In the background, so that the server is a grandchild and only its process group reaches it.
    dev = plain(
        f"{lead}{sys.executable} ../../server.py {name} & wait",
        persistent={"readyWhen": r"^Listening on (?<port>\d+)"},
    )
    e2e = plain(f"{sys.executable} ../../fetch.py", deps=["dev"])
    ws.package(name, {"dev": dev, "e2e": e2e, **tasks})


def port(ws, name="a"):
    file = ws.home / f"{name}.port"
    return int(wait_for(lambda: file.exists() and file.read_text()))


def listening(ws, name="a"):
    return accepts(port(ws, name))


@pytest.fixture(params=["ninja", "run"])
def start(request, ws):
    def launch(*targets, jobs=2):
        if request.param == "run":
            return ws.start("vxgen", "run", f"--concurrency={jobs}", *targets)
        ws.vxgen()
        return ws.start("ninja", f"-j{jobs}", *targets)

    return launch


@pytest.mark.usefixtures("both_systems")
def test_a_dependency_is_ready_first_and_gone_at_the_end(ws, start):
    serve(ws)
    done = start("e2e", jobs=1).finish()
    assert (done.order, "b'a'" in done.text, listening(ws)) == (["a#dev", "a#e2e"], True, False)
    assert "Listening" in ws.vxgen("logs", "a#dev").stdout


def test_it_is_stopped_after_a_failure_too(ws, start):
    serve(ws, bad=plain("false", deps=["dev"]))
    start("bad").finish(1)
    wait_for(lambda: not listening(ws))


@pytest.mark.usefixtures("both_systems")
def test_several_asked_for_stream_until_ctrl_c_even_with_one_job(ws, start):
    serve(ws, build=cached()), serve(ws, "b")
    build = start("a#dev", "b#dev", "build", jobs=1)
    wait_for(lambda: "Ctrl-C stops them" in build.text())
    assert (ws / "packages/a/dist").exists()
    urllib.request.urlopen(f"http://127.0.0.1:{port(ws, 'b')}/src/a.txt").close()
    wait_for(lambda: "GET /src/a.txt" in build.text())
    assert listening(ws) and build.process.poll() is None
    build.signal()
    build.finish(130)
    wait_for(lambda: not listening(ws) and not listening(ws, "b"))


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGHUP, signal.SIGTERM])
@pytest.mark.usefixtures("both_systems")
def test_no_orphan_when_the_build_is_killed(ws, start, number):
    serve(ws, all={"dependsOn": ["dev"]})
    build = start("all")
    wait_for(lambda: "Ctrl-C stops them" in build.text())
    build.process.send_signal(number)
    wait_for(lambda: not listening(ws))
    assert build.finish(None).code != 0


@pytest.mark.usefixtures("both_systems")
def test_no_orphan_when_the_supervisor_is_killed(ws, start):
    serve(ws, lead='echo $PPID > "$HOME/supervisor"; ')
    build = start("dev")
    wait_for(lambda: "Ctrl-C stops them" in build.text())
    os.kill(int((ws.home / "supervisor").read_text()), signal.SIGKILL)
    build.finish(1)
    wait_for(lambda: not listening(ws))


@pytest.mark.usefixtures("both_systems")
def test_closing_the_terminal(ws):
    serve(ws), ws.vxgen()
    terminal = ws.terminal("ninja", "dev")
    terminal.expect("Ctrl-C stops them")
    assert listening(ws)
    terminal.close()
    wait_for(lambda: not listening(ws))


def test_output_streams_before_ready(ws, start):
    serve(ws, lead=f"echo warming; {until('a')}; ")
    build = start("e2e")
    wait_for(lambda: "a#dev: warming" in build.text())
    ws.release("a")
    assert build.finish().ran == ["a#dev", "a#e2e"]


@pytest.mark.parametrize(
    ("command", "ready", "why"),
    [
        ("echo oops; exit 3", {}, "exit code 3, before it was ready"),
        ("echo oops", {}, "exit code 0, before it was ready"),
        ("echo oops; sleep 99", {"readyTimeoutMs": 500}, "not ready within 500 ms"),
    ],
)
def test_never_ready(ws, start, command, ready, why):
    ws.package(
        "a",
        {
            "dev": plain(command, persistent={"readyWhen": "up", **ready}),
            "e2e": plain(deps=["dev"]),
        },
    )
    done = start("e2e").finish(1)
    assert (done.ran, "oops" in done.text, f"a#dev: failed: {why}" in done.text) == (
        ["a#dev"],
        True,
        True,
    )


@pytest.mark.parametrize("code", [0, 1])
def test_one_that_ends_by_itself_ends_the_build(ws, start, code):
    ws.package("a", {"dev": plain(f"{until('a')}; exit {code}", persistent={})})
    build = start("dev")
    wait_for(lambda: "Ctrl-C stops them" in build.text())
    ws.release("a")
    assert ("a#dev: failed: exit code 1" if code else "a#dev: ended") in build.finish(code).text


def test_sigterm_then_sigkill(ws):
    stubborn = 'trap \'touch "$HOME/asked"\' TERM; echo $$ > "$HOME/pid"; echo up; while :; do sleep 0.1; done'
    ws.package(
        "a", {"dev": plain(stubborn, persistent={"readyWhen": "up"}), "build": plain(deps=["dev"])}
    )
    ws.build()
    assert (ws.home / "asked").exists()
    assert not running(int((ws.home / "pid").read_text()))


@pytest.mark.usefixtures("both_systems")
def test_a_second_build_shares_a_service_that_is_up(ws, start):
    serve(ws)
    dev = start("dev")
    wait_for(lambda: "Ctrl-C stops them" in dev.text())
    assert ws.take_runs() == ["a#dev"]
    assert start("e2e").finish().ran == ["a#e2e"]
    assert listening(ws)
    dev.signal()
    assert dev.finish(130).ran == []


def test_a_cached_dependent_follows_the_services_files(ws, start):
    serve(ws, check=cached("true", [], [], deps=["dev"]))
    assert [start("check").finish().ran for _ in range(2)] == [["a#check", "a#dev"], ["a#dev"]]
    ws.write("packages/a/new")
    assert "a#check" in start("check").finish().ran


def test_with_the_systems_ninja(ws):
    serve(ws), ws.vxgen()
    assert ws.run(need("/usr/bin/ninja"), "e2e").order == ["a#dev", "a#e2e"]
    assert not listening(ws)


def test_a_bad_regex_is_a_config_error(ws):
    ws.package("a", {"dev": plain(persistent={"readyWhen": "("})})
    assert "readyWhen must be a string regex" in ws.vxgen(code=1).errors[0]


def test_a_sandbox_on_a_service_is_warned_of_and_not_applied(ws):
    ws.package("a", {"dev": plain("touch free", persistent={}) | {"sandbox": {}}})
    assert "runs unconfined" in ws.vxgen("run", "dev").warnings[0]
    assert (ws / "packages/a/free").exists()


@pytest.mark.parametrize("config", ["turbo.json", "vx.config"])
def test_with_starts_a_companion(ws, start, config):
    for name in ("web", "api"):
        dev = plain(until(name), persistent={}) | {"with": ["api#dev"] * (name == "web")}
        ws.package(
            name, {"dev": dev} if config == "vx.config" else None, scripts={"dev": until(name)}
        )
    if config == "turbo.json":
        dev = {"persistent": True, "cache": False}
        ws.write(config, {"tasks": {"dev": dev, "web#dev": dev | {"with": ["api#dev"]}}})
    build = start("web#dev")
    pids = [ws.reached(name) for name in ("web", "api")]
    build.signal(), build.finish(130)
    wait_for(lambda: not any(map(running, pids)))


def test_up_is_not_said_of_one_that_has_ended(ws, start):
    ws.package("a", {"dev": plain(persistent={})})
    assert "Ctrl-C" not in start("dev").finish().text


def test_a_second_dev_shows_the_shared_servers_logs(ws, start):
    serve(ws)
    first = start("dev")
    wait_for(lambda: "Ctrl-C stops them" in first.text())
    second = start("dev")
    wait_for(lambda: "Ctrl-C stops them" in second.text())
    urllib.request.urlopen(f"http://127.0.0.1:{port(ws)}/src/a.txt").close()
    wait_for(lambda: all("GET /src/a.txt" in each.text() for each in (first, second)))
    first.signal(), first.finish(130)
    urllib.request.urlopen(f"http://127.0.0.1:{port(ws)}/package.json").close()
    wait_for(lambda: "GET /package.json" in second.text())
    assert "Listening" in second.text()
    second.signal(), second.finish(130)
    wait_for(lambda: not listening(ws))


def test_without_proc_a_process_has_one_name_and_needs_no_ps(ws):
    ws.write("../home/bin/ps", "#!/bin/sh\nexit 1").chmod(0o755)
    ws.env |= {"VX_WITHOUT_PROC": "1", "PATH": f"{ws.home}/bin:{ws.env['PATH']}"}
    serve(ws)
    dev = ws.start("vxgen", "run", "dev", env={"TZ": "Asia/Tokyo"})
    wait_for(lambda: "Ctrl-C stops them" in dev.text()), ws.take_runs()
    assert ws.vxgen("run", "e2e", env={"TZ": "America/Lima"}).ran == ["a#e2e"]
    dev.signal(), dev.finish(130)


@pytest.mark.usefixtures("both_systems")
def test_a_ctrl_c_that_the_last_edge_misses_still_ends_the_build(ws):
    serve(ws), ws.vxgen()
    # That edge starts deaf, and stays so. Ninja would wait for it for ever.
    deaf = "#!/bin/sh\n[ $1 = hold ] && trap '' INT && touch ~/holding\nexec .vx/real \"$@\"\n"
    ws.configure(
        "a",
        json.loads(ws.read("packages/a/vx.config.json"))["tasks"]
        | {"swap": plain("cd ../..; mv .vx/edge .vx/real; cp deaf .vx/edge")},
    )
    ws.write("deaf", deaf).chmod(0o755), ws.vxgen()
    build = ws.start("ninja", "-j1", "swap", "a#dev")
    wait_for((ws.home / "holding").exists)
    build.signal(), build.finish(130)
    wait_for(lambda: not listening(ws))
