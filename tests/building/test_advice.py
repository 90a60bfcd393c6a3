"""What a message tells the user to do next is right, and works."""

import json

import managers
from registry import Registry
from rig import COPY, auto, need_observing


def turborepo(ws, manager, script, task=None):
    root = {"name": "root", "private": True, "workspaces": ["packages/*"]}
    ws.write("package.json", root | {"packageManager": manager})
    ws.write("turbo.json", {"tasks": {"build": task or {"outputs": ["dist/**"]}}})
    ws.package("a", version="1.0.0", scripts={"build": script}), ws.package("b", version="1.0.0")


def test_yarn_hides_the_roots_tools_unless_it_starts_vxgen(ws):
    with Registry() as registry:
        turborepo(ws, registry.serve(ws, "yarn-4"), "bundle", {"cache": False})
        ws.package("tool", bin={"bundle": "run.js"}), ws.write("packages/tool/run.js")
        ws.write(".yarnrc.yml", "nodeLinker: node-modules\n")
        root = json.loads(ws.read("package.json"))
        ws.write("package.json", root | {"devDependencies": {"tool": "workspace:*"}})
        registry.install(ws, "yarn-4")
    assert "put `yarn exec` before your command" in ws.vxgen("run", "build", code=1).text
    assert "1 ran" in ws.run("yarn", "exec", "vxgen", "run", "build").text


def test_an_audit_names_the_files_that_the_script_read_and_not_the_managers(ws):
    need_observing()
    with Registry() as registry:
        task = {"inputs": ["src/**"], "outputs": ["dist/**"]}
        turborepo(ws, registry.serve(ws, "yarn-4"), f"cat own.txt && {COPY}", task)
        ws.write(".yarnrc.yml", "nodeLinker: node-modules\n"), ws.write("packages/a/own.txt")
        ws.write(".gitignore", "dist\nnode_modules\n.yarn\n"), registry.install(ws, "yarn-4")
    text = ws.vxgen("run", "a#build", "--verify=inputs", code=1).text
    assert 'packages/a/own.txt; add "own.txt" to cache.inputs.files' in text
    assert "packages/b/package.json" not in text


def test_a_suggestion_is_a_task_that_runs_something(ws):
    turborepo(ws, managers.provide(ws, "npm-11"), "true")
    assert ws.vxgen("run", "b#buil", code=1).errors == [
        'there is no task "b#buil"; did you mean "a#build"?'
    ]


def test_why_names_the_edit_behind_an_observed_task(ws):
    need_observing()
    ws.package("lib", {"build": auto()})
    ws.package("app", {"build": auto("cat ../lib/dist/a.txt", deps=["^build"])}, ["lib"])
    ws.build(), ws.write("packages/lib/src/a.txt", "new")
    assert ws.vxgen("why", "app#build").stdout.splitlines()[1:] == [
        "  lib#build",
        "    src/a.txt changed",
    ]


def test_why_and_show_take_observe_for_a_plain_script(ws):
    need_observing()
    ws.package("a", scripts={"build": COPY})
    ws.vxgen("run", "build", "--observe", "--summarize=../summary.json")
    against = ("why", "a#build", "--against=../summary.json")
    assert "--observe" in ws.vxgen(*against, code=1).errors[0]
    assert "has the same key" in ws.vxgen(*against, "--observe").stdout
    assert "is up to date" in ws.vxgen("why", "a#build", "--observe").stdout
    assert "cache: auto" in ws.vxgen("show", "a#build", "--observe").stdout
