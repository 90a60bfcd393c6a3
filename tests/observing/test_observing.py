"""Reuse by what a task was seen to read."""

import json
import socket
import sys

import pytest

from observed import BUILD, OUT, A, declared, elsewhere
from rig import COPY, auto, cached, need_observing, plain, tree, until


@pytest.fixture
def ws(ws):
    ws.env["PYTHON"] = sys.executable
    return ws


@pytest.mark.parametrize("ahead", "01")
def test_only_what_was_read_counts(observing, task, ahead):
    ws = observing
    ws.env["VX_RESTORE_AHEAD"] = ahead
    ws.package("a", {"build": task(OUT + "cat src/a.txt ../../shared > dist/out")})
    ws.write("shared", "1")
    assert ws.build().ran == ["a#build"]
    ws.write(f"{A}/README.md"), ws.write(f"{A}/src/unread")
    assert ws.ninja().ran == []
    ws.write("shared", "2")
    done = ws.ninja()
    assert (done.ran, "(shared changed)" in done.text) == (["a#build"], True)
    ws.write("shared", "1")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/out")) == ([], "a1")
    other = elsewhere(ws)
    assert (other.build().ran, other.read(f"{A}/dist/out")) == ([], "a1")


def relink(ws, path, target):
    (ws / path).unlink(missing_ok=True), (ws / path).symlink_to(target)


CHANGES = {
    "an absent file": ("cat opt/new", lambda ws: ws.write(f"{A}/opt/new", "x")),
    "a listing": ("ls d", lambda ws: ws.write(f"{A}/d/new")),
    "a listing of the root": ("ls ../..", lambda ws: ws.write("new")),
    "a stat": ("stat -c %s d/f", lambda ws: ws.write(f"{A}/d/f", "longer")),
    "a mode": ("test -x d/f && echo yes", lambda ws: (ws / A / "d/f").chmod(0o755)),
    "a link's target": ("cat link/f", lambda ws: relink(ws, f"{A}/link", "e")),
    "behind a link": ("cat link/f", lambda ws: ws.write(f"{A}/d/f", "2")),
    "a link that is read": ("readlink link", lambda ws: relink(ws, f"{A}/link", "e")),
    "a link out": ("cat far/f", lambda ws: ws.write("../far/f", "2")),
    "up from a link": ("cat deep/../f", lambda ws: ws.write(f"{A}/e/f", "2")),
    "another folder": ("cd d; cd ../e; cat f", lambda ws: ws.write(f"{A}/e/f", "2")),
    "a folder's descriptor": ("grep -r . e", lambda ws: ws.write(f"{A}/e/f", "2")),
    "through /proc": ("cd d; cat /proc/self/cwd/f", lambda ws: ws.write(f"{A}/d/f", "2")),
    "a grandchild": ("sh -c '(cat d/f &); sleep .1'", lambda ws: ws.write(f"{A}/d/f", "2")),
    "a program": ("./tool", lambda ws: ws.write(f"{A}/tool", "#!./inner\n2")),
    "an interpreter": ("./tool", lambda ws: ws.write(f"{A}/inner", "#!/bin/echo 2\n")),
    "a hard link": ("ln d/f t; cat t; rm t", lambda ws: ws.write(f"{A}/d/f", "2")),
    "a renamed copy": ("cp -r d t; mv t u; cat u/*; rm -r u", lambda ws: ws.write(f"{A}/d/g", "2")),
    "a link of its own": ("ln -s d t; cat t/f; rm t", lambda ws: ws.write(f"{A}/d/f", "2")),
    "an odd name": ("cat d/\u00e9*", lambda ws: ws.write(f"{A}/d/\u00e9 \n", "2")),
    "an ignored file": ("cat ../b/dist/x", lambda ws: ws.write("packages/b/dist/x", "2")),
    "a fixture's package": (
        "cat d/node_modules/x",
        lambda ws: ws.write(f"{A}/d/node_modules/x", "2"),
    ),
    "what is generated": (
        "cat node_modules/.prisma/x",
        lambda ws: ws.write(f"{A}/node_modules/.prisma/x", "2"),
    ),
    "a workspace package": (
        "cat node_modules/b/src/a.txt",
        lambda ws: ws.write("packages/b/src/a.txt", "2"),
    ),
}


