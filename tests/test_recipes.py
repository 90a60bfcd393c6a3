"""docs/recipes.md, with the real tools."""

import os
import re
from pathlib import Path

import pytest
import yaml

from managers import node
from rig import REPO, TOOLS, cached, need, plain

FILES = dict(re.findall(r"(?s)```yaml (\S+)\n(.*?)```", (REPO / "docs/recipes.md").read_text()))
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


def test_the_workflow_builds_what_a_pull_request_changed(ws):
    steps = yaml.safe_load(FILES[".github/workflows/ci.yml"])["jobs"]["ci"]["steps"]
    script = " && ".join(each["run"] for each in steps if each.keys() == {"run"})
    for name in "ab":
        ws.package(name, {"build": cached(), "test": plain()})
    ws.vxgen("lock"), ws.commit(), ws.git("checkout", "-qb", "change")
    ws.write("packages/a/src/a.txt", "new"), ws.commit()
    env = {"GITHUB_ACTIONS": "true", "GITHUB_BASE_REF": "main"}
    assert ws.run("sh", "-c", script, env=env).ran == ["a#build", "a#test"]
    ws.configure("b", {"build": plain()})
    assert ws.run("sh", "-c", script, env=env, code=1).ran == []
    assert len(FILES) == len(PROJECTS) + 1
