"""Nx workspaces with nothing written. Real Nx says what is right."""

import json
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_oracle
from nx_oracle import nx, project, starts
from rig import Workspace, cached, counted, running, tree, until, wait_for

MAKES = "mkdir -p dist/{projectName} && cp {projectRoot}/src/a.ts dist/{projectName}/"
BUILD = {"command": MAKES, "cache": True, "dependsOn": ["^build"]}
BUILD["outputs"] = ["{workspaceRoot}/dist/{projectName}"]
NAMES, TARGETS = ["a", "b", "c", "d"], ["gen", "build", "build-x", "test"]


@pytest.fixture
def ws(ws):
    return nx_oracle.install(ws)


def entries(project_at, target_at):
    """They lead only to earlier projects or earlier targets, so there is no cycle."""
    earlier = TARGETS[:target_at]
    found = [f"^{each}" for each in (*TARGETS[: target_at + 1], "absent")] + earlier
    found += [{"target": each, "dependencies": True} for each in earlier]
    found += [f"{name}:{each}" for name in NAMES[:project_at] for each in earlier]
    for owners in (["tag:even"], ["*", "!b"], ["libs/*"], "a", ["directory:libs/c"]):
        found += [{"target": each, "projects": owners} for each in earlier[:1]]
    return found + ["build*", "^build*"] * (target_at == 3)