@pytest.mark.parametrize("what", CHANGES)
def test_each_way_to_depend_on_the_workspace(observing, what):
    ws, (command, change) = observing, CHANGES[what]
    ws.package("a", {"build": auto(f"{OUT}({command}) > dist/out 2>&1; true")}), ws.package("b")
    ws.write(f"{A}/d/f", "d"), ws.write(f"{A}/e/f", "e"), ws.write(f"{A}/e/sub/x")
    ws.write("../far/f", "far"), (ws / A / "node_modules").mkdir()
    ws.write(f"{A}/tool", "#!./inner\n1").chmod(0o755)
    ws.write(f"{A}/inner", "#!/bin/cat\n").chmod(0o755)
    links = {"link": "d", "deep": "e/sub", "far": "../../../far", "node_modules/b": "../../b"}
    for name, target in links.items():
        relink(ws, f"{A}/{name}", target)
    assert ws.build().warnings == []
    before = ws.read(f"{A}/dist/out")
    assert ws.ninja().ran == ws.ninja().ran == []
    change(ws)
    assert ws.ninja().ran == ["a#build"]
    assert ws.read(f"{A}/dist/out") != before


@pytest.mark.parametrize("path", ["src/tsbuildinfo.ts", "fixture/.turbo/x", ".nx/plans/x"])
def test_a_source_that_is_named_like_a_cache(observing, path):
    ws = observing
    ws.package("a", {"build": declared(f"cat {path}")}), ws.write(f"{A}/{path}"), ws.commit()
    ws.build(), ws.write(f"{A}/{path}", "2")
    assert ws.ninja().ran == ["a#build"]


def test_a_rebuild_with_the_same_bytes_stops_there(observing, task):
    ws = observing
    ws.package("lib", {"build": task(OUT + "grep -v '^#' src/a.txt > dist/out")})
    ws.package("app", {"build": task(OUT + "cat ../lib/dist/out > dist/out", ["^build"])}, ["lib"])
    ws.build(), ws.write("packages/lib/src/a.txt", "# a comment\nlib")
    dry = ws.vxgen("run", "build", "--dry").stdout
    assert "lib#build: cache miss" in dry
    assert "app#build: depends on upstream" in dry
    assert "depends on upstream" in ws.vxgen("why", "app#build").stdout
    done = ws.vxgen("run", "build", "--summarize=summary.json")
    assert done.ran == ["lib#build"]
    counted = json.loads(ws.read("summary.json"))["cachedByTrace"]
    assert counted == ("1 cached (1 thanks to observing)" in done.text) == (task is declared)
    assert "app#build: cache hit" in ws.vxgen("run", "build", "--dry").stdout
    ws.write("packages/lib/src/a.txt", "other")
    done = ws.ninja()
    assert done.ran == ["app#build", "lib#build"]
    assert "(packages/lib/dist/out changed)" in done.text


def test_the_rest_of_the_key_still_counts(observing):
    ws = observing
    ws.settings(observe=True, globalInputs=["global"]), ws.write("global", "1")
    ws.package("a", {"build": cached(env=["MODE"])}), ws.build()
    for change in (
        lambda: ws.env.update(MODE="x"),
        lambda: ws.write("global", "2"),
        lambda: ws.write("yarn.lock", "# 2"),
    ):
        change()
        assert ws.ninja().ran == ["a#build"]


