"""What worked with the first release, and has no test in that release's own suite."""

import shlex
import sys

import pytest

import oracle
from managers import node
from rig import COPY, cached, counted, plain, wait_for
from servers import StandIn

SHELL = """{handlers}
echo up; while :; do sleep 0.05; done"""
PYTHON = """import os, signal, sys, time
def tidy(number, _):
    time.sleep(0.2), open(os.path.expanduser("~/heard"), "a").write(signal.Signals(number).name), sys.exit()
{handlers}
print("up", flush=True), time.sleep(99)"""
NODE = """const note = (name) => require('fs').appendFileSync(`${{process.env.HOME}}/heard`, name)
const tidy = (name) => setTimeout(() => (note(name), process.exit()), 200)
{handlers}
console.log('up'), setInterval(() => {{}}, 1000)"""
SERVICES = {
    "sh": (SHELL, "trap 'sleep 0.2; printf SIG{0} >> ~/heard; exit' {0}"),
    "bash": (SHELL, "trap 'sleep 0.2; printf SIG{0} >> ~/heard; exit' {0}"),
    "python": (PYTHON, "signal.signal(signal.SIG{0}, tidy)"),
    "node": (NODE, "process.on('SIG{0}', tidy)"),
}


@pytest.mark.parametrize("lead", ["exec", ""])
@pytest.mark.parametrize(
    ("language", "handles"),
    [*((each, one) for each in SERVICES for one in ("TERM", "INT")), ("node", "INT TERM")],
)
def test_ctrl_c_reaches_the_handler_that_a_service_has(ws, language, handles, lead):
    text, handler = SERVICES[language]
    ws.write("server", text.format(handlers="\n".join(map(handler.format, handles.split()))))
    program = {"python": sys.executable, "node": node()}.get(language, language)
    command = f"{lead} {shlex.quote(str(program))} ../../server; true"
    ws.package("a", {"dev": plain(command, persistent={"readyWhen": "up"})}), ws.vxgen()
    build = ws.start("ninja", "dev") if lead else ws.start("vxgen", "run", "dev")
    wait_for(lambda: "Ctrl-C stops them" in build.text()), build.signal(), build.finish(130)
    heard = ws.home / "heard"
    assert wait_for(lambda: heard.exists() and heard.read_text(), 10) == f"SIG{handles.split()[0]}"


@pytest.mark.parametrize("how", ["ninja", "vxgen run"])
def test_an_interactive_service_needs_no_terminal(ws, how):
    ws.package("a", scripts={"dev": "sleep 99", "e2e": counted("a#e2e", "true")})
    dev = {"persistent": True, "interactive": True, "cache": False}
    ws.write("turbo.json", {"tasks": {"dev": dev, "e2e": {"dependsOn": ["dev"]}}}), ws.vxgen()
    ws.env["CI"] = "true"
    assert ws.run(*how.split(), "e2e").ran == ["a#e2e"]
    asked = ws.start(*how.split(), "dev")
    wait_for(lambda: "Ctrl-C stops them" in asked.text()), asked.signal(), asked.finish(130)


@pytest.fixture
def server(ws):
    ws.package("a", {"build": cached()})
    with StandIn() as server:
        ws.env |= {"VX_REMOTE_CACHE_URL": server.url, "VX_REMOTE_CACHE_TOKEN": "t"}
        ws.env["VX_REMOTE_CACHE_TEAM_ID"] = "team_a"
        yield server


def test_pre_signed_urls_need_no_setting(ws, server):
    with StandIn() as bucket:
        server.hook = lambda request, handler: (
            handler.reply(200, Location=f"{bucket.url}/{request.key}?signed")
            if request.method == "OPTIONS"
            else handler.reply(405)
        )
        assert ws.build().warnings == []
        ws.remove(".vx", "packages/a/dist")
        assert (ws.build().ran, ws.read("packages/a/dist/a.txt")) == ([], "a")
        assert not any("Authorization" in each.headers for each in bucket.requests)


