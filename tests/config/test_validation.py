"""The messages for configs that are wrong."""

import pytest

from rig import cached, plain
from vxgen.discover.model import Manager, Member, Workspace
from vxgen.disk import Disk
from vxgen.load.model import Loaded, Raw
from vxgen.problems import Problems
from vxgen.validate import projects, workspace

RUN = {"exec": {"command": "x"}}
EMPTY = {"files": []}


def errors(config=None, settings=None):
    problems, member = Problems(), Member("a", "a", ("m",), "c")
    found = Workspace((member,), member, "", "", (), Manager(), linking=None)
    valid = workspace.validate(found, Loaded(Raw("w", settings or {}), {}), Disk(0), problems)
    if config is not None:
        projects.validate(found, {"a": Raw("c", config)}, valid, problems)
    return problems.errors


@pytest.mark.parametrize(
    ("task", "message"),
    [
        (None, " must be an object (found null)"),
        ({"exec": "x"}, '.exec must be an object with a command string (found "x")'),
        ({"exec": {}}, ".exec.command must be a non-empty string"),
        (plain(""), '.exec.command must be a non-empty string (found "")'),
        (plain(" "), ".exec.command must be a non-empty string"),
        (plain(True), ".exec.command must be a non-empty string (found true; put it in quotes)"),
        (plain("a\0"), ".exec.command has a NUL or an unpaired surrogate in it"),
        (plain(persistent=1), ".exec.persistent must be an object (or omitted) (found 1)"),
        (plain(persistent={"readyWhen": []}), ".exec.persistent.readyWhen must be a string regex"),
        (
            plain(persistent={"readyTimeoutMs": 1}),
            ".exec.persistent.readyTimeoutMs requires readyWhen",
        ),
        (cached(run={"persistent": {}}), ".cache is not allowed on a persistent task"),
        ({}, ": a task with no exec must declare dependsOn"),
        ({"dependsOn": []}, ": a task with no exec must declare dependsOn"),
        ({"dependsOn": ["x"], "cache": cached()["cache"]}, ".cache requires exec"),
        ({"dependsOn": ["x"], "sandbox": {}}, ".sandbox requires exec"),
        (RUN | {"dependsOn": "x"}, '.dependsOn must be an array of strings (found "x")'),
        (
            RUN | {"dependsOn": ["x", {}]},
            ".dependsOn must be an array of strings (found an object at [1])",
        ),
        (RUN | {"cache": {"outputs": EMPTY}}, ".cache.inputs is required when cache is set"),
        (RUN | {"cache": {"inputs": EMPTY}}, ".cache.outputs is required when cache is set"),
        (RUN | {"cache": {"inputs": {}, "outputs": EMPTY}}, ".cache.inputs.files must be an array"),
        (
            RUN | {"cache": {"inputs": EMPTY, "outputs": {"files": "x"}}},
            ".cache.outputs.files must be an array",
        ),
        (RUN | {"description": 1}, ".description must be a string"),
        (RUN | {"dependson": []}, '.dependson is an unknown key; did you mean "dependsOn"?'),
        (cached(env=["VITE_*"]), ".cache.inputs.env[0] is not a variable name"),
        (cached(env=[1]), ".cache.inputs.env must be an array of strings"),
        (plain(env={"define": {"A=": ""}}), ".exec.env.define.A= is not a variable name"),
        (cached(outputs=[""]), ".cache.outputs.files[0] must be a non-empty string"),
        (cached(outputs=["/tmp/**"]), ".cache.outputs.files[0] must be relative, not absolute"),
        (cached(outputs=["{a,../b}"]), ".cache.outputs.files[0] must not leave its folder"),
        (cached(inputs=["src\\**"]), ".cache.inputs.files[0] must separate folders with `/`"),
        (cached(inputs=["*.@(a|b)"]), ".cache.inputs.files[0] uses an extended glob"),
        (cached(inputs=["{a,b}" * 40]), ".cache.inputs.files[0] expands to more than 1000"),
        (cached(inputs=["{1..999999999}"]), ".cache.inputs.files[0] expands to more than 1000"),
        (
            cached(inputs=["$nope"]),
            '.cache.inputs.files[0] names "nope", which is not in namedInputs',
        ),
        (plain(pool="big"), '.exec.pool names "big", which is not in the pools of w'),
        (plain(timeout=0), ".exec.timeout must be a positive integer"),
        (RUN | {"sandbox": []}, ".sandbox must be an object"),
        (RUN | {"sandbox": {"denyRead": []}}, ".sandbox.denyRead is an unknown key"),
        (
            RUN | {"sandbox": {"allowRead": ["*.ts"]}},
            ".sandbox.allowRead[0] must be a path, without globs",
        ),
    ],
)
def test_task(task, message):
    [found] = errors({"tasks": {"t": task}})
    assert found.startswith(f"c: tasks.t{message}")


