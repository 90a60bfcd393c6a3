"""An error stops only what it reaches."""

import pytest

from rig import cached, counted, plain


def turborepo(ws, tasks):
    for name, deps in (("a", []), ("b", ["a"])):
        texts = {task: counted(f"{name}#{task}", "true") for task in ("build", "bad", "worse")}
        ws.package(name, None, deps, scripts=texts)
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"]}, **tasks}})


@pytest.mark.parametrize(
    ("tasks", "error"),
    [
        (
            {"bad": {"dependsOn": ["worse"]}, "worse": {"dependsOn": ["bad"]}},
            "turbo.json: tasks.bad.dependsOn makes a cycle: a#bad -> a#worse -> a#bad",
        ),
        (
            {"bad": {"dependsOn": ["nope"]}},
            'turbo.json: tasks.bad.dependsOn names the task "nope", which a does not have',
        ),
        (
            {"a#bad": {"dependsOn": ["gone#build"]}},
            'turbo.json: tasks.a#bad.dependsOn names the package "gone", which does not exist',
        ),
        (
            {"bad": {"outputs": ["dist/**", "../../../up/**"]}},
            'turbo.json: tasks.bad.outputs has "../../../up/**", which is outside the repository',
        ),
    ],
)
def test_a_task_of_turbo_json_that_nobody_asked_for(ws, tasks, error):
    turborepo(ws, tasks)
    assert ws.vxgen().stderr == ""
    assert ws.ninja().ran == ws.vxgen("build", "--force").ran == ["a#build", "b#build"]
    refused = ws.vxgen("run", "build", "a#bad", "--force", code=1)
    assert (refused.errors, refused.ran) == ([error], [])
    assert f"a#bad: failed: {error}" in ws.ninja("a#bad", code=1).text
    assert error in ws.read("build.ninja")
    ws.vxgen("lock"), ws.vxgen("--frozen", "build")
    assert "run `vxgen lock`" in ws.vxgen("--frozen", "a#bad", code=1).errors[0]


def test_a_packages_own_turbo_json(ws):
    turborepo(ws, {}), ws.write("packages/b/turbo.json", "{")
    assert ws.vxgen("build", "-F", "a").ran == ["a#build"]
    assert "packages/b/turbo.json" in ws.vxgen("build", code=1).errors[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("vx.config.json", "{"),
        ("vx.config.yaml", "task: {}"),
        ("vx.config.ts", "throw new Error('no')"),
        ("vx.config.ts", "process.exit(0)"),
        ("vx.config.json", {"dependsOn": ["nobody"]}),
        ("vx.config.json", {"tasks": {"build": {"exec": {}}}}),
    ],
)
def test_a_config_that_the_request_does_not_reach(ws, name, text):
    ws.package("broken"), ws.write(f"packages/broken/{name}", text)
    ws.package("fine")
    ws.write(
        "packages/fine/vx.config.ts", "export default {tasks: {build: {exec: {command: 'true'}}}}"
    )
    ws.package("above", {"build": cached(deps=["^build"]), "lint": plain()}, ["broken"])
    for line in (
        "run fine#build above#lint",
        "build -F fine",
        "cache prune --max-size=1G",
        "why fine#build",
        "ls",
    ):
        ws.vxgen(*line.split())
    for line in (
        "",
        "lock",
        "build",
        "above#build",
        "broken#build",
        "show broken",
        "show",
        "clean",
    ):
        assert f"packages/broken/{name}" in ws.vxgen(*line.split(), code=1).errors[0], line
    assert not (ws / "build.ninja").exists()
    ws.remove(f"packages/broken/{name}"), ws.configure("broken", {"build": plain()})
    assert ws.vxgen("above#build").order == ["broken#build", "above#build"]


def test_a_group_of_tasks_that_do_not_exist_spares_its_siblings(ws):
    ws.package("a", {"build": cached(), "ci": {"dependsOn": ["lint", "build"]}})
    assert ws.vxgen("run", "build").ran == ["a#build"]
    assert 'names the task "lint"' in ws.vxgen("run", "ci", code=1).errors[0]


def test_ninja_refuses_a_config_that_a_run_has_put_up_with(chain):
    chain.build(), chain.write("packages/other/vx.config.json", "{"), chain.vxgen("app#build")
    assert "packages/other/vx.config.json" in chain.ninja(code=1).text