@pytest.mark.parametrize("answer", [204, 403, 500, "hangs up", "is not asked"])
def test_a_server_that_has_no_use_for_a_preflight(ws, server, answer):
    def refuse(request, handler):
        if request.method == "OPTIONS":
            handler.close_connection = answer == "hangs up"
            return handler.close_connection or handler.reply(answer)
        return False

    server.hook = refuse
    ws.env |= {"VX_REMOTE_CACHE_PREFLIGHT": "0"} if answer == "is not asked" else {}
    assert ws.build().warnings == []
    ws.remove(".vx", "packages/a/dist")
    assert (ws.build().ran, bool(server.seen("OPTIONS"))) == ([], answer != "is not asked")


@pytest.fixture
def turborepo():
    """Only `a` has the script."""
    with oracle.repo() as ws:
        script = 'echo "a:script:$SECRET" >> "$HOME/said"'
        a = {"name": "a", "scripts": {"build": script}}
        ws.manifests({"packages/a": a, "packages/b": {"name": "b"}})
        ws.env["SECRET"] = "x"
        yield ws


def said_in_both(ws, tasks, own=None, flags=(), **settings):
    ws.write("turbo.json", {"tasks": tasks, **settings})
    if own:
        ws.write("packages/a/turbo.json", {"extends": ["//"], "tasks": {"build": own}})
    said, found = ws.home / "said", []
    for run in (ws.turbo, ws.vxgen):
        said.write_text("")
        assert run("run", "build", "--force", *flags).warnings == []
        found.append(sorted(said.read_text().split()))
    assert found[0] == found[1]
    return " ".join(found[1])


@pytest.mark.parametrize(
    ("task", "own", "root", "flags", "sees"),
    [
        ({"envMode": "loose"}, None, "strict", [], "x"),
        ({"envMode": "loose"}, None, "strict", ["--env-mode=strict"], "x"),
        ({"envMode": "strict"}, None, "loose", [], ""),
        ({"envMode": "strict"}, None, "strict", ["--env-mode=loose"], ""),
        ({"envMode": "loose"}, {"outputs": []}, "strict", [], "x"),
        ({"envMode": "loose"}, {"envMode": "strict"}, "strict", [], ""),
        ({"experimentalCI": True}, {"experimentalCI": {"size": ["large"]}}, "strict", [], ""),
    ],
)
def test_a_tasks_own_env_mode(turborepo, task, own, root, flags, sees):
    assert said_in_both(turborepo, {"build": task}, own, flags, envMode=root) == f"a:script:{sees}"


WORDS = ["sh", "-c", 'echo "${PWD##*/}:$0" >> "$HOME/said"', "$word"]


@pytest.mark.parametrize(
    ("tasks", "own", "said"),
    [
        ({"build": {"command": WORDS}}, None, "a:script: b:$word"),
        ({"build": {"command": {"javascript": WORDS}}}, None, "a:script: b:$word"),
        ({"build": {"command": {"typescript": WORDS}}}, None, "a:script: b:$word"),
        ({"build": {}, "a#build": {"command": WORDS}}, None, "a:$word"),
        ({"build": {}}, {"command": WORDS}, "a:$word"),
        ({"build": {"command": WORDS}}, {"command": None}, "b:$word"),
        ({"build": {"command": WORDS}, "a#build": {"command": []}}, None, "b:$word"),
        ({"build": {"command": WORDS}}, {"extends": False, "envMode": "loose"}, "b:$word"),
    ],
)
def test_a_tasks_own_command(turborepo, tasks, own, said):
    flags = {"experimentalTaskCommand": True}
    assert said_in_both(turborepo, tasks, own, futureFlags=flags) == said


def test_a_command_is_cached_and_locked_and_incremental_is_passed_over(ws):
    task = {"command": ["sh", "-c", counted("a#build", COPY)], "outputs": ["dist/**"]}
    task["incremental"] = [{"outputs": ["*.tsbuildinfo"]}]
    ws.package("a"), ws.write("turbo.json", {"tasks": {"build": task}}), ws.vxgen("lock")
    assert ws.build().ran == ["a#build"]
    ws.remove("packages/a/dist")
    assert (ws.vxgen("--frozen", "build").ran, ws.read("packages/a/dist/a.txt")) == ([], "a")
    ws.write("turbo.json", {"tasks": {"build": {"command": "make"}}})
    assert "tasks.build.command must be an array of strings" in ws.vxgen(code=1).errors[0]