def test_the_lockfile_share_of_a_package_whose_dependencies_it_used(observing):
    def lock(version):
        importers = {".": {}, "packages/a": {}, "packages/c": {}}
        importers["packages/b"] = {"dependencies": {"x": {"specifier": "*", "version": version}}}
        packages = {f"x@{version}": {"resolution": {"integrity": version}}}
        snapshots = {f"x@{version}": {}}
        found = {"importers": importers, "packages": packages, "snapshots": snapshots}
        ws.write("pnpm-lock.yaml", {"lockfileVersion": "9.0", **found})
        ws.write("packages/b/node_modules/x/index.js", version)

    ws = observing
    ws.write("pnpm-workspace.yaml", {"packages": ["packages/*"], "hoist": False})
    ws.package("a", {"build": auto(OUT + "cat ../b/node_modules/x/index.js > dist/out")})
    ws.package("b"), ws.package("c", {"build": auto()})
    lock("1.0.0"), ws.build(), lock("2.0.0")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/out")) == (["a#build"], "2.0.0")


def test_a_dependent_that_is_not_observed_still_sees_upstream_sources(observing):
    ws, app = observing, cached(OUT + "cat ../lib/src/b > dist/out", deps=["^build"])
    app["cache"]["observe"] = False
    (
        ws.package("lib", {"build": cached("true", outputs=[])}),
        ws.package("app", {"build": app}, ["lib"]),
    )
    ws.write("packages/lib/src/b", "1"), ws.build(), ws.write("packages/lib/src/b", "2")
    assert (ws.ninja().ran, ws.read("packages/app/dist/out")) == (["app#build"], "2")


@pytest.mark.parametrize(
    ("workspace", "variable", "flag", "own", "observed"),
    [
        (None, None, None, None, False),
        (True, None, None, None, True),
        (True, "0", None, None, False),
        (None, "1", None, None, True),
        (None, "0", "--observe", None, True),
        (True, None, "--no-observe", None, False),
        (True, "1", None, False, False),
        (False, "0", None, True, True),
    ],
)
def test_what_turns_it_on(observing, workspace, variable, flag, own, observed):
    ws, build = observing, declared(COPY)
    build["cache"] |= {} if own is None else {"observe": own}
    ws.settings(**{} if workspace is None else {"observe": workspace})
    ws.package("a", {"build": build}), ws.vxgen("lock")
    run = ("run", "build", "--frozen", *filter(None, [flag]))
    ws.vxgen(*run, env={"VX_OBSERVE": variable}), ws.write(f"{A}/README.md")
    assert ws.vxgen(*run, env={"VX_OBSERVE": variable}).ran == ["a#build"] * (not observed)


def test_a_result_that_was_not_observed_is_not_believed(observing):
    ws = observing
    ws.package("a", {"build": cached(OUT + "cat other > dist/out")}), ws.write(f"{A}/other", "1")
    ws.build(env={"VX_OBSERVE": "0"}), ws.write(f"{A}/other", "2")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/out")) == (["a#build"], "2")
    assert ws.ninja(env={"VX_OBSERVE": "0"}).ran == []


def test_switching_back_and_forth_hits_whatever_was_read(observing, task):
    ws = observing
    ws.package("a", {"build": task(OUT + 'cat "src/$(cat src/a.txt)" > dist/out')})
    for name in "xyz":
        ws.write(f"{A}/src/{name}", name.upper())
    for name, runs in zip("xyzxyz", (1, 1, 1, 0, 0, 0), strict=True):
        ws.write(f"{A}/src/a.txt", name)
        assert (len(ws.build().ran), ws.read(f"{A}/dist/out")) == (runs, name.upper())


@pytest.mark.parametrize("order", [("build", "list"), ("list", "build")])
def test_a_listing_leaves_out_what_unrelated_tasks_make(observing, task, order):
    ws = observing
    ws.package("a", {"build": task(COPY), "list": auto("ls -l . > /dev/null")})
    ws.build(order[0]), ws.ninja(order[1])
    assert ws.ninja(*order).ran == []
    other = elsewhere(ws)
    assert other.build(order[1]).ran == other.ninja(order[0]).ran == []