@pytest.mark.timeout(3600)  # for the long setting
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_the_same_tasks_in_the_same_order(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("nx")
    ws = nx_oracle.install(Workspace(folder / "ws", folder / "home").create())
    for at, name in enumerate(NAMES):
        targets = {
            target: {
                "command": "true",
                "dependsOn": data.draw(
                    st.lists(st.sampled_from(entries(at, n)), min_size=1, max_size=3)
                ),
            }
            for n, target in enumerate(TARGETS)
            if data.draw(st.integers(0, 3)) != 3 or name == "d"
        }
        needs = [each for each in NAMES[:at] if not data.draw(st.booleans())]
        project(ws, name, targets, needs, tags=["even"] * (at % 2 == 0))
    tasks = json.loads(ws.vxgen("run", "test", "build", "--dry=json").stdout)["tasks"]
    ours = {each["id"]: sorted(each["dependencies"]) for each in tasks}
    assert ours == nx_oracle.task_graph(ws, "-t", "test", "build")


def test_an_edit_that_makes_nx_miss_makes_us_miss(ws):
    production = ["default", "!{projectRoot}/**/?(*.)+(spec|test).[jt]s", "!{projectRoot}/docs"]
    named = {"default": ["{projectRoot}/**/*", "shared"], "production": production}
    named["shared"] = ["{workspaceRoot}/base.json", {"env": "MODE"}, {"runtime": "cat $HOME/tool"}]
    ws.write("nx.json", json.loads(ws.read("nx.json")) | {"namedInputs": named})
    inputs = ["production", "^production", {"input": "extra", "projects": ["side"]}]
    project(ws, "app", {"build": BUILD | {"inputs": inputs, "dependsOn": []}}, ["mid"])
    project(ws, "mid", {}, ["low", "loop"]), project(ws, "loop", {}, ["mid"])
    own = ["{projectRoot}/**/*.md", "{workspaceRoot}/low.json", {"env": "LOW"}]
    project(ws, "low", {}, namedInputs={"production": own})
    project(ws, "side", {}, namedInputs={"extra": ["{projectRoot}/*.txt"]})
    counts = ["libs/app/src/b.ts", "libs/mid/docs/x", "libs/loop/y", "libs/low/deep/z.md"]
    counts += ["libs/side/s.txt", "base.json", "low.json", "../home/tool", "MODE", "LOW"]
    spared = ["libs/app/src/b.spec.ts", "libs/mid/c.test.js", "libs/low/src/a.ts", "libs/side/t"]
    for path in counts[:-2] + spared:
        ws.write(path, "1")
    ws.commit()
    assert ws.vxgen("run", "build").ran == nx(ws, "build", "app").ran == ["app#build"]
    for edit in counts + spared:
        ws.env.update({edit: "2"}) if edit.isupper() else ws.write(edit, "2")
        theirs, ours = bool(nx(ws, "build", "app").ran), bool(ws.vxgen("run", "build").ran)
        assert (edit, ours, theirs <= ours) == (edit, edit in counts, True)


SAYS = 'sh -c \'echo "$PWD|$*|$ONE|$TWO|$NX_TASK_TARGET_TARGET|$(tool)" >> "$HOME/said"\' -'
OPTIONS = {
    "plain": {"command": SAYS},
    "args": {"command": SAYS, "args": "--a=1 b", "port": 80, "name": "x y", "nested": {"a": 1}},
    "list": {"command": [SAYS, "z"], "args": ["--a", "2"], "cwd": "{projectRoot}/src"},
    "named": {
        "command": SAYS + " {args.myName}-{args.port}-{args.no}",
        "args": "--my-name=n",
        "port": 1,
    },
    "placed": {"command": SAYS + " {args} end", "args": "-v", "flag": True},
    "kept": {"command": SAYS, "args": "-v", "forwardAllArgs": False, "env": {"ONE": "defined"}},
    "serial": {
        "commands": [SAYS + " 1", {"command": SAYS, "forwardAllArgs": False}],
        "parallel": False,
        "x": 1,
    },
    "parallel": {"commands": [SAYS + " 1", SAYS + " 2"], "envFile": "more.env", "cwd": "libs/a"},
}


@pytest.mark.parametrize("more", [[], ["--extra=1"]])
def test_commands_run_as_under_nx(ws, more):
    project(ws, "a", {n: {"executor": "nx:run-commands", "options": o} for n, o in OPTIONS.items()})
    ws.write(".env", "ONE=root\nBASE='b c'"), ws.write("more.env", "TWO=${BASE}-${NONE:-x}")
    ws.write("libs/a/.env.args", 'export ONE="$BASE!" # why')
    for folder, word in (("node_modules/.bin", "ours"), ("../home/bin", "global")):
        ws.write(f"{folder}/tool", f"#!/bin/sh\necho {word}").chmod(0o755)
    ws.env["PATH"] = f"{ws.home}/bin:{ws.env['PATH']}"
    names, said = list(OPTIONS)[: 5 if more else None], ws.home / "said"
    nx(ws, "run-many", "-t", *names, *more)
    theirs = sorted(said.read_text().splitlines())
    said.unlink(), starts(ws), ws.vxgen("run", *names, *["--"] * len(more), *more)
    assert sorted(said.read_text().splitlines()) == theirs
    assert len(theirs) >= 5 and ("run" in starts(ws)) == bool(more)


def test_one_of_several_commands_that_fails_ends_the_rest(ws):
    commands = [until("a"), 'until [ -e "$HOME/a.in" ]; do sleep 0.02; done; exit 3']
    project(ws, "a", {"both": {"executor": "nx:run-commands", "options": {"commands": commands}}})
    ws.vxgen("run", "both", code=1)
    assert not running(ws.reached("a"))


def test_a_configuration_is_a_task_and_reaches_dependencies(ws):
    def build(name, **more):
        options = {"command": f'echo {name} >> "$HOME/said"', "mode": "usual"}
        return {"executor": "nx:run-commands", "options": options, "dependsOn": ["^build"]} | more

    prod, dev = {"prod": {"mode": "prod"}}, {"dev": {"mode": "dev"}}
    project(ws, "low", {"build": build("low", configurations=prod)})
    (
        project(ws, "mid", {"build": build("mid")}, ["low"]),
        project(ws, "side", {"build": build("side")}),
    )
    project(
        ws,
        "app",
        {"build": build("app", configurations=prod | dev, defaultConfiguration="dev")},
        ["mid"],
    )
    said = ws.home / "said"
    for ours, theirs in (("build", []), ("build:prod", ["-c", "prod"])):
        nx(ws, "run-many", "-t", "build", *theirs)
        expected = sorted(said.read_text().splitlines())
        said.unlink(), ws.vxgen("run", ours)
        assert sorted(said.read_text().splitlines()) == expected
        said.unlink()
    assert "low --mode=prod" in expected


def test_nx_is_asked_again_only_when_its_answer_may_differ(ws):
    paths = {"@x/low": ["libs/low/src/a.ts"]}
    ws.write("tsconfig.base.json", {"compilerOptions": {"baseUrl": ".", "paths": paths}})
    plugin = """exports.createNodesV2 = ['libs/*/tool.config.js', (files) => files.map((file) => [file,
      { projects: { [require('path').dirname(file)]: { targets: require(`${process.cwd()}/${file}`) } } }])]"""
    (
        ws.write("tools/plugin.js", plugin),
        ws.write("libs/app/tool.config.js", "module.exports = require('./said')"),
    )
    ws.write("libs/app/said.js", "module.exports = { inferred: { command: 'echo first' } }")
    analysis = {"@nx/js": {"analyzeSourceFiles": True}}
    ws.write(
        "nx.json", {"plugins": ["./tools/plugin.js"], "pluginsConfig": analysis, "analytics": False}
    )
    project(ws, "low", {"build": BUILD}), project(ws, "app", {"build": BUILD})
    assert (ws.build("app#build").ran, starts(ws)) == (["app#build"], ["graph"])
    ws.write("libs/app/src/a.ts", "export const n = 2"), ws.write("libs/app/README.md")
    assert (ws.ninja("app#build").ran, starts(ws)) == (["app#build"], [])
    ws.write("libs/app/src/a.ts", "import '@x/low'")
    assert (ws.ninja("app#build").order, starts(ws)) == (["low#build", "app#build"], ["graph"])
    assert "first" in ws.ninja("inferred").text
    ws.write("libs/app/said.js", "module.exports = { inferred: { command: 'echo second' } }")
    assert "second" in ws.ninja("inferred").text


def test_the_lock_freezes_it_and_a_config_of_ours_wins(ws):
    (
        project(ws, "app", {"build": BUILD}, ["own"]),
        project(ws, "own", {"build": "false", "lint": "true"}),
    )
    ws.configure("own", {"build": cached()}, "libs/own")
    assert "Nx for this project, so these no longer run: lint;" in ws.vxgen("lock").warnings[0]
    ws.vxgen("lock", "--check"), starts(ws), ws.remove(".vx")
    assert (ws.vxgen("run", "build", "--frozen").order, starts(ws)) == (
        ["own#build", "app#build"],
        [],
    )
    assert ws.vxgen("run", "build").ran == []
    project(ws, "new", {"build": "true"})
    assert 'no entry for "new"' in ws.vxgen("lock", "--check", code=1).text


def test_another_executor_runs_through_nx_under_our_cache(ws):
    body = """module.exports = async ({ outputPath, word }) => {
      const fs = require('fs'); fs.mkdirSync(outputPath, { recursive: true })
      fs.writeFileSync(`${outputPath}/word`, word); return { success: true } }"""
    listed = {"executors": {"say": {"implementation": "./say.js", "schema": "./schema.json"}}}
    ws.write("node_modules/tool/package.json", {"name": "tool", "executors": "./executors.json"})
    for name, text in (
        ("executors.json", listed),
        ("say.js", body),
        ("schema.json", {"properties": {}}),
    ):
        ws.write(f"node_modules/tool/{name}", text)
    say = {"executor": "tool:say", "options": {"outputPath": "dist/app", "word": "hi"}}
    project(ws, "app", {"build": say | {"cache": True, "dependsOn": ["^build"]}}, ["low"])
    project(ws, "low", {"build": BUILD})
    assert (ws.vxgen("run", "build").ran, starts(ws)) == (["low#build"], ["graph", "run"])
    made = tree(ws / "dist")
    shutil.rmtree(ws / "dist"), ws.vxgen("run", "build")
    assert (tree(ws / "dist"), ws.read("dist/app/word"), starts(ws)) == (made, "hi", [])
    ws.write("README.md", "one"), ws.vxgen("run", "app#build", "--observe", "--force")
    ws.write("README.md", "two"), starts(ws), ws.vxgen("run", "app#build", "--observe")
    assert "run" not in starts(ws)


def test_scripts_tags_groups_and_continuous_targets(ws):
    ws.package(
        "pkg",
        scripts={"e2e": counted("pkg#e2e", 'test -e "$HOME/a.in"')},
        nx={"targets": {"e2e": {"dependsOn": ["api:serve"]}}},
    )
    options = {
        "command": f"{until('a').replace('; until', '; echo one; echo two; until')}",
        "readyWhen": ["two", "one"],
    }
    serve = {"executor": "nx:run-commands", "options": options, "continuous": True}
    project(
        ws,
        "api",
        {"serve": serve, "all": {"executor": "nx:noop", "dependsOn": ["pkg:e2e"]}},
        tags=["back"],
    )
    assert "api#serve" in ws.vxgen("run", "serve", "-F", "tag:back", "--dry").stdout
    assert ws.vxgen("run", "all").ran == ["pkg#e2e"]
    pid = ws.reached("a")
    wait_for(lambda: not running(pid))


def test_prune_keeps_a_project_that_has_only_a_package_json(ws):
    ws.package("low", scripts={"build": "true"})
    project(ws, "app", {"build": BUILD}, ["low"]), project(ws, "other", {"build": BUILD})
    ws.vxgen("prune", "app", "--docker")
    manifests = {"package.json", "packages/low/package.json", "libs/app/project.json"}
    assert {path for path in tree(ws / "out/json") if path.endswith(".json")} == manifests


def test_without_nx_or_when_it_fails(ws):
    ws.write("libs/a/project.json", "{ broken")
    assert "`node_modules/.bin/nx graph` failed" in ws.vxgen(code=1).text
    ws.remove("node_modules")
    assert "Nx is not installed" in ws.vxgen(code=1).errors[0]
    ws.settings(nx=False), ws.vxgen()


def test_init_needs_nx_no_more(ws):
    for name, needs in (("low", []), ("app", ["low"]), ("web", ["low"])):
        project(
            ws,
            name,
            {
                "build": BUILD,
                "say": {
                    "executor": "nx:run-commands",
                    "options": {"command": "echo", "args": "loud"},
                },
            },
            needs,
        )
    ws.vxgen("init"), starts(ws)
    assert ws.vxgen("run", "app#build").order == ["low#build", "app#build"]
    assert ("loud\n" in ws.vxgen("run", "app#say").stdout, starts(ws)) == (True, [])
    assert "placeholder" not in ws.read("libs/app/vx.config.ts") + ws.read("vx.workspace.ts")


def test_affected_takes_nxs_base(ws):
    ws.write("nx.json", json.loads(ws.read("nx.json")) | {"defaultBase": "develop"})
    for name in "abc":
        project(ws, name, {"build": "true"})
    ws.commit()
    for name, branch in (("a", "develop"), ("b", "change")):
        ws.git("checkout", "-qb", branch), ws.write(f"libs/{name}/new.md"), ws.commit()
    for env, expected in (({}, ["b#build"]), ({"NX_BASE": "main"}, ["a#build", "b#build"])):
        theirs = nx(ws, "affected", "-t", "build", env=env).ran
        assert ws.vxgen("run", "build", "--affected", env=env).ran == theirs == expected


def test_a_plugin_of_the_workspaces_that_reads_code_as_text(ws):
    plugin = """const read = (file) => require('fs').readFileSync(file, 'utf8')
    exports.createNodesV2 = ['libs/*/meta.js', (files) => files.map((file) => [file,
      { projects: { 'libs/a': { targets: { say: { command: `echo ${read(file)}` } } } } }])]"""
    ws.write("tools/p.js", plugin), project(ws, "a", {})
    ws.write("nx.json", {"plugins": ["./tools/p.js"], "analytics": False})
    for word in ("first", "second"):
        ws.write("libs/a/meta.js", word)
        assert word in ws.build("say").text


def test_deleting_a_project_affects_all_as_in_nx(ws):
    for name in "abc":
        project(ws, name, {"build": BUILD})
    ws.commit(), ws.remove("libs/c"), ws.commit()
    theirs = json.loads(nx(ws, "show", "projects", "--affected", "--base=HEAD~1", "--json").stdout)
    ours = json.loads(ws.vxgen("build", "--affected=HEAD~1", "--dry=json").stdout)["tasks"]
    assert sorted(row["project"] for row in ours) == sorted(theirs) == ["a", "b"]


@pytest.mark.parametrize("form", ["live", "frozen", "init"])
def test_a_file_that_nxignore_brings_back_counts(ws, form):
    ws.write(".gitignore", ws.read(".gitignore") + "*.gen.json\nmade/\nshut/\n*.near\n")
    ws.write(".nxignore", "!*.gen.json\n!made/\n!shut/x\n!*.low\n")
    ws.write("libs/app/src/.nxignore", "!*.near"), ws.write("libs/app/src/.gitignore", "*.low")
    project(ws, "app", {"build": BUILD}, ["low"]), project(ws, "low", {})
    counts = ["app/a.gen.json", "low/src/b.gen.json", "app/made/x", "app/src/x.near"]
    counts += ["app/src/x.low"]
    paths = [*counts, "app/shut/x", "app/x.near"]
    for path in paths:
        ws.write(f"libs/{path}", "1")
    ws.commit()
    if form != "live":
        ws.vxgen("lock" if form == "frozen" else form)
    if form == "init":
        ws.remove("nx.json"), ws.env.update(VX_OBSERVE="0")  # the command reads none of them
    tools = [lambda: ws.vxgen("run", "build", *["--frozen"] * (form == "frozen"))]
    tools += [lambda: nx(ws, "build", "app")] * (form == "live")
    for at, run in enumerate(tools):
        run()
        assert [p for p in paths if ws.write(f"libs/{p}", f"{at}0") and run().ran] == counts


def test_the_graph_follows_a_file_that_nxignore_brings_back(ws):
    ws.write(".gitignore", ws.read(".gitignore") + "libs/made\n")
    ws.write(".nxignore", "!libs/made"), project(ws, "a", {})
    for word in ("first", "second"):
        project(ws, "made", {"say": f"echo {word}"})
        assert word in ws.vxgen("run", "say").stdout


def test_affected_sees_such_a_file_only_if_git_does_as_in_nx(ws):
    ws.write(".gitignore", ws.read(".gitignore") + "*.gen.json\n")
    ws.write(".nxignore", "!*.gen.json")
    for name in "ab":
        project(ws, name, {"build": "true"}), ws.write(f"libs/{name}/x.gen.json", "1")
    ws.commit(), ws.git("add", "-f", "libs/a/x.gen.json"), ws.commit()
    ws.write("libs/a/x.gen.json", "2"), ws.write("libs/b/x.gen.json", "2")
    theirs = nx(ws, "affected", "-t", "build", "--base=HEAD").ran
    assert ws.vxgen("run", "build", "--affected=HEAD").ran == theirs == ["a#build"]


def test_a_variable_that_only_starts_like_one_of_nxs_reaches_the_graph(ws):
    plugin = """exports.createNodesV2 = ['libs/a/project.json', (files) => files.map((file) => [file,
      { projects: { 'libs/a': { targets: { say: { command: `echo ${process.env.NX_BASE_URL}` } } } } }])]"""
    ws.write("tools/p.js", plugin), project(ws, "a", {})
    ws.write("nx.json", {"plugins": ["./tools/p.js"], "analytics": False})
    for word in ("first", "second"):
        assert word in ws.vxgen("run", "say", env={"NX_BASE_URL": word}).stdout
