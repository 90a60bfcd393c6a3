"""What differs on macOS. On Linux, `tests/rigs/darwin.c` stands in for it."""

import json
import os
import select
import signal
import socket
import sys
import termios
import time
from types import SimpleNamespace

import pytest

from rig import cached, need, need_linux, plain, running, until, wait_for
from servers import StandIn
from vxgen_runtime.files import birth
from vxgen_runtime.optional.terminal import reporters, wiring
from vxgen_runtime.process.child import Child

BUILDS = ["app#build", "lib#build", "other#build"]


def test_a_process_is_described_whole(ws, darwin):
    script = """
import json, os, subprocess, sys
from vxgen_runtime.base import darwin
ended = subprocess.Popen(["true"])
while darwin.status(ended.pid):  # a zombie, since nobody waits for it
    pass
[me] = darwin.members(os.getpgrp())
assert darwin.status(me.pid) == (os.getppid(), me.started) and me.pid == os.getpid()
assert me.program.lower().startswith("python"), me.program
assert [me.caught >> 1 & 1, me.ignored >> 1 & 1, me.ignored >> 12 & 1] == [1, 0, 1]  # INT, PIPE
assert darwin.command(1 << 22)[0] == [] and darwin.status(1 << 22) is None
words, variables = darwin.command(me.pid)
print(json.dumps([words[3:], "A=b c" in variables]))
"""
    words = ["My Projects/x", "", "é"]
    done = ws.run(sys.executable, "-c", script, *words, env={"A": "b c"})
    assert json.loads(done.stdout) == [words, True]


def test_a_process_has_one_name_whichever_call_a_sandbox_refuses(ws, darwin):
    need_linux()
    script = f"from vxgen_runtime.base import system; print(system.status({os.getpid()}))"
    ways = [{"DARWIN_REFUSES": each} for each in ("table", "info", "table info")]
    first, second, neither = (ws.run(sys.executable, "-c", script, env=e).stdout for e in ways)
    assert (first, neither) == (second, "None\n") and first.startswith(f"({os.getppid()}, ")


@pytest.mark.parametrize("refused", ["", "table", "info args"])
def test_builds_need_neither_proc_nor_ps(chain, darwin, refused):
    need_linux()
    chain.vxgen(), (chain.home / "proc").mkdir()
    chain.write("../home/bin/ps", '#!/bin/sh\ntouch "$HOME/asked"; exit 1').chmod(0o755)
    chain.env |= {"DARWIN_PROC": f"{chain.home}/proc", "DARWIN_REFUSES": refused}
    chain.env |= {"VX_WITHOUT_PROC": None, "PATH": f"{chain.home}/bin:{chain.env['PATH']}"}
    hide = ("--dev-bind", "/", "/", "--bind", "/proc", chain.home / "proc", "--tmpfs", "/proc")
    assert chain.run(need("bwrap"), *hide, "ninja").ran == BUILDS
    chain.remove("packages/lib/dist")
    done = chain.run("bwrap", *hide, "vxgen", "run", "test")
    assert done.ran == ["app#test", "lib#test", "other#test"]
    assert (chain / "packages/lib/dist").exists() and not (chain.home / "asked").exists()


def test_ninja_in_a_folder_with_a_space_knows_its_targets(ws, darwin):
    ws.package("a", {"build": cached()})
    ws.root = ws.root.rename(ws.root.with_name("My Projects"))
    ws.build()
    assert "1 task up to date" in ws.ninja("-C", ws.root, "build").text


def serving(ws, command):
    ws.package("a", {"dev": plain(command, persistent={"readyWhen": "up"})})
    build = ws.start("vxgen", "run", "dev")
    wait_for(lambda: "Ctrl-C stops them" in build.text())
    return build


def test_ctrl_c_reaches_what_ignores_sigint_as_sigterm(ws, darwin):
    outlast = "while kill -0 $!; do wait $!; done; touch ~/term"
    build = serving(ws, f"trap : INT; sleep 100 & echo up; {outlast}")
    build.signal(), build.finish(130)
    assert (ws.home / "term").exists()


def test_loader_variables_outlast_the_shells(ws, darwin):
    show = f"{sys.executable} -c \"import os; print(os.environ['DYLD_A'], os.environ['DYLD_B'])\""
    env = {"passThrough": ["DYLD_A", "LD_PRELOAD"], "define": {"DYLD_B": "it's $b"}}
    ws.package("a", {"build": plain(show, env=env)})
    ws.env["DYLD_A"] = "a=1"
    assert "a=1 it's $b" in ws.build().text
    assert "a=1 it's $b" in ws.vxgen("run", "build").text