def test_and_what_they_are_making_at_that_moment(observing):
    ws = observing
    build = auto(f"touch temporary; {COPY}; {until('build')}; rm temporary")
    ws.package("a", {"build": build, "list": auto("ls")}), ws.vxgen()
    building = ws.start("ninja", "build")
    ws.reached("build")
    assert ws.ninja("list").warnings == []
    ws.release("build"), building.finish()
    assert ws.ninja("list").ran == []


def test_but_not_what_upstream_makes_nor_sources_among_unwiped_outputs(observing):
    ws, tidy = observing, cached("true", outputs=["src/**"])
    tidy["cache"]["outputs"]["wipe"] = False
    tasks = {"build": declared(COPY), "dist": auto("ls dist", ["build"]), "src": auto("ls src")}
    ws.package("a", tasks | {"tidy": tidy}), ws.build("dist", "src"), ws.write(f"{A}/src/new")
    assert ws.ninja("dist", "src").ran == ["a#build", "a#dist", "a#src"]


def test_an_edit_while_it_runs_spoils_it_only_if_the_file_was_read(observing, task):
    ws = observing
    ws.package("a", {"build": task(f"{COPY}; {until('x')}")}), ws.vxgen()
    for path, undone, spoilt in (("README.md", 0, 0), ("src/a.txt", 0, 1), ("src/a.txt", 1, 1)):
        (ws.home / "x.go").unlink(missing_ok=True)
        building = ws.start("ninja", env={"VX_FORCE": "1"})
        ws.reached("x")
        before = ws.read(f"{A}/src/a.txt")
        ws.write(f"{A}/{path}", f"edited {undone}")
        if undone:
            ws.write(f"{A}/{path}", before)
        ws.release("x")
        warning = f"a#build: not cached: its input {A}/src/a.txt changed while it ran"
        assert building.finish().warnings == [warning] * spoilt
        assert ws.ninja().ran == ["a#build"] * (spoilt and not undone)
        (ws.home / "x.in").unlink(missing_ok=True)


@pytest.mark.parametrize("how", ["cp src/a.txt dist/out", "cp src/a.txt t; mv t dist/out"])
def test_outputs_that_someone_removes_while_it_runs(observing, task, how):
    ws = observing
    ws.package("a", {"build": task(f"{OUT}{how}; {until('x')}")}), ws.vxgen()
    building = ws.start("ninja")
    ws.reached("x"), ws.remove(f"{A}/dist"), ws.release("x")
    warning = f"a#build: not cached: its output {A}/dist/out was removed while it ran"
    assert warning in building.finish().warnings
    assert (ws.ninja().ran, ws.read(f"{A}/dist/out")) == (["a#build"], "a")


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield listening.getsockname()[1]


def python(code):
    return f"{sys.executable} -c 'from socket import *; {code}'"


@pytest.mark.parametrize("cause", ["git", "tcp", "unix", "udp", "chroot", "fifo"])
def test_in_doubt_the_declared_key_must_match_too(observing, server, cause):
    ws = observing
    command, said = {
        "git": ("git rev-parse HEAD", "it read .git"),
        "tcp": (python(f'create_connection(("127.0.0.1", {server}))'), f"127.0.0.1:{server}"),
        "udp": (python(f'socket(type=2).sendmsg([b""], [], 0, ("127.0.0.1", {server}))'), "127"),
        "unix": (python('socket(AF_UNIX).connect("../../../daemon")'), "/daemon"),
        "chroot": (python('import os; os.chroot("/")') + "; true", "it called chroot"),
        "fifo": (python('import os; os.open("../../fifo", os.O_NONBLOCK)'), "fifo, which is not"),
    }[cause]
    ws.package("a", {"build": declared(f"{command}; {COPY}; cat ../../other")})
    ws.package("b", {"build": auto(command)}), ws.write("other"), ws.commit()
    ws.run("mkfifo", "fifo")
    with socket.socket(socket.AF_UNIX) as daemon, socket.socket(type=socket.SOCK_DGRAM) as udp:
        daemon.bind(str(ws.root.parent / "daemon")), daemon.listen(16)
        udp.bind(("127.0.0.1", server))
        [warning] = ws.build().warnings
        assert warning.startswith("b#build: not cached: ")
        assert said in warning
        assert said in ws.vxgen("why", "a#build").stdout
        assert ws.ninja().ran == ["b#build"]
        for path in (f"{A}/README.md", "other"):
            ws.write(path, "new")
            assert ws.ninja().ran == ["a#build", "b#build"]


