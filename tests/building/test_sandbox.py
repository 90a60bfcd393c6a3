"""`sandbox`, on real bubblewrap, and `vxgen run --verify`."""

import os
import socket
import sys

import pytest

from rig import BIN, COPY, TOOLS, cached, need, tree, wait_for
from servers import StandIn


@pytest.fixture(autouse=True)
def tools():
    need("bwrap"), need("strace")


def confine(ws, command, sandbox=None, deps=(), **more):
    """Without the rig's counter, which lives in the home folder."""
    ws.package("a", None, deps)
    task = cached(command, deps=["^build"], **more) | {"sandbox": sandbox or {}}
    ws.write("packages/a/vx.config.json", {"tasks": {"build": task}})


def violation(ws):
    text = ws.build("a#build", code=1).text
    return text.partition("sandbox violation: ")[2].partition("; declare")[0] or text


def only(ws, *names):
    """A PATH with nothing but these."""
    (ws.home / "only").mkdir()
    for name in names:
        (ws.home / "only" / name).symlink_to(need(name))
    return {"PATH": f"{BIN}:{ws.home / 'only'}"}


def test_what_is_declared_works_and_is_cached(ws):
    (
        ws.package("deep", {"build": cached()}),
        ws.package("lib", {"build": cached(deps=["^build"])}, ["deep"]),
        ws.package("types"),
    )
    (
        ws.write("node_modules/root/x", "root "),
        ws.write("packages/a/node_modules/own/x", "own "),
        ws.write("common", "common "),
    )
    (ws / "packages/a/node_modules/lib").symlink_to("../../lib")
    reads = "../../node_modules/root/x node_modules/own/x ../../common node_modules/lib/dist/a.txt ../deep/dist/a.txt ../types/src/a.txt"
    command = f'rm -rf dist; {COPY}; cat {reads} > "$TMPDIR/t"; mv /tmp/t dist/all; chmod 755 dist/all; ln -s all dist/link; mkdir dist/empty'
    confine(ws, command, deps=["lib", "types"], workspaceFiles=["common"])
    assert ws.build().warnings == []
    made = tree(ws / "packages/a/dist")
    assert (made["all"], sorted(made)) == (
        (0o100755, b"root own common libdeeptypes"),
        ["a.txt", "all", "empty", "link"],
    )
    ws.remove("packages/a/dist")
    assert ("restored" in ws.ninja().text, tree(ws / "packages/a/dist")) == (True, made)


def test_real_tsc(ws):
    confine(ws, "tsc src/a.ts --outDir dist --lib es5", {"allowRead": [str(TOOLS)]})
    ws.write("packages/a/src/a.ts", "export const a: number = 1")
    ws.build(env={"PATH": f"{ws.env['PATH']}:{os.path.dirname(need(TOOLS / '.bin/tsc'))}"})
    assert "exports.a = 1" in ws.read("packages/a/dist/a.js")


@pytest.mark.parametrize(
    ("command", "found"),
    [
        ("cat secret", "read of packages/a/secret"),
        ("cd src; test -f ../secret", "read of packages/a/secret"),
        ("cat ../b/src/a.txt", "read of packages/b/src/a.txt"),
        ("cat ~/.netrc", "read of HOME/.netrc"),
        ("touch ~/new", "write to HOME/new"),
        ("echo x > src/a.txt", "write to packages/a/src/a.txt"),
        ("rm src/a.txt", "write to packages/a/src/a.txt"),
        ("touch ../../new", "write to new"),
        ("touch node_modules/x", "write to packages/a/node_modules/x"),
    ],
)
def test_a_violation_fails_the_task_though_it_was_swallowed(ws, command, found):
    confine(ws, f"({command}) 2>/dev/null; {COPY}; true"), ws.package("b")
    (
        ws.write("packages/a/secret", "hunter2"),
        ws.write("packages/a/node_modules/y"),
        (ws.home / ".netrc").write_text("hunter2"),
    )
    assert violation(ws) == found.replace("HOME", str(ws.home))
    assert "hunter2" not in ws.vxgen("logs", "a#build").text
    assert (
        ws.entries(),
        ws.read("packages/a/src/a.txt"),
        (ws / "new").exists(),
        (ws.home / "new").exists(),
    ) == ([], "a", False, False)


