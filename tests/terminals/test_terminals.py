"""Tasks on a real pseudo-terminal, under both `ninja` and `vxgen run`."""

import os
import signal
import sys
from pathlib import Path

import pytest

from managers import node
from rig import TOOLS, cached, need, plain, running, until, wait_for
from terminal import CTRL_C

PROMPT = """
const lines = require('readline').createInterface({ input: process.stdin, output: process.stdout })
lines.question('Name? ', (name) => (require('fs').writeFileSync('answer', name), lines.close()))
"""
SIZES = """
const say = () => console.log(`size ${process.stdout.rows}x${process.stdout.columns}`)
process.stdout.on('resize', say), say(), setInterval(() => {}, 1000)
"""
SLOW_TO_STOP = """
const home = (name) => require('fs').writeFileSync(`${process.env.HOME}/${name}`, `${process.pid}`)
process.on('SIGINT', () => setTimeout(() => (home('tidied'), process.exit()), 700))
home('pid'), console.log('Serving'), setInterval(() => {}, 1000)
"""
PAINT = "if [ -t 1 ]; then printf '50%%\\r\\033[K\\033[31mtty\\033[0m\\n'; else echo piped; fi"


@pytest.fixture(params=["ninja", "run"])
def start(request, ws):
    ws.env["PATH"] = os.pathsep.join([str(Path(node()).parent), f"{TOOLS}/.bin", ws.env["PATH"]])

    def launch(*targets, how=ws.terminal, **options):
        if request.param == "run":
            return how("vxgen", "run", *targets, **options)
        ws.vxgen()
        return how("ninja", *targets, **options)

    return launch


def test_a_task_gets_a_terminal_which_is_in_no_key_and_its_log_suits_a_pipe(ws, start):
    for name in "ab":
        ws.package(name, {"build": cached(PAINT, outputs=[])})
    terminal = start("build")
    assert terminal.finish().count("\ntty\n") == 2
    assert "\x1b[31mtty" in terminal.seen
    ws.take_runs()
    replayed = ws.vxgen("run", "build", "--output-logs=full")
    assert (replayed.ran, replayed.stdout.count("\ntty\n")) == ([], 2)
    assert not {"\x1b", "%"} & set(replayed.stdout + ws.vxgen("logs", "a#build").stdout)
    again = ws.terminal("vxgen", "run", "build", "--output-logs=full")
    again.finish()
    assert "\x1b[31mtty" in again.seen


def test_ci_gives_no_terminal(ws, start):
    ws.package("a", {"build": plain(PAINT)})
    assert "piped" in start("build", env={"CI": "1"}).finish()


@pytest.mark.parametrize("interactive", [False, True])
def test_a_prompt_is_answered(ws, start, interactive):
    """Alone, or marked and among others."""
    ws.write("prompt.js", PROMPT)
    ws.package("a", {"ask": plain("node ../../prompt.js", interactive=interactive)})
    ws.package("b", {"ask": plain("echo noise")} if interactive else {})
    terminal = start("ask")
    terminal.shows("Name?"), terminal.send("Adx\x7fa\r")
    assert "Name? Ada\n" in terminal.finish()
    assert (ws.read("packages/a/answer"), terminal.modes()) == ("Ada", terminal.modes_at_first)


def test_interactive_tasks_take_turns(ws, start):
    for name in "ab":
        ws.package(name, {"ask": plain("printf 'Ready? '; read x; echo $x > x", interactive=True)})
    terminal = start("ask")
    for turn in (1, 2):
        terminal.expect("Ready? ", turn), terminal.send(f"{turn}\r")
    terminal.finish()
    assert sorted(ws.read(f"packages/{name}/x") for name in "ab") == ["1\n", "2\n"]


def test_one_among_others_that_is_not_marked_reads_nothing(ws, start):
    for name in "ab":
        ws.package(name, {"ask": plain("cat; echo past")})
    assert start("ask").finish().count("past") == 2