def test_git_is_a_doubt_in_a_linked_worktree_too(observing):
    ws = observing
    (
        ws.package("a", {"build": auto("git rev-parse HEAD")}),
        ws.package("b", {"build": auto("cat ../../.git")}),
    )
    ws.commit(), ws.git("worktree", "add", "../linked")
    done = ws.vxgen("run", "build", cwd="../linked")
    assert done.warnings == ["a#build: not cached: it read .git"]


def test_talk_among_its_own_processes_is_no_doubt(observing):
    ws = observing
    tcp = (
        's = create_server(("127.0.0.1", 0)); create_connection(("localhost", s.getsockname()[1]))'
    )
    unix = 's = socket(AF_UNIX); s.bind("s"); s.listen(); socket(AF_UNIX).connect("s")'
    ws.package("a", {"build": auto(f"{python(tcp)} && {python(unix)} && rm s; test -e ../../.git")})
    ws.commit()
    assert (ws.build().warnings, ws.ninja().ran) == ([], [])


def test_show_lists_what_was_read_and_marks_what_was_not_declared(observing):
    ws = observing
    ws.package("a", {"build": cached(f"{COPY}; cat ../../shared; test ! -e nope")})
    ws.write("shared"), ws.build()
    assert "- shared (not declared)\n" in ws.vxgen("show", "a#build").stdout
    shown = json.loads(ws.vxgen("show", "a#build", "--json").stdout)["observed"]
    assert (shown["read"], shown["undeclared"]) == ([f"{A}/src/a.txt", "shared"], ["shared"])
    assert f"{A}/nope" in shown["absent"]
    assert f"{A}/src" in shown["listed"]


def test_affected_also_selects_who_read_the_file(observing):
    ws = observing
    ws.package("a", {"build": auto("cat ../../shared")}), ws.package("b", {"build": auto()})
    ws.write("shared"), ws.commit(), ws.build()
    ws.write("shared", "2"), ws.write("packages/b/README.md")
    rows = json.loads(ws.vxgen("run", "build", "--affected=HEAD", "--dry=json").stdout)["tasks"]
    assert sorted(row["id"] for row in rows) == ["a#build", "b#build"]


def test_auto_with_arguments_retries_and_an_uncached_upstream(observing):
    ws = observing
    flaky = f"{OUT}[ -e ~/tried ] || {{ touch ~/tried dist/junk; exit 1; }}; cat gen > dist/out; :"
    ws.package("a", {"gen": plain("echo 1 > gen"), "build": auto(flaky, ["gen"], retries=1)})
    assert ws.build().ran == ["a#build", "a#build", "a#gen"]
    assert list(tree(ws / A / "dist")) == ["out"]
    assert ws.ninja().ran == ["a#gen"]
    assert ws.vxgen("run", "build", "--", "x").ran == ["a#build", "a#gen"]


@pytest.mark.parametrize(
    ("config", "error"),
    [
        ({"cache": "Auto"}, 'cache must be an object, or "auto" (found "Auto")'),
        ({"sandbox": {}}, 'cache cannot be "auto" with sandbox'),
        ({"exec": {"command": "x", "remote": True}}, 'cache cannot be "auto" with exec.remote'),
    ],
)
def test_a_wrong_config(ws, config, error):
    ws.package("a", {"build": auto() | config})
    assert error in ws.vxgen(code=1).text


