"""With no task config, package scripts are the tasks. `pnpm -r run` says in which order."""

import json

import pytest

import managers
from rig import COPY, counted, need_observing, plain, until, wait_for


def scripts(ws, name, deps=(), folder=None, **listed):
    texts = {key: counted(f"{name}#{key}", text) for key, text in listed.items()}
    ws.package(
        name, None, dict.fromkeys(deps, "workspace:*"), folder, version="1.0.0", scripts=texts
    )


def test_the_order_is_pnpms_cycles_included(ws):
    ws.write("pnpm-workspace.yaml", "packages: [packages/*]")
    ws.write("package.json", {"packageManager": managers.provide(ws, "pnpm-10")})
    graph = {"z": [], "y": ["z", "x"], "x": ["y"], "top": ["bare"], "a": ["top"]}
    for name, deps in graph.items():
        scripts(ws, name, deps, build='test "$MINE" = 1')
    scripts(ws, "bare", ["x"])
    ws.env["MINE"] = "1"
    first = ws.vxgen("run", "build", "--concurrency=1")
    for done in (
        first,
        ws.build("-j1"),
        ws.run("pnpm", "-r", "--workspace-concurrency=1", "run", "build"),
    ):
        order = [each.partition("#")[0] for each in done.order]
        assert (order[0], sorted(order[1:3]), order[3:]) == ("z", ["x", "y"], ["top", "a"])
    assert first.stderr.count("--observe caches them") == 1
    assert ws.vxgen("run", "build").stderr == ""


def test_observing_caches_them(ws):
    need_observing()
    (
        scripts(ws, "lib", build=COPY),
        scripts(ws, "app", ["lib"], build="mkdir -p dist; echo $MODE > dist/m"),
    )
    assert len(ws.vxgen("build", "--observe").ran) == 2
    ws.remove("packages/lib/dist")
    assert ws.vxgen("build", "--observe", env={"SSH_TTY": "x"}).ran == []
    assert ws.build(env={"VX_OBSERVE": "1"}).ran == [] and (ws / "packages/lib/dist/a.txt").exists()
    ws.vxgen("build", "--observe", env={"MODE": "new"})
    assert (ws.read("packages/app/dist/m"), len(ws.vxgen("build").ran)) == ("new\n", 2)


def test_other_commands_after_an_observed_run(ws):
    need_observing()
    scripts(ws, "a", build=COPY), ws.vxgen("build", "--observe")
    assert "ask again with VX_OBSERVE=1" in ws.vxgen("why", "a#build").stdout
    assert "VX_OBSERVE" not in ws.vxgen("why", "a#build", env={"VX_OBSERVE": "1"}).stdout
    assert ws.vxgen("clean").stdout == "vxgen: removed 1 file\n"
    ws.write("packages/a/src/a.txt", "new"), ws.vxgen("build")
    assert "(its last run was not observed)" in ws.vxgen("build", "--observe").text


@pytest.mark.parametrize(
    ("script", "runs"),
    [
        ("pnpm -r --filter='./packages/*' run build", False),
        ("npm run build --workspaces", False),
        ("CI=1 lerna run build --stream", False),
        ("yarn workspaces foreach -A run build && pnpm run all", False),
        ("vxgen run build", False),
        (counted("root#build", "true"), True),
    ],
)
def test_a_root_script_runs_unless_it_only_fans_out(ws, script, runs):
    listed = {"build": script, "all": "pnpm -r build", "docs": counted("root#docs", "true")}
    ws.write("package.json", {"workspaces": ["packages/*"], "scripts": listed})
    scripts(ws, "a", build="true")
    assert ws.vxgen("build", "docs").ran == ["a#build", *["root#build"] * runs, "root#docs"]


def test_lerna_lists_the_packages(ws):
    (
        ws.write("package.json", {}),
        ws.write("lerna.json", {"packages": ["mods/*"]}),
        ws.write("nx.json", {}),
    )
    scripts(ws, "b", folder="mods/b", build="true"), scripts(ws, "a", ["b"], "mods/a", build="true")
    assert ws.vxgen("build", "--all", cwd="mods/a").order == ["b#build", "a#build"]


def test_one_config_ends_it_and_the_lock_holds_none_of_it(ws):
    scripts(ws, "a", build="true"), ws.vxgen("lock"), scripts(ws, "b", build="true")
    ws.vxgen("lock", "--check")
    assert ws.vxgen("build", "--frozen").ran == ["a#build", "b#build"]
    ws.package("c", {"build": plain()})
    done = ws.vxgen("build")
    assert (done.ran, "no longer tasks; `vxgen init`" in done.warnings[0]) == (["c#build"], True)
    ws.configure("c", {"build": plain(":")})
    assert ws.vxgen("build").warnings == []