def test_the_folders_above_an_output_may_be_looked_for(ws):
    confine(ws, "test -d out; mkdir -p out/esm; echo > out/esm/x", outputs=["out/esm"])
    ws.write("packages/a/out/other")
    ws.build()
    assert sorted(tree(ws / "packages/a/out")) == ["esm", "esm/x", "other"]


def test_a_shared_venv_ties_a_task_only_to_what_it_depends_on(ws):
    ws.package("lib", {"build": cached()}), ws.package("other")
    ws.run(os.path.realpath(sys.executable), "-m", "venv", "--without-pip", ".venv")
    [site] = ws.root.glob(".venv/lib/*/site-packages")
    for name in ("lib", "other"):
        (site / f"{name}.pth").write_text(f"{ws.root}/packages/{name}/src\n")
    confine(ws, "../../.venv/bin/python -c pass", deps=["lib"], outputs=[])
    assert violation(ws) == "read of packages/lib/src"


def test_allowances(ws):
    (
        (ws.home / "in").write_text("home "),
        ws.write("packages/a/extra/x", "extra"),
        ws.write("packages/a/probed"),
    )
    sandbox = {
        "allowRead": ["~/in", "extra"],
        "allowWrite": ["~/out", "logs"],
        "ignoreViolations": {"cat": ["probed"], "other": ["/"]},
    }
    confine(ws, f"cat ~/in extra/x | tee ~/out/x logs/x; cat probed; {COPY}", sandbox)
    ws.build()
    assert (ws.home / "out/x").read_text() == ws.read("packages/a/logs/x") == "home extra"
    confine(ws, "cat probed; true", {"ignoreViolations": {"other": ["probed"]}})
    assert violation(ws) == "read of packages/a/probed"


def test_a_toolchain_in_the_home_folder_is_readable_but_not_what_lies_beside_it(ws):
    ws.write(
        ws.home / ".tool/bin/tool", "#!/bin/sh\ncat ~/.tool/lib/data ~/.tool/credentials; true"
    ).chmod(0o755)
    ws.write(ws.home / ".tool/lib/data"), ws.write(ws.home / ".tool/credentials")
    ws.env["PATH"] += f":{ws.home}/.tool/bin"
    confine(ws, "tool")
    assert violation(ws) == f"read of {ws.home}/.tool/credentials"


def test_git_config(ws):
    ws.commit()
    confine(ws, "cat ../../.git/HEAD", outputs=[])
    assert "declare it in sandbox.allowGitConfig" in ws.build(code=1).text
    command = "git config -f ../../.git/config a.b c"
    confine(ws, command, {"allowWrite": ["../../.git"]}, outputs=[]), ws.build(code=1)
    confine(ws, command, {"allowGitConfig": True}, outputs=[]), ws.build()
    assert ws.git("config", "a.b") == "c"


@pytest.fixture
def web():
    need("curl")
    with StandIn() as server:
        server.stored["page"] = b"hello"
        yield server


def test_the_network_is_off_unless_asked_for(ws, web):
    confine(ws, f"curl -s {web.url}/page; true", outputs=[])
    assert (violation(ws), web.requests) == (f"network access to 127.0.0.1:{web.server_port}", [])
    confine(ws, f"curl -s {web.url}/page", {"network": True}, outputs=[])
    assert "hello" in ws.build().text


@pytest.mark.parametrize("tunnel", ["", "--proxytunnel"])
def test_domains(ws, web, tunnel):
    def fetch(host, **network):
        confine(
            ws,
            f"curl -s {tunnel} http://{host}:{web.server_port}/page; true",
            {"network": network},
            outputs=[],
        )

    fetch("localhost", allowedDomains=["localhost"])
    assert "hello" in ws.build().text
    fetch("127.0.0.1", allowedDomains=["localhost", "*.example.test"])
    assert violation(ws) == f"network access to 127.0.0.1:{web.server_port}"
    fetch("localhost", allowedDomains=["*"], deniedDomains=["LocalHost"])
    assert (violation(ws), len(web.requests)) == (
        f"network access to localhost:{web.server_port}",
        1,
    )