def test_an_interactive_task_finds_dev_tty(ws, start):
    ws.package("a", {"ask": plain("echo Pin:; head -1 < /dev/tty > pin", interactive=True)})
    terminal = start("ask")
    terminal.shows("Pin:"), terminal.send("42\r"), terminal.finish()
    assert ws.read("packages/a/pin") == "42\n"


def test_an_interactive_task_fails_clearly_with_no_terminal(ws, start):
    ws.package("a", scripts={"ask": "touch ran"})
    ws.write("turbo.json", {"tasks": {"ask": {"interactive": True, "cache": False}}})
    assert "is interactive, so it needs a terminal" in start("ask", how=ws.start).finish(1).text
    assert not (ws / "packages/a/ran").exists()


def test_what_was_typed_is_in_no_key_so_that_run_is_not_saved(ws, start):
    ws.package("a", {"build": cached("echo Say:; read x; mkdir -p dist; echo $x > dist/x")})
    for word in ("one", "two"):
        terminal = start("build")
        terminal.shows("Say:"), terminal.send(f"{word}\r"), terminal.finish()
        assert (ws.read("packages/a/dist/x"), ws.entries()) == (f"{word}\n", [])


@pytest.mark.parametrize("kind", [{}, {"persistent": {}}])
def test_the_window_size_follows(ws, start, kind):
    ws.write("sizes.js", SIZES), ws.package("a", {"dev": plain("node ../../sizes.js", **kind)})
    terminal = start("dev")
    terminal.expect("size 40x120"), terminal.resize(30, 90), terminal.expect("size 30x90")
    kind and terminal.expect("are up")
    terminal.send(CTRL_C), terminal.finish(130)
    terminal.wait_for(lambda: terminal.modes() == terminal.modes_at_first)


@pytest.mark.parametrize("kind", [{}, {"persistent": {"readyWhen": "Serving"}}])
def test_ctrl_c_is_sigint_with_time_to_finish(ws, start, kind):
    ws.write("server.js", SLOW_TO_STOP)
    ws.package("a", {"dev": plain("node ../../server.js", **kind)})
    terminal = start("dev")
    terminal.expect("Ctrl-C stops them" if kind else "Serving"), terminal.send(CTRL_C)
    terminal.finish(130)
    wait_for(lambda: not running(int((ws.home / "pid").read_text())))
    assert (ws.home / "tidied").exists()


@pytest.mark.parametrize("end", ["kill", "close"])
def test_no_orphan_of_a_task_that_has_the_keyboard(ws, start, end):
    ws.package("a", {"ask": plain(until("a"), interactive=True)})
    terminal = start("ask")
    pid = ws.reached("a")
    terminal.process.send_signal(signal.SIGKILL) if end == "kill" else terminal.close()
    wait_for(lambda: not running(pid))


def test_vitest_takes_its_watch_keys(ws, start):
    need(TOOLS / ".bin/vitest")
    ws.package("a", {"test": plain("vitest --globals", persistent={})})
    ws.write("packages/a/a.test.js", "test('a', () => {})")
    terminal = start("test")
    terminal.shows("Waiting for file changes"), terminal.send("h"), terminal.shows("Watch Usage")
    terminal.send("q")
    assert "a#test: ended" in terminal.finish()


@pytest.mark.parametrize("how", ["terminal", "start"])
def test_esbuild_watch_stays_up(ws, start, how):
    need(TOOLS / ".bin/esbuild")
    for name in "ab":
        ws.package(name, {"dev": plain("esbuild src/a.js --outdir=dist --watch", persistent={})})
        ws.write(f"packages/{name}/src/a.js", "one()")
    build, made = start("dev", how=getattr(ws, how)), ws / "packages/a/dist/a.js"
    build.expect("services are up") if how == "terminal" else wait_for(
        lambda: "are up" in build.text()
    )
    wait_for(made.exists), ws.write("packages/a/src/a.js", "two()")
    wait_for(lambda: "two" in made.read_text())
    build.signal(), build.finish(130)


