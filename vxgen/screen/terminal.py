"""The widget that shows one task's pane, and lets the mouse scroll it and select in it."""

from __future__ import annotations

from dataclasses import dataclass

from rich.segment import Segment
from textual import events
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from .pane import Cell
from .rows import Row


class Terminal(Widget):
    class Pressed(Message):
        pass

    @dataclass
    class Selected(Message):
        text: str

    row: Row | None = None
    _anchor: Cell | None = None  # while the button is down
    marked, is_typed_into = "", False

    def render_line(self, y: int) -> Strip:
        segments = self.row.pane.row(y, self.marked, self.is_typed_into) if self.row else []
        return Strip(Segment.apply_style(segments, self.rich_style)).adjust_cell_length(
            self.size.width, self.rich_style
        )

    def scroll_by(self, lines: int) -> None:
        if self.row:
            self.row.pane.scroll(lines)
            self.refresh()

    def on_mouse_scroll_up(self) -> None:
        self.scroll_by(3)

    def on_mouse_scroll_down(self) -> None:
        self.scroll_by(-3)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if self.row and event.button == 1:
            self._anchor, self.row.pane.selection = self.row.pane.cell(event.x, event.y), None
            self.capture_mouse()
            self.post_message(self.Pressed())
            self.refresh()

    def on_mouse_move(self, event: events.MouseEvent) -> None:
        if self.row and self._anchor:
            self.scroll_by((event.y < 0) - (event.y >= self.size.height))
            here = self.row.pane.cell(event.x, event.y)
            self.row.pane.selection = (self._anchor, here) if here != self._anchor else None

    def on_mouse_up(self, event: events.MouseUp) -> None:
        self.on_mouse_move(event)
        if self.row and self._anchor and (text := self.row.pane.selected_text()):
            self.post_message(self.Selected(text))
        self._anchor = None
        self.release_mouse()