def python(code):
    return f"{os.path.realpath(sys.executable)} -I -S -c '{code}' 2>/dev/null"


def test_local_binding_ptys_and_unix_sockets(ws):
    path = str(ws.home / "s")
    serve = python(
        'import socket; s = socket.create_server(("127.0.0.1", 0)); socket.create_connection(s.getsockname())'
    )
    connect = python(f'import socket; socket.socket(socket.AF_UNIX).connect("{path}")')
    with socket.create_server(path, family=socket.AF_UNIX):
        for command, sandbox, refusal in (
            (serve, {"network": {"allowLocalBinding": True}}, "a listening port"),
            (connect, {"network": {"allowUnixSockets": [path]}}, path),
            (connect, {"network": {"allowAllUnixSockets": True}}, path),
            (python("import os; os.openpty()"), {"allowPty": True}, "/dev/ptmx"),
        ):
            confine(ws, command, outputs=[])
            assert violation(ws).endswith(refusal)
            confine(ws, command, sandbox, outputs=[]), ws.build()


def test_it_never_runs_unconfined(ws):
    confine(ws, "echo > ran"), ws.vxgen()
    assert "needs bubblewrap" in ws.ninja(env=only(ws), code=1).text
    assert not (ws / "packages/a/ran").exists()


def test_without_strace_it_still_confines_and_sees_writes(ws):
    ws.env |= only(ws, "bwrap", "true", "cat")
    confine(ws, "cat secret; echo > stray"), ws.write("packages/a/secret", "hunter2")
    assert violation(ws) == "write to packages/a/stray"
    assert "No such file" in ws.vxgen("logs", "a#build").text


def test_a_trap_inside_gets_its_ctrl_c(ws):
    confine(
        ws,
        "trap 'sleep 1; touch ~/w/tidy; exit 0' INT; touch ~/w/in; while :; do sleep 0.05; done",
        {"allowWrite": ["~/w"]},
    )
    ws.vxgen()
    ninja = ws.start("ninja")
    wait_for((ws.home / "w/in").exists), ninja.signal(), ninja.finish(None)
    assert ((ws.home / "w/tidy").exists(), ws.entries()) == (True, [])


def test_verify_passes_a_sound_task_and_changes_no_key(chain):
    chain.build()
    before = chain.entries()
    assert chain.vxgen("run", "--verify", "app#build").ran == ["app#build"] * 3 + ["lib#build"] * 3
    assert (chain.entries(), chain.ninja().ran) == (before, [])


def test_verify_names_outputs_that_differ(ws):
    ws.package(
        "a",
        {
            "build": cached(f"{COPY}; echo $$ > dist/pid"),
            "test": cached("true", outputs=[], deps=["build"]),
        },
    )
    done = ws.vxgen("run", "test", "--verify=determinism", code=1)
    assert [line for line in done.text.splitlines() if "deterministic" in line] == [
        "a#build: not deterministic: packages/a/dist/pid differs in a second run"
    ]
    assert ("1 finding; 2 ran" in done.text, len(ws.entries())) == (True, 1)
    ws.vxgen("run", "test", "--verify=inputs")


def test_verify_names_every_undeclared_input_with_the_line_to_add(ws):
    ws.package(
        "a", {"build": cached(f"cat conf/* ../../one && cat ../../two && {COPY}; touch stray")}
    )
    for path in ("packages/a/conf/x", "packages/a/unread", "one", "two"):
        ws.write(path)
    done = ws.vxgen("run", "build", "--verify=inputs", code=1)
    assert [
        line.partition("undeclared input: ")[2]
        for line in done.text.splitlines()
        if "undeclared" in line
    ] == [
        'one; add "one" to cache.inputs.workspaceFiles',
        'packages/a/conf/x; add "conf/x" to cache.inputs.files',
        'two; add "two" to cache.inputs.workspaceFiles',
    ]
    assert "also writes packages/a/stray" in done.warnings[0]