def test_each_service_has_its_colour(ws, start):
    for name in "ab":
        ws.package(name, {"dev": plain(f"printf '\\033[2Jhi\\n'; {until(name)}", persistent={})})
    terminal = start("dev")
    terminal.shows("a#dev: hi"), terminal.shows("b#dev: hi")
    rows = [y for y, line in enumerate(terminal.screen.display) if "#dev: hi" in line]
    assert len({terminal.screen.buffer[y][0].fg for y in rows} - {"default"}) == 2
    terminal.expect("are up")
    if "run" in terminal.process.args:
        terminal.shows("--ui=tui")
    terminal.send(CTRL_C), terminal.finish(130)


def test_servers_that_are_not_marked_all_start_and_are_seen(ws, start):
    for name in "abc":
        ws.package(name, scripts={"dev": f"echo serving {name}; {until(name)}"})
    ws.write("turbo.json", {"tasks": {"dev": {"cache": False}}})
    terminal = start("dev")
    for name in "abc":
        terminal.shows(f"{name}#dev: serving {name}")
    terminal.send(CTRL_C), terminal.finish(130)


def test_two_windows_do_not_fight_over_a_shared_service(ws, start):
    listening = "trap 'echo resized' WINCH; while :; do read x && echo got $x; done"
    ws.package("a", {"dev": plain(listening, persistent={})})
    first = start("dev")
    first.expect("Ctrl-C stops them"), first.resize(30, 90), first.expect("resized")
    second = start("dev")
    second.expect("Ctrl-C stops them")
    for turn in range(6):
        (first, second)[turn % 2].send(f"{turn}\r"), first.expect(f"got {turn}")
    assert first.seen.count("resized") <= 3


TURN_PASSES = """
import marshal, os, threading
from vxgen_runtime.optional.terminal import keyboard, task_socket

keyboard._TICK = 600  # so that the turn passes during one wait for keys
turn, first, second = ["a"], task_socket.Receiver("a"), task_socket.Receiver("b")
threading.Thread(target=keyboard.serve, args=[0, lambda: turn[0], os.pipe()[0]], daemon=True).start()
first._socket.recv(99), first.close()
turn[0] = "b"
print("Ready?", flush=True)
while (message := marshal.loads(second._socket.recv(99)))[0] != task_socket.KEYS or not message[1]:
    pass
print("got", message[1])
"""


def test_keys_go_to_the_task_whose_turn_it_is_when_they_come(ws):
    terminal = ws.terminal(sys.executable, "-c", TURN_PASSES)
    terminal.expect("Ready?"), terminal.send("y")
    assert "got b'y'" in terminal.finish()


READERS = {
    "read": "read x; echo $x > answer",
    "select": "bash -c 'read -t 99 x; echo $x > answer'",
    "poll": f"{sys.executable} ../../poll.py > answer",
    "epoll": "node ../../epoll.js > answer",
}
POLL = "import select; p = select.poll(); p.register(0, select.POLLIN); p.poll(); print(input())"
EPOLL = (
    "process.stdin.once('data', (line) => (process.stdout.write(line), process.stdin.destroy()))"
)


@pytest.mark.parametrize("reader", ["", *READERS])
def test_what_no_task_reads_is_left_for_the_shell(ws, start, reader):
    ws.write("poll.py", POLL), ws.write("epoll.js", EPOLL)
    command = f"{until('first')}; {READERS.get(reader, ':')}; {until('last')}"
    ws.package("a", {"build": plain(command)})

    def under_a_shell(*argv):
        return ws.terminal("sh", "-c", '"$@"; read next; echo "next is <$next>"', "sh", *argv)

    shell = start("build", how=under_a_shell)
    ws.reached("first"), shell.wait_for(lambda: shell.modes() != shell.modes_at_first)
    shell.send("yes\r" * bool(reader) + "git "), ws.release("first")
    ws.reached("last"), shell.send("status\r"), ws.release("last")
    assert "next is <git status>" in shell.finish()
    assert not reader or ws.read("packages/a/answer") == "yes\n"


def test_typing_ahead_does_not_keep_a_result_out_of_the_cache(ws, start):
    ws.package("a", {"build": cached(until("a"), outputs=[])})
    terminal = start("build")
    ws.reached("a"), terminal.send("ls\r"), ws.release("a"), terminal.finish()
    assert len(ws.entries()) == 1