def test_namesakes_that_nothing_needs_go_by_their_folders(ws):
    for folder in ("packages/one", "packages/two"):
        scripts(ws, "fixture", folder=folder, test="true")
    scripts(ws, "a", build="true")
    assert ws.vxgen("build", "packages/two#test").ran == ["a#build", "fixture#test"]
    scripts(ws, "a", ["fixture"], build="true")
    assert "rename or exclude one" in ws.vxgen("build", code=1).text


@pytest.fixture
def tested(ws):
    scripts(ws, "lib", build=COPY, clean="rm -rf dist")
    scripts(ws, "app", ["lib"], test="grep -q good ../lib/dist/a.txt")
    ws.write("packages/lib/src/a.txt", "good"), ws.vxgen()
    return ws


@pytest.mark.parametrize("observe", ["0", "1"])
@pytest.mark.parametrize("command", [("vxgen", "run"), ("ninja", "-j", "3")])
def test_several_scripts_run_in_the_order_given(tested, command, observe):
    if observe == "1":
        need_observing()
    ws, both = tested, ["lib#build", "app#test"]
    ws.env["VX_OBSERVE"] = observe
    assert ws.run(*command, "build", "test").order == both
    assert ws.run(*command, "build", "test").order == both * (observe == "0")
    ws.write("packages/lib/src/a.txt", "bad")
    assert ws.run(*command, "lib#build", "test", code=1).order == both
    ws.write("packages/lib/src/a.txt", "good again")
    assert ws.run(*command, "clean", "build", "app#test").order == ["lib#clean", *both]


@pytest.mark.parametrize("command", [("vxgen", "run"), ("ninja",)])
def test_a_failure_stops_the_scripts_named_after_it(tested, command):
    assert tested.run(*command, "test", "build", code=1).ran == ["app#test"]
    done = tested.vxgen("test", "build", "--continue", code=1)
    assert done.order == ["app#test", "lib#build"]


def test_a_dry_run_promises_no_hit_after_a_script_that_will_run(tested):
    need_observing()
    tested.vxgen("build", "test", "--observe"), tested.write("packages/lib/src/a.txt", "bad")
    rows = json.loads(tested.vxgen("build", "test", "--observe", "--dry=json").stdout)["tasks"]
    assert {row["id"]: row["cache"] for row in rows} == {"lib#build": "miss", "app#test": "unknown"}


@pytest.mark.parametrize("command", [("vxgen", "run"), ("ninja",)])
def test_services_start_last(tested, command):
    scripts(tested, "web", dev=f"cp ../lib/dist/a.txt seen && {until('web')}")
    build = tested.start(*command, "dev", "build")
    tested.reached("web"), build.signal()
    assert (build.finish(130).order, tested.read("packages/web/seen")) == (
        ["lib#build", "web#dev"],
        "good",
    )


def test_a_name_may_not_come_again_later(tested):
    for command in (("vxgen", "run"), ("ninja",)):
        done = tested.run(*command, "build", "clean", "build", code=1)
        assert (done.ran, '"build" is named again after "clean"' in done.text) == ([], True)


def test_a_listing_counts_what_another_script_made(ws):
    need_observing()
    scripts(ws, "a", build="mkdir -p dist; cp src/* dist", test="! ls dist | grep map")
    ws.vxgen("build", "test", "--observe"), ws.write("packages/a/src/a.map")
    assert ws.vxgen("build", "test", "--observe", code=1).order == ["a#build", "a#test"]


def test_an_observed_clean_removes_what_is_there(tested):
    need_observing()
    for _ in range(3):
        tested.vxgen("run", "clean", "build", "--observe")
        assert (tested / "packages/lib/dist/a.txt").exists()
    tested.vxgen("run", "clean", "--observe")
    assert not (tested / "packages/lib/dist").exists()


def test_watching_takes_up_what_a_failure_held_back(ws):
    scripts(ws, "a", build="true", test="false"), scripts(ws, "b", build="grep -q good src/a.txt")
    watch = ws.start("vxgen", "watch", "build", "test")
    wait_for(lambda: "1 ran, 0 cached, 1 failed, 1 skipped" in watch.text())
    ws.write("packages/b/src/a.txt", "good")
    wait_for(lambda: "failed: a#test" in watch.text())
    watch.signal()
    assert watch.finish(None).ran == ["a#build", "a#test", "b#build", "b#build"]


