"""The full-screen view, on a real pseudo-terminal."""

import base64
import os
import re
import signal
import subprocess

import pytest

from rig import cached, plain, running, until, wait_for
from terminal import CTRL_C, CTRL_Z, DOWN, PAGE_UP

ENTER_SCREEN, LEAVE_SCREEN = "\x1b[?1049h", "\x1b[?1049l"
ECHO = (
    'echo $$ > "$HOME/pid"; seq -f "line %g." 100; while read x; do echo "got $x"; stty size; done'
)


def is_restored(terminal):
    left = terminal.seen.rfind(LEAVE_SCREEN) > terminal.seen.rfind(ENTER_SCREEN) >= 0
    return left and terminal.modes() == terminal.modes_at_first


@pytest.fixture
def view(ws):
    ws.package("api", {"dev": plain(ECHO, deps=["lib#build"], persistent={})}, ["lib"])
    ws.package("lib", {"build": cached("test -t 1 && echo compiled", outputs=[])})
    ws.package("web", {"dev": plain(f"echo web is here; {until('web')}; exit 4", persistent={})})
    terminal = ws.terminal("vxgen", "run", "dev", "--ui=tui")
    terminal.wait_for(lambda: terminal.text().count("●") == 2)
    return terminal


def choose(terminal, task):
    terminal.send("/"), terminal.shows("Search"), terminal.send(f"{task}\r")
    terminal.wait_for(lambda: task in terminal.text().partition("\n")[0][34:])


def test_tasks_on_one_side_and_the_chosen_ones_terminal_on_the_other(ws, view):
    assert re.search(r"✓ lib#build +\d.*\n +ran: not in cache", view.text())
    choose(view, "web#dev"), view.shows("web is here")
    choose(view, "lib#build"), view.shows("compiled")
    assert "web is here" not in view.text()
    view.send(DOWN), view.shows("services are up")
    view.send("q"), view.finish(130)
    assert is_restored(view) and not running(int((ws.home / "pid").read_text()))


def test_scrolling_searching_typing_and_resizing(view):
    choose(view, "api#dev"), view.shows("line 100.")
    assert "line 40." not in view.text()
    view.send(PAGE_UP), view.shows("line 40.")
    view.send("/"), view.shows("Search"), view.send("line 3.\r"), view.shows("line 2.")
    view.send("i"), view.shows("Typing into api#dev"), view.send("quit\r"), view.shows("got quit")
    view.shows("38 86"), view.resize(30, 100)
    view.wait_for(lambda: view.send("\r") or "28 66" in view.text())
    view.send(CTRL_Z), view.shows("r restart"), view.send(CTRL_C), view.finish(130)


def test_restarting_one_that_is_up_one_that_failed_and_one_that_is_done(ws, view):
    wait_for(lambda: (ws.home / "pid").exists()), ws.reached("web")
    first, _ = (ws.home / "pid").read_text(), ws.take_runs()
    choose(view, "api#dev"), view.send("r")
    view.wait_for(lambda: (ws.home / "pid").read_text() not in ("", first))
    assert (ws.take_runs(), running(int(first))) == (["api#dev"], False)
    ws.release("web"), view.shows("✗ web#dev"), (ws.home / "web.go").unlink()
    choose(view, "web#dev"), view.send("r"), view.shows("● web#dev"), ws.reached("web")
    choose(view, "lib#build"), view.send("r")
    view.wait_for(lambda: "lib#build" in ws.take_runs()), view.shows("ran: forced")
    view.send("q")
    view.finish(130)
    assert "failed" not in view.seen.rpartition(LEAVE_SCREEN)[2].replace("0 failed", "")


@pytest.mark.parametrize("victim", ["build", "view"])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_terminal_is_restored_whatever_happens(ws, view, victim, number):
    """Under a shell, which outlives the build as a user's does."""
    view.send("q"), view.finish(130), (ws.home / "web.in").unlink(missing_ok=True)
    shell = ws.terminal("sh", "-c", f"vxgen run dev --ui=tui; {until('shell')}")
    pid = ws.reached("web")
    shell.shows("web#dev")
    listed = subprocess.check_output(["pgrep", "-a", "-s", str(shell.process.pid)], text=True)
    word = "screen.app" if victim == "view" else "bin/vxgen run"
    os.kill(min(int(row.split()[0]) for row in listed.splitlines() if word in row), number)
    if (victim, number) == ("view", signal.SIGTERM):  # which is for the build to act on
        shell.send("q")
    shell.wait_for(lambda: is_restored(shell) and not running(pid))


def test_failures_are_printed_afterwards(ws):
    ws.package("a", scripts={"build": "echo the cause; exit 3"})
    ws.write("turbo.json", {"ui": "tui", "tasks": {"build": {}}})
    terminal = ws.terminal("vxgen", "build")
    terminal.finish(1)
    after = terminal.seen.rpartition(LEAVE_SCREEN)[2]
    assert is_restored(terminal) and "the cause" in after and "vxgen logs a#build" in after


def test_it_opens_only_on_a_terminal_and_only_if_something_runs(chain):
    assert "\x1b" not in chain.vxgen("run", "build", "--ui=tui").text
    terminal = chain.terminal("vxgen", "run", "build", "--ui=tui")
    assert terminal.finish().startswith("0 ran, 3 cached")
    assert ENTER_SCREEN not in terminal.seen


def showing(ws, text, **options):
    ws.write("packages/a/text", f"{text}\nthe end\n")
    ws.package("a", {"dev": plain(f"cat text; {until('a')}", persistent={})})
    view = ws.terminal("vxgen", "run", "dev", "--ui=tui", **options)
    view.shows("● a#dev"), choose(view, "a#dev"), view.shows("the end")
    return view


def test_a_character_that_takes_no_cell_hides_nothing(ws):
    odd = ["⚠\ufe0f", "a\u200db", "a\u200bb", "\ufeff", "\u202a", "1\ufe0f", "\x01", "e\u0301"]
    view = showing(ws, "\n".join(f"{each} after {at}" for at, each in enumerate(odd)))
    assert re.findall(r"after (\d)", view.text()) == list("01234567")
    assert "⚠ after 0" in view.text() and "é after 7" in view.text()


def test_a_drag_copies_by_the_terminal_and_by_the_desktops_program(ws):
    ws.write(ws.home / "bin/wl-copy", '#!/bin/sh\ncat > "$HOME/copied"').chmod(0o755)
    url = f"http://localhost/{'long' * 30}"
    env = {"PATH": f"{ws.home}/bin:{ws.env['PATH']}", "WAYLAND_DISPLAY": "none"}
    view = showing(ws, "scrolled off\n" * 50 + f"open {url}", env=env)

    def mouse(code, word, past=0):
        y, line = next(each for each in enumerate(view.screen.display) if word in each[1])
        view.send(f"\x1b[<{code[:-1]};{line.index(word) + past + 1};{y + 1}{code[-1]}")

    mouse("0M", "http"), mouse("32M", "the end"), mouse("0m", "the end", 2)
    view.shows("Copied 2 lines")
    [sent] = re.findall(r"\x1b\]52;c;([\w+/=]+)", view.seen)
    assert base64.b64decode(sent).decode() == (ws.home / "copied").read_text() == f"{url}\nthe"