@pytest.fixture
def server(chain):
    with StandIn() as stand_in:
        chain.env["VX_REMOTE_CACHE_URL"] = stand_in.url
        yield stand_in


def test_no_fork_looks_up_a_host(chain, darwin, server):
    assert chain.build().warnings == [] and len(server.stored) == 3
    for again in (chain.build, lambda: chain.vxgen("run", "build")):
        chain.remove(".vx", *chain.root.glob("packages/*/dist")), server.requests.clear()
        assert again().ran == []
        assert server.seen("POST")  # which only the process that downloads ahead sends


def test_edges_that_look_up_a_host_are_no_forks(chain, darwin, server):
    assert chain.build(env={"VX_RESTORE_AHEAD": "0"}).warnings == []
    chain.remove(".vx", *chain.root.glob("packages/*/dist"))
    assert chain.vxgen("run", "build", env={"VX_RESTORE_AHEAD": "0"}).ran == []


def test_an_upload_that_dies_is_reported(chain, server):
    def kill(request, _):
        if request.method == "PUT":
            [note] = wait_for(lambda: list(chain.root.glob(".vx/*/*/*.uploader")))
            os.kill(int(note.name.split(".")[1].partition("-")[0]), signal.SIGKILL)

    server.hook = kill
    assert chain.vxgen("run", "lib#build").warnings == [
        "an upload to the remote cache ended early, so the server may lack an entry"
    ]


def test_a_terminal_is_read_to_its_end_before_it_is_closed(monkeypatch):
    terminal, close, chunks = wiring.Terminal((24, 80), False, False), os.close, []

    def discarding(fd):
        if fd == terminal.stdout:
            termios.tcflush(terminal.output, termios.TCIFLUSH)
        close(fd)

    def sink(chunk):
        chunks.append(chunk)
        wait_for(lambda: not running(child.group))

    def a_little():
        return (
            os.read(terminal.output, 10) if select.select([terminal.output], [], [], 0)[0] else b""
        )

    read = terminal.read
    terminal.read = lambda: read() if chunks[3:] else a_little()
    monkeypatch.setattr(os, "close", discarding)
    child = Child("printf %0500d 0", "", dict(os.environ))
    child.wire = lambda: terminal
    child.run(sink)
    assert b"".join(chunks) == b"0" * 500


def test_an_edge_tries_again_when_its_connection_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("events"), listener.setblocking(False)
        monkeypatch.setattr(time, "sleep", lambda _: listener.listen())
        reporters.ChannelReporter("events").warn("a", "heard")
        with listener.accept()[0] as connection:
            assert b"heard" in connection.recv(100)


def test_more_tasks_at_once_than_the_usual_limit_of_descriptors(ws):
    """To scale: 24 stands for macOS's 256."""
    names = [f"t{number}" for number in range(26)]
    ws.package("a", {name: plain(until(name).replace("0.02", "0.5")) for name in names}), ws.vxgen()
    build = ws.start(
        "sh", "-c", f"ulimit -Sn 24; exec vxgen run --concurrency=26 {' '.join(names)}"
    )
    wait_for(lambda: len([*ws.home.glob("*.in")]) == 26 or build.process.poll() is not None, 100)
    for name in names:
        ws.release(name)
    assert len(build.finish().ran) == 26


def test_a_move_is_told_from_a_copy_that_keeps_its_originals_birth(monkeypatch):
    """Each was born at 5 s. A run began at 9 s, when the disk gave out inode 20."""
    inodes = {"moved": 10, "copied": 30}
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(birth, "_statx", lambda: birth._by_stat)
        patch.setattr(
            os, "lstat", lambda p: SimpleNamespace(st_birthtime=5.0, st_ino=inodes[p], st_nlink=1)
        )
        found = [path for path in inodes if birth.is_before(path, 9 * 10**9, 20, ())]
    assert found == ["moved"]


def test_asking_whether_it_can_observe_needs_nothing_of_linuxs(chain):
    script = """
import os, select, socket, sys
for owner, names in ((os, "O_PATH memfd_create pidfd_open sched_getaffinity getxattr"), (select, "epoll"), (socket, "AF_NETLINK")):
    for name in names.split():
        vars(owner).pop(name, None)
from vxgen_runtime.optional.observing.observer import support
sys.platform = "darwin"
print(support.obstacle_here())
"""
    assert chain.run(sys.executable, "-c", script).stdout == "it needs Linux on x86-64 or arm64\n"
