"""Warm runs of the real ESLint, tsc, pytest, make and Vite."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from managers import node
from observed import BUILD, A, check, doubt, elsewhere, unwiped
from rig import TOOLS, auto, need, repeat, tree


@pytest.fixture
def tools(observing):
    need(TOOLS / ".bin/tsc")
    path = [Path(node()).parent, TOOLS / ".bin", observing.env["PATH"]]
    observing.env["PATH"] = os.pathsep.join(map(str, path))
    observing.write(".gitignore", "dist\nbuild.ninja\nnode_modules\n*.tsbuildinfo\n.eslintcache")
    return observing


def afresh(ws):
    other = elsewhere(ws)
    other.env["PATH"] = ws.env["PATH"]
    other.run("sh", "-c", "find . -name .eslintcache -delete -o -name '*.tsbuildinfo' -delete")
    return other


ESLINT = """import fs from 'node:fs'
import { word } from './rule.mjs'
const create = (context) => ({ ImportDeclaration(node) {
  if (!fs.readFileSync(node.source.value, 'utf8').includes(word)) context.report({ node, message: 'no export' })
} })
export default [{ plugins: { own: { rules: { imports: { create } } } }, rules: { 'own/imports': 'error' } }]
"""


@pytest.mark.parametrize("form", [check, repeat(auto)])
def test_eslint_with_its_cache(tools, form):
    ws = tools
    ws.package("a", {"build": form("eslint --cache src")}), ws.write("lib.js", "export {}")
    ws.write(f"{A}/eslint.config.mjs", ESLINT), ws.write(f"{A}/src/a.js", "import '../../lib.js'")
    ws.write(f"{A}/rule.mjs", "export const word = 'export'")
    ws.build(), ws.write(f"{A}/src/b.js"), ws.ninja(), ws.write(f"{A}/README.md")
    assert ws.ninja().ran == []
    ws.write(f"{A}/rule.mjs", "export const word = 'absent'")
    assert "no export" in ws.ninja(code=1).text  # ESLint does not notice a rule's new code
    ws.write(f"{A}/rule.mjs", "export const word = 'export'"), ws.ninja()
    ws.write("lib.js", "broken")
    assert "no export" in afresh(ws).build(code=1).text
    assert "no export" in ws.ninja(code=1).text  # though ESLint's cache says otherwise


@pytest.mark.parametrize("ignored", ["*.tsbuildinfo", repeat("")])
@pytest.mark.parametrize("form", [check, auto])
def test_tsc_as_a_check_that_found_nothing_to_do(tools, form, ignored):
    ws, options = tools, {"incremental": True, "noEmit": True, "types": [], "lib": ["es5"]}
    ws.write(".gitignore", f"build.ninja\n{ignored}")
    ws.package("a", {"build": form("tsc -b")}), ws.write("lib.d.ts", "export const n: number")
    ws.write(f"{A}/tsconfig.json", {"compilerOptions": options, "include": ["src"]})
    ws.write(f"{A}/src/a.ts", "import { n } from '../../../lib'\nexport const m: number = n")
    ws.run("tsc", "-b", cwd=A), ws.build(), ws.ninja(env={"VX_FORCE": "1"})
    assert doubt(ws) == ""
    ws.write("lib.d.ts", "export const n: string")
    assert "TS2322" in afresh(ws).build(code=1).text
    assert "TS2322" in ws.ninja(code=1).text


def test_tsc_with_project_references_is_in_no_doubt(tools):
    ws, options = tools, {"composite": True, "outDir": "dist", "types": [], "lib": ["es5"]}
    for name, deps in (("lib", []), ("a", ["lib"])):
        ws.package(name, {"build": unwiped("tsc -b") | {"dependsOn": ["^build"]}}, deps)
        references = [{"path": f"../{each}"} for each in deps]
        config = {"compilerOptions": options, "include": ["src"], "references": references}
        ws.write(f"packages/{name}/tsconfig.json", config)
    ws.write("packages/lib/src/n.ts", "export const n = 1")
    ws.write(f"{A}/src/a.ts", "export { n } from '../../lib/src/n'"), ws.build()
    ws.write(f"{A}/src/b.ts", "export {}")
    assert (ws.ninja().ran, doubt(ws)) == (BUILD, "")


def test_pytest_runs_once_though_it_skips_modules_that_are_compiled(observing):
    ws = observing
    ws.package("a", {"build": auto(f"{sys.executable} -m pytest -q")})
    ws.write(f"{A}/test_n.py", "import n, m\ndef test_n(): assert n.n")
    ws.write(f"{A}/n.py", "n = 1"), ws.write(f"{A}/m.py"), ws.build()
    ws.write(f"{A}/n.py", "n = 22")
    assert ws.ninja().ran == BUILD


MAKEFILE = "all: dist/a dist/b\ndist/%: src/%.txt\n\tmkdir -p dist; cat -n $< ../../$* > $@\n"


@pytest.mark.parametrize("form", [unwiped, auto])
def test_make_with_a_dependency_that_its_rules_omit(observing, form):
    def edit(path, text, backdate=False):
        ws.write(path, text), backdate and os.utime(ws / path, (1000, 1000))
        ws.ninja()
        clean = ws.clone("clean")
        clean.run("make", cwd=A)
        assert tree(ws / A / "dist") == tree(clean / A / "dist")
        shutil.rmtree(clean.root)

    ws = observing
    need("make")
    ws.package("a", {"build": form("make")}), ws.write(f"{A}/Makefile", MAKEFILE)
    ws.write("a", "1"), ws.write("b", "1"), ws.write(f"{A}/src/b.txt"), ws.build()
    edit(f"{A}/src/a.txt", "2"), edit("b", "2"), edit("a", "3")
    edit(f"{A}/Makefile", MAKEFILE.replace("cat -n", "cat"))
    edit(f"{A}/src/b.txt", "older than its output", backdate=True)
    ws.write(f"{A}/Makefile", MAKEFILE), edit(f"{A}/src/a.txt", "and a recipe at once")


def test_make_over_restored_outputs_that_are_newer_than_an_edit(observing):
    ws = observing
    need("make")
    ws.package("a", {"build": unwiped("make dist/a")}), ws.write(f"{A}/Makefile", MAKEFILE)
    ws.write("a", ""), ws.build(), ws.remove(f"{A}/dist", ".vx/remains"), ws.ninja()
    os.utime(ws.write(f"{A}/src/a.txt", "backdated"), (1000, 1000)), ws.ninja()
    assert ("backdated" in ws.read(f"{A}/dist/a"), doubt(ws)) == (True, "")


def test_tsc_after_new_options(tools):
    ws, options = tools, {"incremental": True, "outDir": "dist", "types": [], "lib": ["es5"]}
    ws.package("a", {"build": unwiped("tsc")}), ws.write(f"{A}/src/a.ts", "export {}")
    for maps in (True, False):
        ws.write(f"{A}/tsconfig.json", {"compilerOptions": options | {"sourceMap": maps, "rootDir": "src"}})  # fmt: skip
        assert (ws.build().ran, any((ws / A).glob("dist/*.map"))) == (BUILD, maps)


@pytest.mark.parametrize("before", ["rm -r dist/*", "rm -r dist/assets", "echo 'console.log(2)' > a.js; vite build"])  # fmt: skip
def test_vite_runs_once_over_outputs_that_someone_has_disturbed(tools, before):
    ws = tools
    ws.package("a", {"build": unwiped("vite build")}), ws.write(f"{A}/a.js", "console.log(1)")
    ws.write(f"{A}/index.html", '<script type="module" src="/a.js"></script>'), ws.build()
    ws.run("sh", "-c", before, cwd=A), ws.write(f"{A}/a.js", "console.log(3)")
    done = ws.ninja()
    assert (done.ran, done.warnings, doubt(ws)) == (BUILD, [], "")