@pytest.mark.parametrize("observe", ["0", "1"])
def test_of_dependencies_only_builds_come_along(ws, observe):
    if observe == "1":
        need_observing()
    ws.write("pnpm-workspace.yaml", "packages: [packages/*]")
    ws.write("package.json", {"packageManager": managers.provide(ws, "pnpm-10")})
    for name, deps in (("lib", []), ("app", ["lib"])):
        scripts(ws, name, deps, build="true", deploy="cat src/a.txt")
    ws.env["VX_OBSERVE"] = observe
    for at, command in enumerate(
        (
            "pnpm -F app run deploy",
            "vxgen deploy -F app",
            "ninja app#deploy",
            "ninja app#deploy lib#build",
        )
    ):
        ws.write("packages/app/src/a.txt", str(at))
        assert ws.run(*command.split()).order == ["app#deploy", *["lib#build"] * (at == 3)]
    again = ws.vxgen("deploy", "-F", "app")
    assert (again.ran, again.warnings) == (["app#deploy"] * (observe == "0"), [])
    assert ws.vxgen("build", "-F", "app", "--force").order == ["lib#build", "app#build"]
    assert ws.vxgen("deploy", "--force").order == ["lib#deploy", "app#deploy"]


@pytest.mark.parametrize(
    ("listed", "warns"),
    [
        ({"go": "pnpm --color -r run go"}, False),
        ({"go": "bun run --filter '*' go"}, False),
        ({"go": "echo first && vxgen run go"}, False),
        ({"go": "pnpm -r run go", "prego": "false"}, True),
        ({"go": "pnpm -r run go --dry-run"}, True),
        ({"go": "MODE=x pnpm -r run go"}, True),
        ({"go": "pnpm -F a run go"}, True),
    ],
)
def test_what_is_lost_with_a_root_script_is_said(ws, listed, warns):
    ws.write("package.json", {"workspaces": ["packages/*"], "scripts": listed})
    scripts(ws, "a", go="true"), scripts(ws, "b", go="true")
    for done in (ws.vxgen("go"), ws.ninja("go")):
        assert (done.ran, len(done.warnings)) == (["a#go", "b#go"], warns)
    assert ws.vxgen("go", "-F", "a").warnings == []


def test_a_root_script_with_steps_of_its_own_runs_alone(ws):
    ws.write("pnpm-workspace.yaml", "packages: [packages/*]")
    listed = {"go": "pnpm run guard && pnpm -r run go", "guard": "test -z $STOP"}
    ws.write("package.json", {"packageManager": managers.provide(ws, "pnpm-10"), "scripts": listed})
    scripts(ws, "a", go="true"), scripts(ws, "b", go="true")
    for command in ("pnpm run go", "vxgen go", "ninja go"):
        assert ws.run(*command.split()).ran == ["a#go", "b#go"]
        assert ws.run(*command.split(), env={"STOP": "1"}, code=1).ran == []
    assert ws.vxgen("go", "-F", "!a").ran == ["b#go"]


def test_any_change_affects_a_script_of_the_root(ws):
    listed = {"check": counted("root#check", "true")}
    ws.write("package.json", {"workspaces": ["packages/*"], "scripts": listed})
    scripts(ws, "a", build="true"), ws.commit()
    assert ws.vxgen("check", "--affected=HEAD").ran == []
    ws.write("packages/a/src/new")
    assert ws.vxgen("check", "--affected=HEAD").ran == ["root#check"]


def test_a_new_file_in_a_folder_that_was_listed_affects_its_reader(ws):
    need_observing()
    scripts(ws, "a", build="ls ../../shared"), ws.write("shared/old"), ws.commit()
    ws.vxgen("build", "--observe"), ws.write("shared/old", "edited")
    assert ws.vxgen("build", "--observe", "--force", "--affected=HEAD").ran == []
    ws.write("shared/new/file")
    assert ws.vxgen("build", "--observe", "--affected=HEAD").ran == ["a#build"]


@pytest.mark.parametrize("spec", ["file:./dep", "link:./dep", "workspace:./dep", "^9.0.0"])
def test_namesakes_that_are_not_linked_by_their_name_build_as_under_pnpm(ws, spec):
    ws.write("pnpm-workspace.yaml", "packages: [packages/**]")
    ws.write("package.json", {"packageManager": managers.provide(ws, "pnpm-10")})
    for name in ("one", "two"):
        ws.package(name, None, {"dep": spec}, scripts={"build": counted(name, "true")})
        own = {"build": counted(f"{name}/dep", "true")}
        ws.package("dep", folder=f"packages/{name}/dep", version="1.0.0", scripts=own)
    assert ws.vxgen("build").ran == ws.run("pnpm", "-r", "run", "build").ran
    linked = ["two/dep"] * (spec != "^9.0.0")
    assert ws.vxgen("build", "-F", "two").order == [*linked, "two"]