@pytest.mark.parametrize("config", [{}, {"tasks": []}])
def test_tasks(config):
    [found] = errors(config)
    assert found.startswith("c: tasks must be an object")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *(
            ({"concurrency": n}, "concurrency must be a positive integer")
            for n in (0, 1.5, "2", True)
        ),
        ({"cacheDir": 1}, "cacheDir must be a string"),
        ({"cacheDir": "."}, "cacheDir must be a folder of its own"),
        ({"cacheDir": "a"}, "cacheDir must be a folder of its own"),
        ({"cacheMaxSize": "big"}, "cacheMaxSize must be a size"),
        ({"pools": {"a b": 1}}, 'pools["a b"] must be made of letters'),
        ({"namedInputs": {"a": ["$b"], "b": ["$a"]}}, "namedInputs has a cycle: a -> b -> a"),
        (
            {"targetDefaults": {"t": {"exe": {}}}},
            'targetDefaults.t.exe is an unknown key; did you mean "exec"?',
        ),
    ],
)
def test_workspace(settings, message):
    [found] = errors(settings=settings)
    assert found.startswith(f"w: {message}")


def test_every_field_together_is_valid():
    network = {"allowedDomains": ["*.a.test"], "deniedDomains": [], "allowUnixSockets": ["/s"]}
    network |= {"allowAllUnixSockets": False, "allowLocalBinding": True, "allowMachLookup": []}
    sandbox = {"allowRead": ["~/a"], "allowWrite": ["/b"], "network": network, "allowPty": True}
    sandbox |= {"enableWeakerNestedSandbox": False, "enableWeakerNetworkIsolation": False}
    sandbox |= {"allowGitConfig": True, "ignoreViolations": {"git": ["/c"]}}
    inputs = {"workspaceFiles": ["a"], "env": ["A"], "tasks": ["*", "!^b"], "runtime": ["x"]}
    tasks = {
        "a": cached(**inputs, run={"timeout": 1, "retries": 0}) | {"sandbox": sandbox},
        "b": plain(persistent={"readyWhen": "x", "readyTimeoutMs": 1}),
    }
    assert errors({"$schema": "x", "tasks": tasks}) == []


def test_all_errors_at_once(ws):
    ws.package("a", {"build": plain(), "test": plain(deps=["biuld", "lbi#build", "c#any"])})
    ws.package("c"), ws.package("d"), ws.package("lib")
    ws.write("packages/c/vx.config.yaml", "tasks: [")
    ws.write(
        "packages/d/vx.config.ts",
        "export default { tasks: { 'a b': { exec: { command: () => 1, persistent: { readyWhen: /x/ } } } } }",
    )
    assert ws.vxgen(code=1).errors == [
        "packages/c/vx.config.yaml:2:1: is not valid YAML: did not find expected node content",
        'packages/d/vx.config.ts: tasks["a b"].exec.command must be a non-empty string'
        " (found a function, which JSON cannot hold)",
        'packages/d/vx.config.ts: tasks["a b"].exec.persistent.readyWhen must be a string regex'
        " (found a RegExp, which JSON cannot hold)",
        'packages/a/vx.config.json: tasks.test.dependsOn[0] names the task "biuld",'
        ' which a does not have; did you mean "build"?',
        'packages/a/vx.config.json: tasks.test.dependsOn[1] names the project "lbi",'
        ' which does not exist; did you mean "lib"?',
    ]


def test_what_would_silently_do_nothing_gets_a_warning(ws):
    (
        ws.package("a", {"build": cached(inputs=["!*.md"])}),
        ws.settings(targetDefaults={"biuld": {}, "x#y": {}, "later": {}}),
    )
    assert sorted(each.partition(" ")[2] for each in ws.vxgen().warnings) == [
        'targetDefaults.biuld applies to no task; did you mean "build"?',
        "targetDefaults.x#y applies to no task; its keys are plain task names",
        'tasks.build.cache.inputs.files only excludes, so it matches nothing; start it with "**"',
    ]


def test_bad_usage_exits_2(ws):
    assert "No such option" in ws.vxgen("--frozn", code=2).stderr
