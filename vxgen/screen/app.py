"""The view itself: tasks on the left, the chosen one's terminal on the right."""

from __future__ import annotations

import queue
import signal
import socket
import sys
import threading
from typing import Any

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.containers import Horizontal, Vertical
from textual.widgets import OptionList, Static

from vxgen_runtime.base import report
from vxgen_runtime.optional.terminal import task_socket

from . import clipboard, messages
from .rows import Row, Rows
from .terminal import Terminal

_HELP = "↑↓ task  PgUp PgDn scroll  / search  n next  i type  r restart  q stop"
_KEYS = {
    **{
        name: f"\x1b[{code}"
        for name, code in zip(("up", "down", "right", "left"), "ABCD", strict=True)
    },
    "home": "\x1b[H",
    "end": "\x1b[F",
    "delete": "\x1b[3~",
    "shift+tab": "\x1b[Z",
    "pageup": "\x1b[5~",
    "pagedown": "\x1b[6~",
    "enter": "\r",
    "tab": "\t",
    "escape": "\x1b",
    "backspace": "\x7f",
    **{f"ctrl+{chr(96 + number)}": chr(number) for number in range(1, 27)},
}


class View(App[None]):
    ENABLE_COMMAND_PALETTE, ALLOW_SELECT, AUTO_FOCUS = False, False, ""
    CSS = f"""
    OptionList, OptionList:focus {{
        width: {messages.LIST_WIDTH - 1}; height: 1fr; max-height: 100%; padding: 0 1 0 0;
        border: none; border-right: solid ansi_bright_black; scrollbar-size-vertical: 0;
    }}
    OptionList > .option-list--option-highlighted {{
        background: ansi_blue; color: ansi_bright_white; text-style: bold;
    }}
    Vertical {{ padding-left: 1; }}
    Terminal {{ height: 1fr; }}
    Screen, OptionList, OptionList:focus {{ background: ansi_default; color: ansi_default; }}
    Static {{ height: 1; text-wrap: nowrap; }}
    """

    def __init__(self, line: socket.socket) -> None:
        super().__init__(ansi_color=True)
        self._line, self._rows = line, Rows()
        self._news: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._list, self._terminal = OptionList(), Terminal()
        self._title, self._bar = Static(), Static()
        self._search: str | None = None  # while it is being typed
        self._list.can_focus = False
        self._listed: list[Row] = []
        self._labels: list[Text] = []
        self._sized: dict[str, tuple[int, int]] = {}
        self._has_chosen, self._notice = False, ""
        self._found: int | None = None

    def compose(self) -> ComposeResult:
        yield Horizontal(self._list, Vertical(self._title, self._terminal))
        yield self._bar

    def on_mount(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        self.set_interval(0.05, self._update)

    def _listen(self) -> None:
        for message in messages.receive(self._line):
            self._news.put(message)
        self._news.put(())

    def _update(self) -> None:
        changed = False
        for _ in range(self._news.qsize()):
            if not (message := self._news.get()):
                return self.exit()
            getattr(self._rows, message[0])(*message[1:])
            changed |= message[0] != "output"
        rows, terminal = self._rows.ordered(), self._terminal
        row = terminal.row if self._has_chosen and terminal.row else rows[0]
        size = max(terminal.size.height, 1), max(terminal.size.width, 1)
        if row.pane.catch_up(*size) or changed or row is not terminal.row:
            terminal.row = row
            terminal.refresh()
        terminal.is_typed_into &= row.is_live
        for each in rows:
            if each.is_live and self._sized.get(each.slug) != size and terminal.size.area:
                self._sized |= (
                    {each.slug: size} if task_socket.send(each.slug, task_socket.SIZE, size) else {}
                )
        self._show(rows, row)
        return None

    def _show(self, rows: list[Row], row: Row) -> None:
        labels = [each.label(messages.LIST_WIDTH - 3) for each in rows]
        if len(labels) != len(self._labels):
            self._list.clear_options().add_options(labels)
        else:
            for at in (at for at, label in enumerate(labels) if label != self._labels[at]):
                self._list.replace_option_prompt_at_index(at, labels[at])
        self._listed, self._labels, self._list.highlighted = rows, labels, rows.index(row)
        back = f"  ({row.pane.offset} lines back; End returns)" * bool(row.pane.offset)
        title = Text.assemble((report.printable(row.id), "bold"), (f"  {row.detail}{back}", "dim"))
        typing = f"Typing into {report.printable(row.id)}; Ctrl-Z leaves"
        bar = Text(self._notice or (typing if self._terminal.is_typed_into else _HELP), "dim")
        bar = bar if self._search is None else Text(f"Search: {self._search}▏")
        for widget, text in ((self._title, title), (self._bar, bar)):
            if widget.content != text:
                widget.update(text, layout=False)

    def _choose(self, at: int) -> None:
        if self._listed:
            self._has_chosen, self._found = True, None
            self._terminal.row = self._listed[at % len(self._listed)]
            self._terminal.is_typed_into = False
            self._terminal.refresh()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self._choose(event.option_index)

    def on_terminal_pressed(self) -> None:
        self._has_chosen = True  # or another task could take its place during the drag

    def on_terminal_selected(self, event: Terminal.Selected) -> None:
        self.copy_to_clipboard(event.text)
        clipboard.copy(event.text)
        self._notice = f"Copied {report.count(len(event.text.splitlines()), 'line')}"

    async def on_event(self, event: events.Event) -> None:
        """Before Textual's own bindings, since a task may want any key."""
        typing = self._terminal.is_typed_into
        if isinstance(event, events.Key) and event.key == "ctrl+c":
            self._stop()
        elif isinstance(event, events.Paste) and typing:
            self._type(event.text)
        elif isinstance(event, events.Key) and typing and event.key != "ctrl+z":
            self._type(_KEYS.get(event.key) or event.character or "")
        elif isinstance(event, events.Key):
            act = self._command if self._search is None else self._edit_search
            act((event.character or "") if event.is_printable else event.key)
        else:
            await super().on_event(event)

    def _stop(self) -> None:
        messages.send(self._line, "stop")
        self._notice = "Stopping; Ctrl-C again kills"

    def _type(self, text: str) -> None:
        data = text.encode(errors="replace")
        for at in range(0, len(data) * bool(row := self._terminal.row), task_socket.LONGEST):
            task_socket.send(
                row.slug if row else "", task_socket.KEYS, data[at : at + task_socket.LONGEST]
            )

    def _command(self, key: str) -> None:
        terminal, row, self._notice = self._terminal, self._terminal.row, ""
        if row is None:
            return
        page, far = max(terminal.size.height - 1, 1), 1 << 30
        if steps := {"up": -1, "k": -1, "down": 1, "j": 1}.get(key):
            self._choose(self._listed.index(row) + steps)
        elif lines := {"pageup": page, "pagedown": -page, "home": far, "end": -far}.get(key):
            self._has_chosen = True
            terminal.scroll_by(lines)
        elif key in ("i", "enter"):
            terminal.is_typed_into = self._has_chosen = True
            if not (row.takes_keys and row.is_live):
                terminal.is_typed_into = False
                self._notice = "Only a running service, or an interactive task, takes keys"
            row.pane.offset = 0
        elif key in ("/", "escape", "ctrl+z"):
            terminal.is_typed_into, terminal.marked = False, ""
            self._search = "" if key == "/" else None
        elif key == "n":
            self._find()
        elif key == "r" and row.slug:
            self._has_chosen = True
            messages.send(self._line, "restart", row.slug)
        elif key == "q":
            self._stop()
        terminal.refresh()

    def _edit_search(self, key: str) -> None:
        """Not in Textual's input, which would also take keys that were typed after Enter."""
        text = self._search or ""
        self._search = text[:-1] if key == "backspace" else text + key * (len(key) == 1)
        if key in ("enter", "escape"):
            self._search, self._terminal.marked = None, text * (key == "enter")
            self._found, self._has_chosen = None, True
            self._find()

    def _find(self) -> None:
        """In the task's output, or failing that among the tasks' names."""
        terminal = self._terminal
        if not (terminal.row and (text := terminal.marked)):
            return
        self._found = terminal.row.pane.find(text, self._found)
        named = [at for at, row in enumerate(self._listed) if text.lower() in row.id.lower()]
        if self._found is None and named:
            self._choose(
                next((at for at in named if at > self._listed.index(terminal.row)), named[0])
            )
        elif self._found is None:
            self._notice = f"No line and no task has {text!r}"
        terminal.refresh()


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # the build hears those too, and then tells us
    view = View(socket.socket(fileno=int(sys.argv[1])))
    view.run()
    sys.exit(view.return_code)