def test_an_alias_of_a_shared_name_is_refused(ws):
    for folder in ("packages/one", "packages/two"):
        scripts(ws, "fixture", folder=folder, build="true")
    ws.package("a", None, {"other": "workspace:fixture@*"})
    assert "rename or exclude one" in ws.vxgen("build", code=1).text


EACH_FOLDER = """
const { execSync, spawnSync } = require('node:child_process')
for (const name of require('node:fs').readdirSync('packages'))
  %s
"""
SPAWNS = "spawnSync('npm', [\n'run',\n'build'], { cwd: `packages/${name}` })"


@pytest.mark.parametrize(
    ("script", "program"),
    [
        ("node all.js", EACH_FOLDER % "execSync('npm run build', { cwd: `packages/${name}` })"),
        ("node --no-warnings ./all.js", EACH_FOLDER % SPAWNS),
        ("node all.js", "require('child_process').execSync(`npm run build --workspaces`)"),
        ("sh all.sh", 'for each in packages/*; do (cd "$each" && npm run build); done'),
        ("for each in packages/*; do (cd $each && npm run build); done", ""),
        ("npm --prefix packages/a run build && npm --prefix packages/b run build", ""),
    ],
)
def test_a_root_program_that_builds_each_package_runs_alone(ws, script, program):
    root = {"packageManager": managers.provide(ws, "npm-11"), "devDependencies": {"a": "*"}}
    ws.write("package.json", root | {"workspaces": ["packages/*"], "scripts": {"build": script}})
    ws.write("all.js", program), ws.write("all.sh", program)
    scripts(ws, "a", build="true"), scripts(ws, "b", build="true")
    ws.env["npm_config_update_notifier"] = "false"
    for command in ("npm run build", "vxgen build", "ninja build"):
        assert ws.run(*command.split()).ran == ["a#build", "b#build"]
    assert ws.vxgen("build", "-F", "b").ran == ["b#build"]


@pytest.mark.parametrize(
    "program",
    [
        "// execSync('npm run build', { cwd: 'packages' })",
        "if (0) execSync('npm run build', { cwd: 'docs' })",
        "if (0) execSync('npm run build', { cwd: 'packages/a' })",
        "if (0) execSync('npm run build:docs', { cwd: 'packages' })",
        "if (0) execSync('ls', { cwd: 'packages' }), console.log('npm run build comes first')",
        "if (0) execSync('pnpm --filter a run build')",
    ],
)
def test_any_other_root_program_runs_beside_the_packages(ws, program):
    listed = {"build": counted("root#build", "node all.js")}
    ws.write("package.json", {"workspaces": ["packages/*"], "scripts": listed})
    managers.provide(ws, "npm-11"), ws.write("all.js", program)
    scripts(ws, "a", build="true"), scripts(ws, "b", build="true")
    assert ws.vxgen("build").ran == ["a#build", "b#build", "root#build"]


@pytest.mark.parametrize("observe", ["0", "1"])
@pytest.mark.parametrize("command", ["vxgen check -F a -F c", "ninja a#check c#check"])
def test_the_order_holds_through_a_package_that_is_left_out(ws, command, observe):
    if observe == "1":
        need_observing()
    scripts(ws, "a", ["b"], check="cp ../c/out seen"), scripts(ws, "b", ["c"], check="true")
    scripts(ws, "c", check="cp src/a.txt out")
    ws.write(".gitignore", "out\nseen\n"), ws.env.update(VX_OBSERVE=observe), ws.vxgen("check")
    for text in ("one", "two"):
        ws.write("packages/c/src/a.txt", text)
        assert ws.run(*command.split()).order == ["c#check", "a#check"]
        assert ws.read("packages/a/seen") == text
    rows = json.loads(ws.vxgen("check", "-F", "a", "-F", "c", "--dry=json").stdout)["tasks"]
    assert [row["dependencies"] for row in rows] == [[], ["c#check"]]


@pytest.mark.parametrize("turbo", [False, True])
def test_the_first_run_says_that_python_members_need_init(ws, turbo):
    ws.write("pyproject.toml", '[tool.uv.workspace]\nmembers = ["py/*"]\n')
    ws.write("py/tool/pyproject.toml", '[project]\nname = "tool"\nversion = "1"\n')
    scripts(ws, "a", build="true")
    if turbo:
        ws.write("turbo.json", {"tasks": {"build": {}}})
    assert "Python members have no tasks until `vxgen init`" in ws.vxgen("build").stderr
    scripts(ws, "b", build="true")
    assert ws.vxgen("build").stderr == ""
