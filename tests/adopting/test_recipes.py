"""docs/reference/recipes.md, with the real tools."""

import os
import re
from pathlib import Path

import pytest

from managers import node
from rig import REPO, TOOLS, accepts, counted, free_port, need, wait_for

FILES = dict(
    re.findall(r"(?s)```yaml (\S+)\n(.*?)```", (REPO / "docs/reference/recipes.md").read_text())
)
OPTIONS = {"outDir": "dist", "declaration": True, "types": [], "lib": ["es5"]}
GENERATE = """const fs = require('fs'); fs.mkdirSync('src/generated', { recursive: true })
fs.writeFileSync('src/generated/n.js', `export default ${fs.readFileSync('schema.json')}`)"""
# The tasks to run, the project's files of which the first is then edited, and a file that it makes.
PROJECTS = {
    "lib": (
        "build",
        {"src/a.ts": "export const n = 1", "tsconfig.json": {"compilerOptions": OPTIONS}},
        "dist/a.d.ts",
    ),
    "site": (
        "build",
        {".env.local": "NEXT_PUBLIC_N=1", "pages/index.js": "export default () => null"},
        ".next/BUILD_ID",
    ),
    "web": (
        "build test",
        {
            "index.html": "<p>1</p>",
            "a.test.js": "import { test } from 'vitest'\ntest('a', () => {})",
        },
        "dist/index.html",
    ),
    "api": (
        "generate build",
        {
            "schema.json": "1",
            "generate.js": GENERATE,
            "src/index.js": "export * from './generated/n.js'",
        },
        "dist/index.js",
    ),
    "py": ("test", {"test_a.py": "def test_a(): assert 1"}, None),
}


@pytest.mark.parametrize("name", PROJECTS)
def test_a_recipe_runs_restores_and_follows_an_edit(ws, name):
    (tasks, files, made), folder = PROJECTS[name], f"packages/{name}"
    need(TOOLS / ".bin/vite")
    ws.env["PATH"] = os.pathsep.join([str(Path(node()).parent), f"{TOOLS}/.bin", ws.env["PATH"]])
    (
        ws.write(".gitignore", "dist\n.next\nnode_modules\nbuild.ninja\n.env.local\ngenerated\n"),
        ws.package(name),
    )
    config = FILES[f"{folder}/vx.config.yaml"]
    # Turbopack refuses packages that are linked in from outside, as they are here.
    ws.write(f"{folder}/vx.config.yaml", config.replace("next build", "next build --webpack"))
    (ws / "node_modules").mkdir()
    for each in ("next", "react", "react-dom", "vitest"):
        (ws / "node_modules" / each).symlink_to(TOOLS / each)
    for path, text in files.items():
        ws.write(f"{folder}/{path}", text)
    ws.commit()
    first = ws.vxgen("run", *tasks.split())
    assert (first.warnings, f"{len(tasks.split())} ran" in first.text) == ([], True)
    ws.remove(*[f"{folder}/{made}"] * bool(made))
    assert "0 ran" in ws.vxgen("run", *tasks.split()).text and (ws / folder / (made or "")).exists()
    path, text = next(iter(files.items()))
    ws.write(f"{folder}/{path}", text.replace("1", "22"))
    assert f"{path} changed" in ws.vxgen("why", f"{name}#{tasks.split()[0]}").stdout


def test_each_recipe_is_tried():
    assert FILES.keys() == {f"packages/{name}/vx.config.yaml" for name in PROJECTS}


def test_next_serves_the_restored_build_and_not_its_copy_of_another(ws):
    need(TOOLS / ".bin/next")
    ws.env["PATH"] = os.pathsep.join([str(Path(node()).parent), f"{TOOLS}/.bin", ws.env["PATH"]])
    ws.env["NEXT_TELEMETRY_DISABLED"] = "1"
    ws.write(".gitignore", ".next\nnode_modules\nbuild.ninja\n.env.local\n")
    task = {"inputs": ["$TURBO_DEFAULT$", ".env*"], "outputs": [".next/**", "!.next/cache/**"]}
    ws.write("turbo.json", {"tasks": {"build": task}})
    ws.package("site", scripts={"build": counted("site#build", "next build --webpack")})
    layout = "export default ({ children }) => <html><body>{children}</body></html>"
    ws.write("packages/site/app/layout.js", layout)
    ws.write("packages/site/app/page.js", "export default () => <p>{process.env.WORD}</p>")
    (ws / "node_modules").mkdir()
    for each in ("next", "react", "react-dom"):
        (ws / "node_modules" / each).symlink_to(TOOLS / each)

    def build(word):
        ws.write("packages/site/.env.local", f"WORD={word}")
        return ws.build().ran

    def served():
        port = free_port()
        server = ws.start("next", "start", "-H", "127.0.0.1", "-p", str(port), cwd="packages/site")
        wait_for(lambda: accepts(port), 120)
        page = ws.run(need("curl"), "-sS", f"http://127.0.0.1:{port}/").stdout
        wait_for(lambda: any((ws / "packages/site/.next/server/route-cache").rglob("*.html")))
        server.signal(), server.finish(None)
        return re.findall("<p>(\\w+)</p>", page)

    assert (build("one"), build("two"), served()) == (["site#build"], ["site#build"], ["two"])
    assert (build("one"), served()) == ([], ["one"])
