"""What real tools read for their own purposes reruns nothing, and all that could matter does."""

import json
import os
from pathlib import Path

import pytest

import managers
from observed import A
from registry import Registry
from rig import TOOLS, auto, cached, need, repeat, until

BUNDLE = "esbuild src/main.js --bundle --outfile=dist/out.js"
ROOT = {"private": True, "workspaces": ["packages/*"], "version": "1.0.0"}


@pytest.fixture
def ws(ws):
    need(TOOLS / ".bin/jest")
    path = [Path(managers.node()).parent, TOOLS / ".bin", ws.env["PATH"]]
    ws.env |= {"PATH": os.pathsep.join(map(str, path)), "TMPDIR": str(ws.home), **managers.QUIET}
    ws.write(".gitignore", "dist\nnode_modules\nbuild.ninja\n.idea\n.yarn\n*.tsbuildinfo\n")
    return ws


def edit(ws, path, **fields):
    ws.write(path, json.loads(ws.read(path)) | fields)


def clutter(ws):
    ws.write("CONTRIBUTING.md"), ws.write(".idea/x"), ws.package("new")
    edit(ws, "package.json", scripts={"new": "true"})


def affected(ws, name="build"):
    rows = json.loads(ws.vxgen("run", name, "--affected=HEAD", "--dry=json").stdout)["tasks"]
    return {row["id"] for row in rows}


@pytest.fixture
def locked(observing):
    """With pnpm's lockfile, the root's scripts and version are in no key."""
    observing.write("pnpm-workspace.yaml", {"packages": ["packages/*"]})
    importers = {".": {}, A: {}, "packages/b": {}, "packages/new": {}}
    observing.write("pnpm-lock.yaml", {"lockfileVersion": "9.0", "importers": importers})
    return observing


@pytest.mark.parametrize("command", [BUNDLE, "biome lint"])
def test_a_resolver_lists_each_folder_above(locked, command):
    ws = locked
    ws.package("a", {"build": auto(command)}), ws.write(f"{A}/src/main.js", "console.log(1)")
    ws.write("biome.json", {"vcs": {"enabled": True, "clientKind": "git", "useIgnoreFile": True}})
    ws.write("README.md"), ws.commit()
    assert ws.build().warnings == []
    clutter(ws), ws.write("README.md", "longer")
    if command != BUNDLE:  # Biome reads all of the root's
        ws.git("checkout", "package.json")
    assert (ws.build().ran, affected(ws)) == ([], set())


