"""Runs Vite, an API server and vitest in the full-screen view, and draws that screen as SVG."""

import html
import itertools
import os
import sys
import tempfile
from pathlib import Path

from managers import node
from rig import TOOLS, Workspace, free_port
from terminal import DOWN

ROWS, COLUMNS, WIDE, HIGH, MARGIN = 17, 100, 8.4, 19, 14
INK, PAPER = "#d5d9e0", "#181b21"
NAMED = {
    "green": "#5fc87a",
    "red": "#f0716b",
    "brown": "#e5c069",
    "blue": "#3b6fc4",
    "white": "#fff",
}
NAMED |= {"cyan": "#56c2cf", "magenta": "#c78be0", "black": PAPER, "brightblack": "#5c6370"}
API = """require('http').createServer((_, reply) => reply.end('[]'))
  .listen(0, '127.0.0.1', () => console.log('Listening'))"""


def populate(ws):
    ws.env["PATH"] = os.pathsep.join([str(Path(node()).parent), f"{TOOLS}/.bin", ws.env["PATH"]])
    ws.write("package.json", {"packageManager": "npm@11.19.1", "workspaces": ["packages/*"]})
    bundle = "esbuild src/index.js --bundle --format=esm --outdir=dist"
    for name in ("ui", "money"):
        ws.package(name, scripts={"build": bundle}, main="dist/index.js")
        ws.write(f"packages/{name}/src/index.js", "export const add = (a, b) => a + b")
    vite = f"vite --host 127.0.0.1 --port {free_port()}"
    ws.package("web", None, ["ui", "money"], scripts={"dev": vite, "test": "vitest --globals"})
    ws.write("packages/web/index.html", "<h1>Shop</h1>")
    ws.write("packages/web/cart.test.js", "test('adds up', () => expect(1 + 1).toBe(2))")
    ws.package("api", None, ["money"], scripts={"dev": "node server.js"})
    ws.write("packages/api/server.js", API)
    service = {"persistent": True, "cache": False, "dependsOn": ["^build"]}
    tasks = {"build": {"outputs": ["dist/**"]}, "dev": service, "test": service}
    ws.write("turbo.json", {"ui": "tui", "tasks": tasks})


def colour(name, default):
    return default if name == "default" else NAMED.get(name, NAMED.get(name[6:], f"#{name}"))


def drawn(screen):
    size = f'width="{COLUMNS * WIDE + 2 * MARGIN:.0f}" height="{ROWS * HIGH + 2 * MARGIN}"'
    yield f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="14">'
    yield f'<rect {size} rx="8" fill="{PAPER}"/>'
    for y in range(ROWS):
        cells = [(x, screen.buffer[y][x]) for x in range(COLUMNS)]
        for _, alike in itertools.groupby(cells, lambda cell: cell[1][1:]):
            run, top = list(alike), MARGIN + y * HIGH
            look = run[0][1]
            ink, paper = colour(look.fg, INK), colour(look.bg, PAPER)
            ink, paper = (paper, ink) if look.reverse else (ink, paper)
            if paper != PAPER:
                place = f'x="{MARGIN + run[0][0] * WIDE:.1f}" y="{top}" height="{HIGH}"'
                yield f'<rect {place} width="{len(run) * WIDE:.1f}" fill="{paper}"/>'
            if inked := [(x, cell.data) for x, cell in run if cell.data.strip()]:
                xs = " ".join(f"{MARGIN + x * WIDE:.1f}" for x, _ in inked)
                style = f'fill="{ink}"' + ' font-weight="bold"' * look.bold
                text = html.escape("".join(data for _, data in inked))
                yield f'<text x="{xs}" y="{top + 14}" {style}>{text}</text>'
    yield "</svg>\n"


def main(path):
    with tempfile.TemporaryDirectory() as folder:
        ws = Workspace(f"{folder}/shop", f"{folder}/home").create()
        populate(ws), ws.vxgen("build")
        ws.write("packages/money/src/index.js", "export const add = (a, b) => b + a")
        terminal = ws.terminal("vxgen", "dev", "test")
        try:
            terminal.resize(ROWS, COLUMNS)
            terminal.wait_for(lambda: terminal.text().count("●") == 3)
            terminal.send(DOWN), terminal.shows("to show help")
            Path(path).write_text("\n".join(drawn(terminal.screen)))
        finally:
            terminal.send("q"), terminal.finish(None)


if __name__ == "__main__":
    main(sys.argv[1])
