"""What a command wrote for a terminal, made fit for a log or to stand among other output."""

from __future__ import annotations

import re

_CSI = rb"\x1b\[[0-?]*[ -/]*[@-~]"
_ANY = re.compile(_CSI + rb"|\x1b[\]P_][^\x07\x1b]*(?:\x07|\x1b\\)|\x1b[()][0-~]|\x1b[0-9=>DEMc]")
_COLOUR = re.compile(rb"\x1b\[[0-9;:]*m")
_CUT_SHORT = re.compile(rb"(?:\r+|\x1b(?:\[[0-?]{0,60}|\][^\x07\x1b]{0,500}\x1b?|[()])?)\Z")
_CLEARS = rb"\x1b\[(?:1;1)?H|\x1b\[2J|\x1bc"
_PIECES = re.compile(rb"(\r|\n|" + _ANY.pattern + rb")")


def without(data: bytes) -> bytes:
    return _ANY.sub(b"", data) if b"\x1b" in data else data


def _only_colours(data: bytes) -> bytes:
    return _ANY.sub(lambda match: match[0] * bool(_COLOUR.fullmatch(match[0])), data)


class Lines:
    """For output as it comes: it keeps its colours, and loses what would move the cursor."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, chunk: bytes) -> bytes:
        data = self._held + chunk
        cut = _CUT_SHORT.search(data, max(len(data) - 600, 0))
        data, self._held = (data[: cut.start()], cut[0]) if cut else (data, b"")
        if b"\x1b" not in data and b"\r" not in data:
            return data
        # Before it clears the screen, a tool may scroll it empty.
        *earlier, last = re.split(_CLEARS, data.replace(b"\r\n", b"\n"))
        kept = [each.rstrip(b"\n") + b"\n" for each in earlier if each.strip(b"\n")]
        lines = _only_colours(b"".join([*kept, last])).split(b"\n")
        return b"\n".join(each.rstrip(b"\r").rpartition(b"\r")[2] for each in lines)


def settled(data: bytes) -> bytes:
    """The text that was left standing, with its colours. What scrolled or was cleared stays too."""
    data = data.replace(b"\r\n", b"\n")
    if b"\r" not in data and len(_COLOUR.findall(data)) == data.count(b"\x1b"):
        return data
    lines, row, at_start = [bytearray()], 0, True
    for piece in filter(None, _PIECES.split(data)):
        last, number = piece[-1:], piece[2:-1]
        if piece == b"\n":
            row, at_start = row + 1, True
            lines += [bytearray()] * (row == len(lines))
        elif piece[0] not in b"\r\x1b" or _COLOUR.fullmatch(piece):
            if at_start:
                lines[row].clear()
            lines[row] += piece
            at_start = False
        elif piece == b"\r" or (last == b"G" and number in (b"", b"0", b"1")):
            at_start = True
        elif re.fullmatch(_CLEARS, piece):
            while lines and not lines[-1]:
                lines.pop()
            lines.append(bytearray())
            row, at_start = len(lines) - 1, True
        elif piece[1:2] != b"[":
            continue
        elif last in b"AF":
            row = max(row - (int(number[:6]) if number.isdigit() else 1), 0)
            at_start = at_start or last == b"F"
        elif last in b"JK":
            if last == b"J":
                del lines[row + 1 :]
            if at_start or number == b"2":
                lines[row].clear()
    return b"\n".join(lines).rstrip(b"\n") + b"\n"
