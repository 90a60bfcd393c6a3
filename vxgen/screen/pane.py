"""One task's terminal, emulated, with the lines that have scrolled off its top."""

from __future__ import annotations

import functools
import itertools
import re
import unicodedata
from collections import deque
from collections.abc import Mapping

import pyte
from pyte.screens import Char
from rich.segment import Segment
from rich.style import Style
from wcwidth import wcwidth

_HISTORY, _KEPT, _AT_A_TIME = 5000, 1 << 19, 1 << 15
# Requests about keyboards and the like, which pyte takes for others, or stumbles over.
_UNKNOWN = re.compile(rb"\x1b\[[<=>][0-9;]*[a-zA-Z]|\x1b\[\?[0-9;]*[mnu]")
_NAMES = {"brown": "yellow", "brightbrown": "bright_yellow", "bfightmagenta": "bright_magenta"}
Line = Mapping[int, Char]
Cell = tuple[int, int]  # a line, counted from the first that was ever shown, and a column


class _Screen(pyte.Screen):
    def __init__(self, columns: int, rows: int) -> None:
        self.past: deque[Line] = deque(maxlen=_HISTORY)
        self.scrolled, self._is_drawing = 0, False
        super().__init__(columns, rows)

    def reset(self) -> None:
        super().reset()
        self.set_mode(pyte.modes.LNM)  # a log, or a pipe, has no carriage returns

    def draw(self, data: str) -> None:
        """pyte drops the rest of the text at most characters that take no cell."""
        self._is_drawing = True
        for text in [data] if data.isascii() and data.isprintable() else data:
            if wcwidth(text[:1]) > 0:
                super().draw(text)
            elif _is_mark(text) and self.cursor.x:
                line, x = self.buffer[self.cursor.y], self.cursor.x - 1
                line[x] = line[x]._replace(data=line[x].data + text)
        self._is_drawing = False

    def linefeed(self) -> None:
        vars(self.buffer[self.cursor.y])["goes_on"] = self._is_drawing  # it was only too long
        super().linefeed()

    def index(self) -> None:
        top, bottom = self.margins or (0, self.lines - 1)
        if self.cursor.y == bottom and top == 0:
            self.past.append(self.buffer[0])
            self.scrolled += 1
        super().index()


def _is_mark(text: str) -> bool:
    """Part of a letter. U+FE0F and its like are not kept, as terminals differ on the width."""
    return bool(text) and unicodedata.category(text)[0] == "M" and not "\ufe00" <= text <= "\ufe0f"


def _colour(name: str) -> str | None:
    if name == "default":
        return None
    if re.fullmatch(r"[0-9a-f]{6}", name):
        return f"#{name}"
    return _NAMES.get(name) or name.replace("bright", "bright_")


@functools.cache
def _style(look: tuple[str, str, bool, bool, bool, bool, bool]) -> Style:
    ink, paper, bold, italic, underline, strike, reverse = look
    marks = {
        "bold": bold,
        "italic": italic,
        "underline": underline,
        "strike": strike,
        "reverse": reverse,
    }
    return Style(color=_colour(ink), bgcolor=_colour(paper)) + Style.parse(
        " ".join(k for k in marks if marks[k])
    )


class Pane:
    """Emulating is slow, so it is done only for the pane on show, and a little at a time."""

    def __init__(self) -> None:
        self._data, self._fed = bytearray(), 0
        self.offset = 0  # how many lines it is scrolled back
        self._start(24, 80)

    def _start(self, rows: int, columns: int) -> None:
        self._screen = _Screen(columns, rows)
        self._stream, self._fed = pyte.ByteStream(self._screen), 0
        self.selection: tuple[Cell, Cell] | None = None  # where a drag began, and where it is

    def add(self, chunk: bytes) -> None:
        self._data += chunk
        if (excess := len(self._data) - _KEPT) > _KEPT:
            del self._data[:excess]
            self._fed = max(self._fed - excess, 0)

    def clear(self) -> None:
        self._data, self.offset = bytearray(), 0
        self._start(self._screen.lines, self._screen.columns)

    def catch_up(self, rows: int, columns: int) -> bool:
        """Whether anything changed."""
        if (rows, columns) != (self._screen.lines, self._screen.columns):
            self._start(rows, columns)
        chunk, before = (
            bytes(self._data[self._fed : self._fed + _AT_A_TIME]),
            len(self._screen.past),
        )
        self._fed += len(chunk)
        try:
            self._stream.feed(_UNKNOWN.sub(b"", chunk))
        except (TypeError, ValueError):  # a sequence with more arguments than pyte expects
            self._stream = pyte.ByteStream(self._screen)
        if self.offset:
            self.scroll(len(self._screen.past) - before)
        return bool(chunk)

    def scroll(self, lines: int) -> None:
        self.offset = min(max(self.offset + lines, 0), len(self._screen.past))

    def _line(self, number: int) -> Line:
        """Counted from the top of the screen, so the past is below zero."""
        return self._screen.past[number] if number < 0 else self._screen.buffer[number]

    def _text(self, number: int) -> str:
        line = self._line(number)
        return "".join(line[x].data[:1] or " " for x in range(self._screen.columns)).lower()

    def find(self, text: str, above: int | None) -> int | None:
        """Scrolls to the last line above that one that has it, or else to the last of all."""
        numbers = range(self._screen.lines - 1, -len(self._screen.past) - 1, -1)
        found = [number for number in numbers if text.lower() in self._text(number)]
        if not found:
            return None
        number = next((each for each in found if above is None or each < above), found[0])
        self.offset = 0
        self.scroll(self._screen.lines // 2 - number if number < 0 else 0)
        return number

    def cell(self, x: int, y: int) -> Cell:
        """The one that is shown there, or nearest to there."""
        screen = self._screen
        row, column = min(max(y, 0), screen.lines - 1), min(max(x, 0), screen.columns - 1)
        return screen.scrolled + row - self.offset, column

    def _selected(self, number: int) -> range:
        if not self.selection:
            return range(0)
        (top, left), (bottom, right) = sorted(self.selection)
        at = number + self._screen.scrolled
        end = right + 1 if at == bottom else self._screen.columns
        return range(left * (at == top), end * (top <= at <= bottom))

    def selected_text(self) -> str:
        """A line that was wrapped is whole again."""
        text = ""
        for number in range(-len(self._screen.past), self._screen.lines):
            if columns := self._selected(number):
                line = self._line(number)
                part = "".join(line[x].data for x in columns)
                text += part if vars(line).get("goes_on") else part.rstrip() + "\n"
        return text.rstrip("\n")

    def row(self, y: int, marked: str, cursor: bool) -> list[Segment]:
        screen, number = self._screen, y - self.offset
        line, lit = self._line(number), set(self._selected(number))
        for match in re.finditer(re.escape(marked.lower()), self._text(number)) if marked else ():
            lit.update(range(*match.span()))
        if cursor and not screen.cursor.hidden and number == screen.cursor.y:
            lit.add(screen.cursor.x)
        cells = [
            line[x]._replace(reverse=True) if x in lit else line[x] for x in range(screen.columns)
        ]
        runs = itertools.groupby(cells, lambda cell: cell[1:8])
        return [Segment("".join(cell.data for cell in run), _style(look)) for look, run in runs]