GEN = "for each in schema/*; do cp $each src/${each#*/}.gen; done"
JOIN = "mkdir -p dist; cat {} > dist/o; true"


@pytest.mark.parametrize(
    ("build", "early"),
    [
        (cached(JOIN.format("$(ls src/*.gen)"), ignored=True), False),  # it declares them
        (auto(JOIN.format("src/*.gen")), True),  # it has read one
        (auto(JOIN.format("src/*")), False),  # it reads all that is there
    ],
)
def test_an_output_of_a_task_that_should_have_been_upstream(observing, build, early):
    ws = observing
    ws.package("a", {"gen": cached(GEN, ["schema/**"], ["src/*.gen"]), "build": build})
    ws.write(".gitignore", "dist\n*.gen\n"), ws.write("packages/a/schema/one", "1")
    ws.build("gen" if early else "build"), ws.ninja("build")
    assert ws.ninja("build").ran == []
    ws.write("packages/a/schema/two", "2"), ws.ninja("gen")
    assert (ws.ninja("build").ran, ws.read("packages/a/dist/o")[-2:]) == (["a#build"], "12")


@pytest.mark.parametrize("path", ["src/by-hand.gen", "src/node_modules/m/index.js"])
def test_a_committed_file_is_in_every_listing(observing, path):
    ws, listing = observing, auto("mkdir -p dist; find src -type f > dist/o")
    ws.package("a", {"gen": cached(GEN, ["schema/**"], ["src/*.gen"]), "build": listing})
    ws.commit(), ws.build()
    ws.write(f"packages/a/{path}"), ws.git("add", "-f", f"packages/a/{path}"), ws.ninja()
    assert path in ws.read("packages/a/dist/o")


def test_turning_it_off_goes_back_to_the_declared_key(observing):
    ws = observing
    ws.package("a", {"build": cached(inputs=["**"])}), ws.build()
    assert ws.ninja(env={"VX_OBSERVE": "0"}).ran == []
    ws.write("packages/a/README.md")
    assert [ws.ninja().ran, ws.ninja(env={"VX_OBSERVE": "0"}).ran] == [[], ["a#build"]]


def test_a_link_out_of_the_workspace_that_the_tool_resolves_itself(observing, task):
    ws = observing
    ws.package("a", {"build": task(f'{OUT}cat "$(realpath src/far)/f" > dist/out')})
    ws.write("../far/f", "1"), (ws / A / "src/far").symlink_to("../../../../far"), ws.build()
    ws.write("../far/f", "2")
    assert (ws.ninja().ran, ws.read(f"{A}/dist/out"), ws.ninja().ran) == (BUILD, "2", [])


@pytest.mark.parametrize("by", ["variable", "setting"])
def test_switching_it_on_runs_nothing(chain, by):
    need_observing()
    ws = chain
    ws.write("lint.config.js"), ws.build()
    ws.settings(observe=True) if by == "setting" else ws.env.update(VX_OBSERVE="1")
    assert ws.build().ran == ws.vxgen("run", "build").ran == []
    assert "has not run observed yet" in ws.vxgen("why", "lib#build").stdout
    ws.write("README.md"), ws.write("packages/other/src/a.txt", "new")
    assert ws.ninja().ran == ["other#build"]
    ws.write("lint.config.js", "new")  # nobody saw whether they read it
    done = ws.ninja()
    assert (done.ran, "(lint.config.js may have changed)" in done.text) == (
        ["app#build", "lib#build"],
        1,
    )


def test_a_result_from_before_goes_with_a_file_that_was_deleted(ws):
    need_observing()
    ws.package("a", {"build": cached(f"{OUT}ls undeclared > dist/out")})
    ws.write(f"{A}/undeclared/one"), ws.write(f"{A}/undeclared/two"), ws.build()
    ws.remove(f"{A}/undeclared/two"), ws.settings(observe=True)
    assert (ws.build().ran, ws.read(f"{A}/dist/out")) == (BUILD, "one\n")