def test_verify_audits_a_sandboxed_task_in_its_sandbox(ws):
    confine(
        ws,
        f"cat ../../extra; touch ~/escaped; {COPY}",
        {"allowRead": ["../../extra"], "ignoreViolations": {"": [str(ws.home)]}},
    )
    ws.write("extra")
    assert "undeclared input: extra;" in ws.vxgen("run", "build", "--verify=inputs", code=1).text
    assert not (ws.home / "escaped").exists()


def test_settings_for_macos_are_ignored_and_a_missing_file_can_be_written(ws):
    sandbox = {"enableWeakerNetworkIsolation": True, "network": {"allowMachLookup": ["x"]}}
    confine(
        ws,
        f"{COPY}; echo one >> log.txt; echo two > logs/x",
        sandbox | {"allowWrite": ["log.txt", "logs"]},
    )
    ws.build()
    assert (ws.read("packages/a/log.txt"), ws.read("packages/a/logs/x")) == ("one\n", "two\n")


@pytest.mark.parametrize(
    ("allowed", "command"),
    [
        ("cache.v2", "mkdir -p cache.v2 && echo one > cache.v2/x"),
        ("cache.v2", "echo one > cache.v2/x"),
        ("My.app", "mkdir -p My.app && cd My.app && echo one > x"),
        ("~/.cache/example.com", "echo one > ~/.cache/example.com/x"),
        ("cache.v2/", "d=cache; echo one > $d.v2/x"),
    ],
)
def test_a_missing_folder_to_write_may_have_a_dot_in_its_name(ws, allowed, command):
    confine(ws, f"{COPY} && {command}", {"allowWrite": [allowed]})
    assert ws.build().warnings == []
    assert (ws / "packages/a" / allowed.replace("~", str(ws.home)) / "x").read_text() == "one\n"


@pytest.mark.parametrize("script", ["mkdir -p cache.v2; echo 1 >> cache.v2/x", "cd cache.v2 && >x"])
def test_a_script_that_turns_out_to_need_a_folder_starts_again(ws, script):
    confine(ws, f"sh src/tool; {COPY}", {"allowWrite": ["cache.v2"]})
    ws.write("packages/a/src/tool", script)
    assert ws.build().warnings == [
        "a#build: it starts again, as it needs a folder at packages/a/cache.v2;"
        " end that name with / in sandbox.allowWrite"
    ]
    assert list(tree(ws / "packages/a/cache.v2")) == ["x"]


def test_only_a_placeholder_that_was_not_written_is_taken_back(ws):
    allowed = ["unused.log", "touched.ok", "mine.txt"]
    confine(ws, "cat unused.log; touch touched.ok; false", {"allowWrite": allowed})
    ws.write("packages/a/mine.txt"), ws.build(code=1)
    assert [name for name in allowed if (ws / "packages/a" / name).exists()] == allowed[1:]


def test_a_placeholder_stays_while_another_task_may_write_it(ws):
    def task(name, after, then):
        command = f"touch meet/{name}; until [ -e meet/{after} ]; do sleep 0.02; done; {then}"
        sandbox = {"allowWrite": ["meet", "log.txt"], "ignoreViolations": {"*": ["meet"]}}
        return {"exec": {"command": command}, "sandbox": sandbox}

    tasks = {
        "idle": task("idle", "late", "true"),
        "gate": {"exec": {"command": "until [ -e meet/idle ]; do sleep 0.02; done"}},
        "late": task("late", "done", "echo one >> log.txt") | {"dependsOn": ["gate"]},
        "done": {"exec": {"command": "touch meet/done"}, "dependsOn": ["idle"]},
    }
    ws.package("a"), ws.write("packages/a/vx.config.json", {"tasks": tasks})
    ws.build("-j4", "late", "done")
    assert ws.read("packages/a/log.txt") == "one\n"
