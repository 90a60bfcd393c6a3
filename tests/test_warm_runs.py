"""Observed runs that find earlier outputs or a cache, and so do not read all that they rest on."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from histories import install_release
from observed import OUT, A, declared, elsewhere

from managers import node
from rig import TOOLS, auto, cached, need, repeat, tree

BUILD = ["a#build"]
IF_ABSENT = {
    "file": "[ -f dist/img/x ] || { mkdir -p dist/img; cp assets/x dist/img; }",
    "folder": "[ -d dist/img ] || cp -R assets dist/img",
    "listing": "ls dist | grep -q img || cp -R assets dist/img",
}


def unwiped(command, inputs=("**",)):
    task = cached(command, inputs)
    task["cache"]["outputs"]["wipe"] = False
    return task


def check(command):
    return cached(command, ["**"], [])


def with_image(ws, how="file"):
    ws.package("a", {"build": unwiped(f"{OUT}{IF_ABSENT[how]}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x", "old"), ws.write(f"{A}/README.md")


def doubt(ws):
    return ws.vxgen("why", "a#build").stdout.partition("must match, as ")[2]


@pytest.mark.parametrize("state", ["made", "restored"])
@pytest.mark.parametrize("how", IF_ABSENT)
def test_a_source_that_a_warm_run_skipped_still_counts(observing, how, state):
    ws = observing
    with_image(ws, how), ws.build()
    if state == "restored":
        ws.remove(f"{A}/dist", ".vx/remains"), ws.ninja()
    ws.write(f"{A}/src/a.txt", "2")
    assert (ws.ninja().ran, doubt(ws)) == (BUILD, "")
    ws.write(f"{A}/README.md", "2")
    assert ws.ninja().ran == elsewhere(ws).build().ran == []
    ws.write(f"{A}/assets/x", "new"), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x")) == (BUILD, "new")


@pytest.mark.parametrize("how", IF_ABSENT)
def test_a_run_that_overlooks_a_change_starts_again_clean(observing, how):
    ws = observing
    with_image(ws, how), ws.build(), ws.write(f"{A}/assets/x", "new")
    done = ws.ninja()
    assert f"it passed over a change to {A}/assets/x; starting again" in done.text
    assert (done.warnings, ws.read(f"{A}/dist/img/x"), doubt(ws)) == ([], "new", "")
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.write(f"{A}/assets/x", "newer")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x")) == (BUILD, "newer")  # clean from the start


@pytest.mark.parametrize("how", ["file", "folder"])
def test_over_outputs_that_nobody_observed_the_declared_key_must_match(observing, how):
    ws = observing
    with_image(ws, how), ws.write(f"{A}/dist/img/x", "old"), ws.build()
    assert f"it found {A}/dist/img/x, which no observed run made" in doubt(ws)
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert doubt(ws)
    ws.write(f"{A}/assets/x", "new"), ws.ninja(), ws.remove(f"{A}/dist")  # as `why` advises
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x"), doubt(ws)) == (BUILD, "new", "")


def test_what_an_unobserved_run_made_is_made_again(observing):
    ws = observing
    with_image(ws), ws.build(env={"VX_OBSERVE": "0"}), ws.write(f"{A}/assets/x", "new")
    assert f"it found {A}/dist/a.txt, which may be out of date; starting again" in ws.ninja().text
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("new", "")


STAMPED = "[ -f {0} ] || {{ cp -R assets/. dist/img; mkdir -p $(dirname {0}); touch {0}; }}"
TRUSTING = {
    "folder": IF_ABSENT["folder"],
    "busy folder": f"{IF_ABSENT['folder']}; cp src/a.txt dist/img",
    "stamp": STAMPED.format("dist/ok"),
    "cache": STAMPED.format("node_modules/.cache/ok"),
}


@pytest.mark.parametrize("state", ["made", repeat("restored")])
@pytest.mark.parametrize("gone", ["x", "*"])
@pytest.mark.parametrize("how", TRUSTING)
def test_an_output_that_someone_deleted_is_made_again(observing, how, gone, state):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}{TRUSTING[how]}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x"), ws.write(f"{A}/assets/y"), ws.build()
    if state == "restored":
        ws.remove(f"{A}/dist"), ws.ninja()
    ws.run("sh", "-c", f"rm dist/img/{gone}", cwd=A), ws.write(f"{A}/src/a.txt", "2")
    assert f"it did not make {A}/dist/img/x again; starting again" in ws.ninja().text
    assert doubt(ws) == ""
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, {"x", "y"} - set(tree(ws / A / "dist/img"))) == ([], set())


def test_and_so_are_all_of_them(observing):
    ws = observing
    ws.package("a", {"build": unwiped("cat src/a.txt; [ -d dist ] || cp -R assets dist")})
    ws.write(f"{A}/assets/x"), ws.build(), ws.remove(f"{A}/dist/x")
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert (list(tree(ws / A / "dist")), doubt(ws)) == (["x"], "")


@pytest.mark.parametrize("form", [unwiped, auto])
def test_a_cache_that_stands_for_restored_outputs_that_were_cleared(observing, form):
    ws = observing
    ws.package("a", {"build": form(f"{OUT}{TRUSTING['cache']}; cat src/* > dist/all")})
    ws.write(f"{A}/assets/x", "old"), ws.write(f"{A}/src/b.txt"), ws.build()
    ws.remove(f"{A}/dist/all"), ws.ninja(), ws.remove(f"{A}/src/b.txt"), ws.ninja()
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("old", "")


def test_a_tool_that_makes_a_deleted_output_again_runs_once(observing):
    ws = observing
    with_image(ws), ws.build(), ws.remove(f"{A}/dist/img/x"), ws.write(f"{A}/src/a.txt", "2")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x")) == (BUILD, "old")


@pytest.mark.parametrize("form", [declared, auto])
def test_a_cache_that_stands_for_an_output_that_was_wiped(observing, form):
    ws = observing
    ws.package("a", {"build": form(f"{OUT}{TRUSTING['cache']}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x", "old"), ws.build(), ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("old", "")


@pytest.mark.parametrize("form", [declared, auto])
def test_a_bundler_with_a_cache_and_hashed_names_runs_once(observing, form):
    ws, cache = observing, "node_modules/.cache/c"
    keep = f"cat {cache}; mkdir -p $(dirname {cache}); cp src/a.txt {cache}"
    ws.package("a", {"build": form(f"{OUT}{keep}; touch dist/$(cat src/a.txt)")})
    ws.build(), ws.write(f"{A}/src/a.txt", "b")
    assert (ws.ninja().ran, list(tree(ws / A / "dist"))) == (BUILD, ["b"])


@pytest.mark.parametrize("how", ["stamp", "cache"])
def test_an_output_that_someone_edited_serves_no_clean_checkout(observing, how):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}{TRUSTING[how]}; cp src/a.txt dist")})
    ws.write(f"{A}/assets/x", "old"), ws.build(), ws.write(f"{A}/dist/img/x", "mine")
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    assert ws.read(f"{A}/dist/img/x") == "mine"
    assert f"it found {A}/dist/img/x, which no observed run made" in doubt(ws)
    other = elsewhere(ws)
    shutil.rmtree(other / A / "node_modules", ignore_errors=True)
    assert (other.build().ran, other.read(f"{A}/dist/img/x")) == (BUILD, "old")


def test_a_leftover_that_no_run_touches_serves_no_clean_checkout(observing):
    ws = observing
    with_image(ws), ws.write(f"{A}/dist/old.js"), ws.write(f"{A}/dist/older.js"), ws.build()
    ws.write(f"{A}/README.md", "2")
    assert (ws.ninja().ran, doubt(ws)) == ([], "")
    ws.remove(f"{A}/dist/older.js")
    assert (ws.ninja().ran, (ws / A / "dist/older.js").exists()) == (BUILD, False)
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, sorted(tree(ws / A / "dist"))) == (BUILD, ["a.txt", "img", "img/x"])


def test_a_source_that_is_added_after_a_restore_costs_one_run(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}cp -Ru src/. dist")}), ws.build()
    ws.remove(f"{A}/dist"), ws.ninja(), ws.write(f"{A}/src/b.txt")
    assert (ws.ninja().ran, sorted(tree(ws / A / "dist"))) == (BUILD, ["a.txt", "b.txt"])


@pytest.mark.parametrize("before", ["rm -r dist/*", "rm -r dist/assets", "echo 'console.log(2)' > a.js; vite build"])  # fmt: skip
def test_vite_runs_once_over_outputs_that_someone_has_disturbed(tools, before):
    ws = tools
    ws.package("a", {"build": unwiped("vite build")}), ws.write(f"{A}/a.js", "console.log(1)")
    ws.write(f"{A}/index.html", '<script type="module" src="/a.js"></script>'), ws.build()
    ws.run("sh", "-c", before, cwd=A), ws.write(f"{A}/a.js", "console.log(3)")
    done = ws.ninja()
    assert (done.ran, done.warnings, doubt(ws)) == (BUILD, [], "")


def test_an_empty_folder_that_nobody_observed_is_in_doubt(observing):
    ws = observing
    with_image(ws, "folder"), (ws / A / "dist/img").mkdir(parents=True), ws.build()
    assert f"it found {A}/dist/img, which no observed run made" in doubt(ws)
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/img/x"), doubt(ws)) == (BUILD, "old", "")


@pytest.mark.parametrize("state", ["made", "restored"])
def test_an_empty_folder_of_its_own_counts_as_any_output(observing, state):
    ws = observing
    with_image(ws, "folder"), ws.remove(f"{A}/assets/x"), ws.build()
    if state == "restored":
        ws.remove(f"{A}/dist", ".vx/remains"), ws.ninja()
    for text in "23":
        ws.write(f"{A}/src/a.txt", text)
        assert (ws.ninja().ran, doubt(ws)) == (BUILD, "")
    ws.write(f"{A}/assets/x", "new"), ws.ninja()
    assert (ws.read(f"{A}/dist/img/x"), doubt(ws)) == ("new", "")


@pytest.mark.parametrize("form", [check, auto])
@pytest.mark.parametrize(
    "stamp", ["node_modules/.cache/ok", "../../node_modules/.cache/ok", "dist/ok", "~/.cache/ok"]
)
def test_wherever_a_tool_keeps_its_cache(observing, form, stamp):
    ws = observing
    once = f"[ -f {stamp} ] || {{ grep -q good ../../lib && mkdir -p $(dirname {stamp}) && touch {stamp}; }}"
    ws.package("a", {"build": form(f"cat src/a.txt; {once}")}), ws.write("lib", "good")
    ws.build(), ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.write(f"{A}/README.md")
    assert ws.ninja().ran == []
    ws.write("lib", "bad"), ws.run("sh", "-c", f"rm {stamp}", cwd=A), ws.ninja(code=1)


def test_a_cache_that_another_task_made(observing):
    ws, stamp = observing, "node_modules/.cache/ok"
    once = f"[ -f {stamp} ] || {{ grep -q good ../../lib && mkdir -p ${{S%/*}} && touch $S; }}"
    ws.package("a", {name: check(f"S={stamp}; {once}") for name in ("first", "build")})
    ws.write("lib", "good"), ws.build("first"), ws.ninja("build")
    assert doubt(ws) == ""
    ws.write("lib", "bad"), ws.remove(f"{A}/{stamp}"), ws.ninja("build", code=1)


def test_an_auto_task_over_a_cache_that_it_may_not_remove_is_not_cached(observing):
    ws = observing
    ws.package("a", {"build": auto("cat node_modules/.cache/x")})
    ws.write(f"{A}/node_modules/.cache/x")
    assert ws.build().warnings == [
        f"a#build: not cached: it found {A}/node_modules/.cache/x, which no observed run made;"
        f" move {A}/node_modules/.cache away"
    ]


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


@pytest.mark.parametrize("first", ["vxgen", "hand"])
@pytest.mark.parametrize("then", ["", "touch dist/*", "mkdir -p node_modules/.cache; touch dist/* node_modules/.cache/c"])  # fmt: skip
def test_an_output_whose_source_is_gone_goes_too(observing, then, first):
    ws, command = observing, f'{OUT}for f in src/*; do cat $f > "dist/${{f#*/}}"; done; {then}'
    ws.package("a", {"build": unwiped(command)}), ws.write(f"{A}/src/b.txt")
    first == "hand" and ws.run("sh", "-c", command, cwd=A)
    ws.build(), ws.write(f"{A}/src/a.txt", "2"), ws.ninja()
    ws.remove(f"{A}/src/b.txt"), ws.ninja()
    assert list(tree(ws / A / "dist")) == ["a.txt"]


def test_an_output_that_it_no_longer_writes_goes(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}touch dist/$(cat src/a.txt)")}), ws.build()
    ws.write(f"{A}/src/a.txt", "b")
    assert f"it found {A}/dist/a, which may be out of date; starting again" in ws.ninja().text
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, list(tree(ws / A / "dist"))) == ([], ["b"])


def test_tsc_after_new_options(tools):
    ws, options = tools, {"incremental": True, "outDir": "dist", "types": [], "lib": ["es5"]}
    ws.package("a", {"build": unwiped("tsc")}), ws.write(f"{A}/src/a.ts", "export {}")
    for maps in (True, False):
        ws.write(f"{A}/tsconfig.json", {"compilerOptions": options | {"sourceMap": maps, "rootDir": "src"}})  # fmt: skip
        assert (ws.build().ran, any((ws / A).glob("dist/*.map"))) == (BUILD, maps)


@pytest.mark.parametrize("write", ["[ -e dist/o ] || echo $x > dist/o", "set -C; echo $x > dist/o || :"])  # fmt: skip
def test_a_source_that_is_read_before_the_output_is_found(observing, write):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}x=$(cat src/a.txt); ({write})")}), ws.build()
    ws.write(f"{A}/src/a.txt", "2"), ws.ninja(), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/o")) == ([], "2\n")


def test_an_output_that_is_compared_and_kept_is_in_no_doubt(observing):
    ws, new = observing, "head -c1 src/a.txt"
    ws.package("a", {"build": unwiped(f"{OUT}{new} | cmp -s - dist/o || {new} > dist/o")})
    ws.build(), ws.write(f"{A}/src/a.txt", "ab")
    assert (ws.ninja().ran, doubt(ws)) == (BUILD, "")


def test_an_output_that_is_added_to_stays_and_serves_no_clean_checkout(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}cat src/a.txt >> dist/o")}), ws.build()
    for text in "23":
        ws.write(f"{A}/src/a.txt", text), ws.ninja()
    assert (ws.ninja().ran, ws.read(f"{A}/dist/o")) == ([], "a23")
    assert f"it found {A}/dist/o and added to it; move {A}/dist away" in doubt(ws)
    ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/o")) == (BUILD, "3")


@pytest.mark.parametrize("code", [0, 1])
@pytest.mark.parametrize("name", ["o", "mine"])
@pytest.mark.parametrize("then", [":", "chmod +x dist/*", "sed -i s/_/-/ dist/*", "echo | tee -a dist/*"])  # fmt: skip
def test_starting_clean_loses_nothing_that_the_task_only_touched(observing, then, name, code):
    ws, end = observing, "exit $(cat ~/code)"
    ws.package("a", {"build": unwiped(f"{OUT}[ -e dist/o ] || cp src/a.txt dist/o; {then}; {end}")})
    ws.write(ws.home / "code", "0"), ws.build(), ws.write(f"{A}/dist/{name}", "precious")
    for text, status in (("2", code), ("3", 0)):
        ws.write(ws.home / "code", str(status)), ws.write(f"{A}/src/a.txt", text)
        ws.ninja(code=status)
    copies = [*(ws / A).glob(f"dist/{name}"), *(ws / ".vx").glob(f"rescued/*/{A}/dist/{name}")]
    assert any("precious" in each.read_text() for each in copies)


@pytest.mark.parametrize("then", [":", "chmod +x dist/*"])
def test_nor_after_a_restore_of_an_entry_that_holds_the_file(observing, then):
    ws, task = observing, unwiped(f"{OUT}cp src/a.txt dist; {then}")
    task["exec"]["env"] = {"track": ["MODE"]}
    ws.package("a", {"build": task}), ws.write(f"{A}/dist/mine", "precious")
    ws.build(env={"VX_OBSERVE": "0"}), ws.ninja(), ws.remove(f"{A}/dist/a.txt")
    assert ws.ninja().ran == []
    ws.ninja(env={"MODE": "other"})
    copies = [*(ws / A).glob("dist/mine"), *(ws / ".vx").glob(f"rescued/*/{A}/dist/mine")]
    assert [each.read_text() for each in copies] == ["precious"]


def test_a_committed_file_in_an_ignored_folder_may_be_written_again(observing):
    ws = observing
    ws.package("a", {"build": unwiped(f"{OUT}cp src/a.txt dist; echo 1 > load/x")})
    ws.write(f"{A}/.gitignore", "load"), ws.write(f"{A}/load/x", "1\n"), ws.commit()
    ws.run("git", "add", "-f", f"{A}/load"), ws.commit(), ws.build(), ws.remove(f"{A}/dist")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/a.txt")) == ([], "a")


@pytest.mark.parametrize("end", ["exit 1", "kill -INT $$", "pkill -KILL -s $(cat ~/build); kill -KILL 0"])  # fmt: skip
@pytest.mark.parametrize("begin", ["echo half > dist/x", "mkdir dist/x"])
def test_half_an_output_is_not_built_on(observing, begin, end):
    ws, stop = observing, f"[ -e ~/mended ] || {{ {end}; }}"
    command = f"{OUT}[ -e dist/x ] || {{ {begin}; {stop}; rm -r dist/x; cp src/a.txt dist/x; }}"
    ws.package("a", {"build": unwiped(command)}), ws.vxgen()
    ws.run("sh", "-c", "echo $$ > ~/build; exec ninja", code=None), ws.write(ws.home / "mended")
    done = ws.ninja()
    assert (done.ran, done.warnings, ws.read(f"{A}/dist/x"), doubt(ws)) == (BUILD, [], "a", "")


def test_outputs_that_were_made_with_other_variables_are_not_built_on(observing):
    ws, task = observing, unwiped(f"{OUT}[ -f dist/x ] || echo $MODE > dist/x")
    task["exec"]["env"] = {"track": ["MODE"]}
    ws.package("a", {"build": task}), ws.build(env={"MODE": "1"})
    assert (ws.ninja(env={"MODE": "2"}).ran, ws.read(f"{A}/dist/x")) == (BUILD, "2\n")


@pytest.mark.parametrize("make", ["mkdir -p dist/uploads", "[ -d dist/uploads ] || mkdir -p dist/uploads"])  # fmt: skip
def test_a_folder_that_an_auto_task_found_and_emptied_is_restored(observing, make):
    ws = observing
    ws.package("a", {"build": auto(f"{make}; rm -f dist/uploads/*; cp src/a.txt dist")})
    ws.write(f"{A}/dist/uploads/old"), ws.build(), ws.remove(f"{A}/dist"), ws.ninja()
    assert sorted(tree(ws / A / "dist")) == ["a.txt", "uploads"]


def test_a_link_out_of_the_workspace_that_the_tool_resolves_itself(observing, task):
    ws = observing
    ws.package("a", {"build": task(f'{OUT}cat "$(realpath src/far)/f" > dist/out')})
    ws.write("../far/f", "1"), (ws / A / "src/far").symlink_to("../../../../far"), ws.build()
    ws.write("../far/f", "2")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/out"), ws.ninja().ran) == (BUILD, "2", [])


def on_path(ws, folder):
    return {"PATH": f"{folder}{os.pathsep}{ws.env['PATH']}"}


def test_another_major_version_of_node(observing, task):
    ws, system, newer = observing, Path(need("node")), Path(node())
    majors = [ws.run(each, "-p", "parseInt(process.versions.node)").stdout.strip() for each in (system, newer)]  # fmt: skip
    if majors[0] == majors[1]:
        pytest.skip("this machine's Node is of the same version as that of the tests")
    ws.package("a", {"build": task("node -e 1")}), ws.package("b", {"build": task("true")})
    ws.build(), ws.ninja(), ws.ninja()
    done = ws.ninja(env=on_path(ws, newer.parent))
    assert (done.ran, "node changed from {} to {}".format(*majors) in done.text) == (BUILD, True)
    (ws.home / "bin").mkdir(), (ws.home / "bin/node").symlink_to(system)
    assert ws.ninja(env=on_path(ws, ws.home / "bin")).ran == []


@pytest.mark.parametrize(
    ("name", "versions"),
    [("node", "v22.1.0 v22.9.0 v24.1.0"), ("python3", "3.11.1 3.11.9 3.12.1"), ("deno", "1.1 1.2 2.1")],
)  # fmt: skip
def test_a_version_managers_shim_is_asked_each_time(observing, name, versions):
    ws, (first, same, other) = observing, versions.split()
    ws.write(ws.home / "shims" / name, "#!/bin/sh\ncat ~/version").chmod(0o755)
    ws.env |= on_path(ws, ws.home / "shims")
    ws.package("a", {"build": declared(name)}), ws.vxgen()
    for version, runs in ((first, 1), (first, 0), (same, 0), (other, 1), (first, 0)):
        ws.write(ws.home / "version", version)
        assert len(ws.ninja().ran) == runs


def test_an_interpreter_that_a_script_names_by_its_path(observing):
    ws = observing
    program = ws.write(".venv/bin/python", "#!/bin/sh\necho Python 3.8.1")
    ws.package("a", {"build": auto("./tool")}), ws.write(f"{A}/tool", f"#!{program}").chmod(0o755)
    program.chmod(0o755), ws.build()
    assert ws.ninja().ran == []
    program.unlink(), program.symlink_to(sys.executable)
    assert ws.ninja().ran == BUILD


@pytest.mark.parametrize("records", ["kept", "gone"])
def test_what_72c0bd7_saved_from_a_short_trace_no_longer_hits(observing, records):
    ws = observing
    old = {"PYTHONPATH": install_release("72c0bd7", ws.home / "site")}
    with_image(ws)
    ws.build(env=old), ws.write(f"{A}/src/a.txt", "2"), ws.ninja(env=old)
    ws.write(f"{A}/assets/x", "new"), ws.remove(f"{A}/dist")
    assert (ws.ninja(env=old).ran, ws.read(f"{A}/dist/img/x")) == ([], "old")
    if records == "gone":
        ws.remove(f"{A}/dist", ".vx/records")
    ws.build()
    assert ws.read(f"{A}/dist/img/x") == "new"
