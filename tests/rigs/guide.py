"""Follows a page of the manual in the sample workspace, as its reader would.

A fenced block that names a path is written there, `sh` blocks must succeed, and each `$` line of
a `console` block must print what stands below it. There, `...` stands for any lines, a last `^C`
stops the command, and `# exits N` gives its status.
"""

import contextlib
import os
import re
import shutil
import textwrap
from dataclasses import dataclass

import managers
from rig import BIN, REPO, copy_source, wait_for

SHOWN_ROOT = "/home/you"
_BLOCK = re.compile(r"(?ms)^( *)```(\w+) ?(\S*)\n(.*?)^\1```$")
_VARYING = re.compile(r"\b\d+(\.\d+)?m?s\b|\b[0-9a-f]{16,}\b|(?<=localhost:)\d+|^\[\d+/\d+\]")


@dataclass
class Command:
    line: str
    shown: list[str] | None  # None if the page does not show its output

    @property
    def code(self):
        return int(found[1]) if (found := re.search(r"# exits (\d+)$", self.line)) else 0

    @property
    def is_stopped(self):
        return (self.shown or [])[-1:] == ["^C"]


def blocks(text):
    """Each one's language, path and text."""
    return [(kind, path, textwrap.dedent(body)) for _, kind, path, body in _BLOCK.findall(text)]


def commands(kind, body):
    if kind != "console":
        return [Command(body, None)] * (kind == "sh")
    parts = (each.splitlines() for each in re.split(r"(?m)^\$ ", body)[1:])
    return [Command(line, shown) for line, *shown in parts]


def steady(lines):
    """Without times, keys, ports and Ninja's count. A slow task also says that it is running."""
    return [_VARYING.sub("*", line).rstrip() for line in lines if ": running (" not in line]


def agrees(shown, printed):
    """Tasks that run side by side may end in any order, unless the page leaves lines out."""
    shown, printed = steady(shown), steady(printed)
    if "..." not in shown:
        return sorted(shown) == sorted(printed)
    pattern = "".join("(.*\n)*" if line == "..." else f"{re.escape(line)}\n" for line in shown)
    return bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in printed)))


def sample(ws):
    """fixtures/acme, committed and installed."""
    shutil.rmtree(ws.root)
    ws.root = shutil.copytree(REPO / "fixtures/acme", ws.root.with_name("acme"))
    ws.write(ws.home / ".gitconfig", "[user]\nname = test\nemail = test@localhost\n")
    managers.provide(ws, "pnpm-10")
    ws.run("pnpm", "install", "--frozen-lockfile"), ws.commit()
    return ws


def clone_beside(ws, cache):
    """`../vxgen`. From here on, the only vxgen on PATH is the one that uv installs."""
    copy_source(clone := ws.root.with_name("vxgen"))
    shutil.copy(REPO / ".gitignore", clone), ws.commit(clone)
    (tools := ws.home / ".local/bin").mkdir(parents=True)
    (tools / "uv").symlink_to(BIN / "uv")
    ws.env["PATH"] = ws.env["PATH"].replace(str(BIN), str(tools))
    index = {k: v for k, v in os.environ.items() if re.match("UV_|SSL_CERT|(?i:.*_proxy$)", k)}
    ws.env |= index | {"UV_CACHE_DIR": str(cache), "UV_PYTHON": os.path.realpath(BIN / "python")}


def printed(ws, command):
    started = ws.start("sh", "-ec", f"exec 2>&1\n{'exec ' * command.is_stopped}{command.line}")

    def lines():
        return started.text().replace(str(ws.root.parent), SHOWN_ROOT).splitlines()

    if not command.is_stopped:
        started.finish(command.code)
        return lines()
    with contextlib.suppress(AssertionError):  # the caller shows what did come
        wait_for(lambda: agrees(command.shown[:-1], lines()), 60)
    found = lines()
    started.signal(), started.finish(None)
    return [*found, "^C"]


def follow(ws, text):
    """Returns how many commands ran."""
    count = 0
    for kind, path, body in blocks(text):
        if path:
            ws.write(path, body)
        for command in [] if path else commands(kind, body):
            found, count = printed(ws, command), count + 1
            is_right = command.shown is None or agrees(command.shown, found)
            assert is_right, "\n".join([f"$ {command.line}", *found])
    return count