CATCH = "try {{ console.log(require({})) }} catch {{}}"
#: A source, the files beside it, and a change above the project that reaches the bundle.
REACHING = {
    "shadowed": ("import '../../../x'", {"x.js": "old()"}, {"x.ts": "fresh()"}),
    "optional": (CATCH.format("'../../../x'"), {}, {"x.js": "fresh()"}),
    "a sibling": (CATCH.format("'../../x/i.js'"), {}, {"packages/x/i.js": "fresh()"}),
    "down again": (CATCH.format("'../../../packages/x/i.js'"), {}, {"packages/x/i.js": "fresh()"}),
    "from there": ("import '../../../y'", {"y.js": CATCH.format("'./x'")}, {"x.js": "fresh()"}),
    "a pattern": (CATCH.format("`../../${n}.js`"), {"packages/y.js": ""}, {"packages/x.js": "fresh()"}),
    "by baseUrl": (
        CATCH.format("'x'"),
        {"tsconfig.json": {"compilerOptions": {"baseUrl": "."}}},
        {"x.js": "fresh()"},
    ),
    "a new config": ("export let a = <b />", {}, {"jsconfig.json": {"compilerOptions": {"jsxFactory": "fresh"}}}),
    "the version": (
        "import { version } from '../../../package.json'; console.log(version)",
        {},
        {"package.json": ROOT | {"version": "1.0.0-fresh"}},
    ),
    "with no extension": (
        CATCH.format("'../../../package'"),
        {},
        {"package.json": ROOT | {"description": "fresh"}},
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", REACHING)
def test_but_what_esbuild_could_find_there_counts(locked, case):
    ws, (source, before, after) = locked, REACHING[case]
    ws.package("a", {"build": auto(f"{BUNDLE} --loader:.js=jsx")})
    for path, text in {f"{A}/src/main.js": source, "package.json": ROOT, **before}.items():
        ws.write(path, text)
    ws.commit(), ws.build()
    assert "fresh" not in ws.read(f"{A}/dist/out.js")
    for path, text in after.items():
        ws.write(path, text)
    assert affected(ws) == {"a#build"}
    assert (ws.build().ran, "fresh" in ws.read(f"{A}/dist/out.js")) == (["a#build"], True)


def test_and_so_does_what_another_program_reads_after_it(locked):
    ws = locked
    ws.package("a", {"build": auto(f"{BUNDLE}; cd $(dirname $(dirname $PWD)); cat package.json")})
    ws.write(f"{A}/src/main.js"), ws.build(), edit(ws, "package.json", version="2.0.0")
    assert ws.build().ran == ["a#build"]


def test_the_part_that_counts_is_edited_after_it_was_read(locked):
    ws = locked
    ws.package("a", {"build": auto(f"{BUNDLE}; {until('bundled')}")})
    ws.write(f"{A}/src/main.js"), ws.vxgen()
    build = ws.start("ninja")
    ws.reached("bundled"), edit(ws, "package.json", type="module"), ws.release("bundled")
    assert "package.json changed while it ran" in build.finish().text
    assert ws.ninja().ran == ["a#build"]


@pytest.fixture
def scripted(ws, observing, manager):
    """`a`'s build has its manager start another script."""
    with Registry() as registry:
        edit(ws, "package.json", packageManager=registry.serve(ws, manager))
        ws.write("pnpm-workspace.yaml", {"packages": ["packages/*"]})
        ws.write(".yarnrc.yml", "nodeLinker: node-modules")

        def start(inner, outer="run inner", stamps=True):
            scripts = {"inner" if stamps else "b:stamp": inner}
            ws.package(
                "a", {"build": auto(f"{manager.partition('-')[0]} {outer}")}, scripts=scripts
            )
            stamp = {"b:stamp": "node -p process.env.npm_package_version > ../a/seen"}
            ws.package(
                "b", version="1.0.0", scripts=stamp | {"inner": stamp["b:stamp"]} if stamps else {}
            )
            registry.install(ws, manager), ws.commit(), ws.build()
            return lambda: registry.install(ws, manager)

        yield start


@pytest.mark.parametrize(
    "manager", ["yarn-4", "pnpm-10", "npm-11", "bun", *map(repeat, ["yarn-1", "pnpm-11"])]
)
def test_a_manager_reads_every_manifest_to_start_a_script(ws, scripted):
    install = scripted("node -p 1")
    edit(ws, "packages/b/package.json", description="new", version="2.0.0", scripts={})
    ws.package("new"), ws.write("CONTRIBUTING.md"), install()
    done = ws.build()
    assert (done.ran, affected(ws)) == ([], set()), done.text


@pytest.mark.parametrize(
    ("manager", "inner", "outer"),
    [
        ("yarn-4", "true", "b:stamp"),
        ("yarn-4", "cat > seen < ../b/package.json", "run inner"),
        ("yarn-4", "cat ../*/package.json > seen", "run inner"),
        ("pnpm-10", "true", "--filter b run inner"),
        ("pnpm-10", "true", "list -r --json > seen"),
        ("npm-11", "true", "run inner -w b"),
        ("bun", "true", "run --cwd ../b inner"),
    ],
)
def test_but_another_packages_version_counts_where_it_shows(ws, scripted, inner, outer):
    install = scripted(inner, outer)
    edit(ws, "packages/b/package.json", version="2.0.0"), install()
    assert (ws.build().ran, "2.0.0" in ws.read(f"{A}/seen")) == (["a#build"], True)


@pytest.mark.parametrize("manager", ["npm-11"])
def test_or_where_npm_is_told_to_look_there(ws, scripted):
    scripted("true", "run b:stamp -w b --if-present", stamps=False)
    edit(ws, "packages/b/package.json", scripts={"b:stamp": "echo > ../a/seen"})
    assert (ws.build().ran, ws.read(f"{A}/seen")) == (["a#build"], "\n")


@pytest.mark.parametrize("manager", ["npm-11"])
def test_npm_is_judged_by_its_own_arguments_after_another_with_its_pid(ws, scripted):
    """The first `npm` is a script that becomes the real one."""
    real = TOOLS / "npm-11/bin/npm-cli.js"
    ws.write("../stand-in/npm", f"#!/bin/sh\nexec node {real} run b:stamp -w b --if-present\n")
    (ws / "../stand-in/npm").chmod(0o755)
    scripted("true", "run b:stamp", stamps=False)
    ws.configure("a", {"build": auto(f"{ws.root.parent}/stand-in/npm run b:stamp")}), ws.build()
    edit(ws, "packages/b/package.json", scripts={"b:stamp": "echo > ../a/seen"})
    assert (ws.build().ran, ws.read(f"{A}/seen")) == (["a#build"], "\n")


def checked(ws, source, script="tsc --noEmit"):
    options = {"module": "preserve", "resolveJsonModule": True, "types": [], "lib": ["es5"]}
    ws.package("a", version="1.0.0", deps=["b"], scripts={"build": script})
    ws.configure("a", {"build": {"exec": {"script": "build"}, "cache": "auto"}})
    ws.write(f"{A}/tsconfig.json", {"compilerOptions": options | {"outDir": "dist"}})
    ws.package("b", version="1.0.0", types="index.d.ts"), ws.write(f"{A}/src/main.ts", source)
    ws.write("packages/b/index.d.ts", "export declare class B { private x }")
    (ws / A / "node_modules").mkdir(), (ws / A / "node_modules/b").symlink_to("../../b")
    edit(ws, "package.json", packageManager=managers.provide(ws, "pnpm-10"))


def ran(ws, code=0):
    return "a#build: " in ws.vxgen("run", "build", code=code).text


def test_a_release_reruns_no_type_check(locked):
    ws = locked
    checked(ws, "import 'b'; import own from '../package.json'; own.version.length")
    assert ran(ws)
    for name in "ab":
        edit(ws, f"packages/{name}/package.json", version="2.0.0")
    assert not ran(ws)
    ws.write(f"{A}/package.json", ws.read(f"{A}/package.json").replace('"version"', '"other"'))
    assert ran(ws, code=1)


@pytest.mark.parametrize("script", ["tsc", "tsc --noEmit && echo $npm_package_version"])
def test_but_it_does_if_the_version_can_show(locked, script):
    checked(locked, "export { version } from '../package.json'", script), ran(locked)
    edit(locked, f"{A}/package.json", version="2.0.0")
    assert ran(locked)


def test_or_if_tsc_took_a_published_copy_for_the_same(locked):
    ws, copy = locked, f"{A}/node_modules/c/node_modules/b"
    checked(ws, "import { B } from 'b'; import { made } from 'c'; const b: B = made")
    for name in ("package.json", "index.d.ts"):
        ws.write(f"{copy}/{name}", ws.read(f"packages/b/{name}"))
    ws.write(f"{A}/node_modules/c/index.d.ts", "export const made: import('b').B")
    ran(ws), edit(ws, "packages/b/package.json", version="2.0.0")
    assert ran(ws, code=1)


def test_a_call_that_only_asks_whether_a_file_is_there(observing):
    ws = observing
    ws.package("a", {"build": auto("node -p 'fs.existsSync(\"f\")'")}), ws.write(f"{A}/f", "1")
    ws.build(), ws.write(f"{A}/f", "longer")
    assert ws.ninja().ran == []
    ws.remove(f"{A}/f")
    assert ws.ninja().ran == ["a#build"]


@pytest.mark.parametrize("reads", [None, "require", "require('fs').readFileSync", "exists"])
def test_jest_indexes_what_a_build_beside_it_makes(observing, reads):
    ws = observing
    build = cached("mkdir dist; cp lib.js dist/out.js", ["lib.js", "n"])
    build["exec"]["command"] += "; cat n >> dist/out.js"
    ws.package("a", {"build": build, "test": cached("jest; jest", ["**"], [])}, jest={})
    use = f"{reads}(__dirname + '/dist/out.js')" if reads else ""
    use = use.replace("exists", "expect(require('fs').existsSync") + ").toBe(true)" * (
        reads == "exists"
    )
    ws.write(f"{A}/a.test.js", f"test('a', () => {{ {use} }})")
    ws.write(f"{A}/lib.js"), ws.write(f"{A}/n", "1"), ws.write(f"{A}/README.md")
    ws.build("build"), ws.ninja("test")
    ws.write(f"{A}/n", "22"), ws.write(f"{A}/README.md", "longer"), ws.ninja("build")
    done = ws.ninja("test")
    assert done.ran == ["a#test"] * (reads not in (None, "exists")), done.text
    if reads:
        ws.remove(f"{A}/dist"), ws.ninja("test", code=1), ws.ninja("build")
    ws.write(f"{A}/b.test.js", "test('b', () => { throw 1 })")
    ws.ninja("test", code=1)


IGNORING = {
    "tailwind": ("tailwindcss -i a.css -o dist/out", ".underline"),
    "oxlint": ("mkdir dist; oxlint src > dist/out", "no-debugger"),
}


@pytest.mark.parametrize("place", ["checkout", repeat("worktree")])
@pytest.mark.parametrize("tool", IGNORING)
def test_gits_own_ignore_rules_count_and_are_no_doubt(observing, tool, place):
    ws, (command, sign) = observing, IGNORING[tool]
    ws.package("a", {"build": auto(command)}), ws.write(f"{A}/a.css", '@import "tailwindcss";')
    ws.write(f"{A}/src/a.js", "debugger; 'underline'"), ws.write(f"{A}/src/b.js", "f()")
    ws.commit()
    excludes = ws / ".git/info/exclude"
    if place == "worktree":
        ws.git("worktree", "add", "../tree"), setattr(ws, "root", ws.root.parent / "tree")
    (ws / "node_modules").mkdir()
    (ws / "node_modules/tailwindcss").symlink_to(TOOLS / "tailwindcss")
    assert (ws.build().warnings, sign in ws.read(f"{A}/dist/out")) == ([], True)
    excludes.write_text("# only a comment\n")
    assert ws.ninja().ran == []
    excludes.write_text("a.js\n")
    assert (ws.ninja().ran, sign in ws.read(f"{A}/dist/out")) == (["a#build"], False)


def test_chromium_probes_for_a_route_and_sends_nothing(observing):
    ws, offline = observing, (need("unshare"), "-rn" if os.geteuid() else "-n")
    rules = "MAP * ~NOTFOUND, EXCLUDE localhost"
    flags = f"--headless --no-sandbox --disable-gpu --host-resolver-rules='{rules}'"
    serve = (
        "require('http').createServer((q, a) => a.end('served')).listen(8080, '127.0.0.1', () =>"
    )
    browse = (
        f"{need('chromium')} {flags} --user-data-dir=$(mktemp -d) --dump-dom http://localhost:8080"
    )
    run = "(e, out) => { console.log(e); process.exit(+!out.includes('served')) }"
    ws.write(f"{A}/t.js", f"{serve} require('child_process').exec({json.dumps(browse)}, {run}))")
    ws.package("a", {"build": auto("export TMPDIR=/tmp; HOME=$(mktemp -d) node t.js")}), ws.vxgen()
    ninja = *offline, "sh", "-c", f"{need('ip')} link set lo up && ninja"
    # Root's first start of it on a machine makes a folder beside the program.
    ws.run(*offline, "sh", "-c", f"{need('ip')} link set lo up && TMPDIR=/tmp node {A}/t.js")
    first = ws.run(*ninja)
    assert (first.ran, first.warnings, ws.run(*ninja).ran) == (["a#build"], [], [])


@pytest.mark.parametrize("observe", "01")
@pytest.mark.parametrize("wipe", [True, False])
def test_a_restore_keeps_the_state_that_tsc_wrote_with_those_outputs(observing, observe, wipe):
    ws = observing
    ws.env["VX_OBSERVE"] = observe
    for name, needs in (("lib", []), ("a", ["lib"])):
        task = cached("tsc -b --verbose", deps=["^build"])
        task["cache"]["outputs"]["wipe"] = wipe
        options = {"composite": True, "outDir": "dist", "rootDir": "src", "lib": ["es5"]}
        config = {"compilerOptions": options | {"types": []}, "include": ["src"]}
        references = [{"path": f"../{each}"} for each in needs]
        ws.package(name, {"build": task}, needs), ws.write(f"packages/{name}/src/i.ts", "export {}")
        ws.write(f"packages/{name}/tsconfig.json", config | {"references": references})
    ws.build(), ws.remove("packages/lib/dist"), ws.write(f"{A}/src/i.ts", "export let a")
    done = ws.ninja()
    assert (done.ran, done.text.count("Building project"), done.warnings) == (["a#build"], 1, [])
    ws.write("packages/lib/src/i.ts", "export let b"), ws.ninja()
    ws.write("packages/lib/src/i.ts", "export {}"), ws.ninja("lib#build")
    assert not (ws / "packages/lib/tsconfig.tsbuildinfo").exists()  # it was of other outputs


def test_a_package_named_like_a_folder_of_typescripts_own(locked):
    ws = locked
    checked(ws, "import 'b'"), ws.write(f"{A}/node_modules/c/b/x.d.ts")
    ws.write(f"{A}/src/more.ts", "import 'c/b/x'"), ran(ws)
    edit(ws, "packages/b/package.json", version="2.0.0")
    assert not ran(ws)


def test_only_the_traces_of_the_tasks_to_run_select_a_project(locked):
    ws, last = locked, auto("true", deps=["lists"])
    ws.package("a", {"build": auto("true"), "lists": auto("ls .."), "last": last})
    ws.commit(), ws.build("build", "last"), ws.write("packages/new.txt")
    assert (affected(ws), affected(ws, "last")) == (set(), {"a#lists", "a#last"})


def test_a_reason_tells_the_roots_manifest_from_the_projects(locked):
    ws = locked
    ws.package("a", {"build": auto("cat ../../package.json")}), ws.build()
    edit(ws, "package.json", version="2.0.0")
    assert "(the root's package.json changed)" in ws.ninja().text
