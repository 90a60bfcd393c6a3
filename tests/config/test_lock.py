"""`vxgen lock`, `vxgen lock --check` and `vxgen --frozen`."""

import json
import re

import pytest

from rig import cached, tree

CONFIG = """import { suffix } from '../../preset.ts'
export default { tasks: { build: {
  exec: { command: `mkdir -p dist; echo flavor-${process.env.X}${suffix} | tee dist/out` },
  description: undefined,
  cache: { inputs: { files: ['src/**'] }, outputs: { files: ['dist/**'] } },
} } }
"""
A, B, NO_BUN = {"X": "a"}, {"X": "b"}, {"VX_BUN": "/no/bun"}


@pytest.fixture
def locked(ws):
    ws.package("app"), ws.package("lib", {"build": cached()})
    ws.write("preset.ts", "export const suffix = ''\n")
    ws.write("packages/app/vx.config.ts", CONFIG)
    ws.vxgen("lock", env=A)
    return ws


def edit_lock(ws, change):
    lock = json.loads(ws.read("vx-lock.json"))
    change(lock)
    ws.write("vx-lock.json", lock)


def test_environment_drift(locked):
    assert locked.vxgen("lock", "--check", env=A).stderr == ""
    lines = locked.vxgen("lock", "--check", env=B, code=1).stderr.splitlines()
    assert lines[:3] == [
        "lock differs from fresh evaluation in this environment (app) — env-dependent config?"
        " run 'vxgen lock' here or remove env reads from config",
        "  no file changed, and the config reads the environment: X",
        '  ~ changed tasks.build.exec.command: "mkdir -p dist; echo flavor-a | tee dist/out"'
        ' -> "mkdir -p dist; echo flavor-b | tee dist/out"',
    ]
    locked.vxgen("--frozen", env=B | NO_BUN)
    assert "flavor-a" in locked.ninja(env=B | NO_BUN).text
    assert "flavor-b" in locked.build(env=B).text


def test_a_changed_config_file(locked):
    locked.write("packages/app/vx.config.ts", CONFIG.replace("flavor", "taste"))
    done = locked.vxgen("lock", "--check", env=A, code=1)
    assert done.stderr.startswith("config file changed since lock (app)\n")
    locked.vxgen("--frozen")
    assert "flavor-a" in locked.ninja().text
    locked.vxgen("lock", env=A), locked.vxgen("lock", "--check", env=A)
    assert "taste-a" in locked.ninja(env=NO_BUN).text


@pytest.mark.parametrize("args", [("lock", "--check"), ("--frozen",)])
def test_no_lock(chain, args):
    assert chain.vxgen(*args, code=1).errors == [
        "vx-lock.json does not exist; run `vxgen lock` and commit the result"
    ]


def test_preset_drift_as_json_and_nothing_written(locked):
    locked.write("preset.ts", "export const suffix = '2'\n")
    before = tree(locked.root)
    done = locked.vxgen("lock", "--check", "--json", env=A, code=1)
    assert tree(locked.root) == before
    assert "an import changed: preset.ts" in done.stderr
    [drift] = json.loads(done.stdout)["drift"]
    assert (drift["name"], drift["cause"], drift["imports"]) == ("app", "import", ["preset.ts"])
    assert [(c["op"], c["path"]) for c in drift["changes"]] == [
        ("changed", "tasks.build.exec.command")
    ]


def test_every_drifted_project_is_listed(locked):
    locked.remove("packages/app")
    locked.package("new", {"build": cached()})
    locked.configure("lib", {"lint": cached()})
    locked.settings(concurrency=2)
    done = locked.vxgen("lock", "--check", "--json", code=1)
    causes = [(each["name"], each["cause"]) for each in json.loads(done.stdout)["drift"]]
    assert causes == [
        ("workspace", "added"),
        ("app", "removed"),
        ("lib", "config"),
        ("new", "added"),
    ]
    assert 'vx-lock.json has no entry for "new"' in done.stderr
    assert re.search(r"- removed tasks.build: .*\n  \+ added tasks.lint: ", done.stderr)
    assert 'has no entry for "new"' in locked.vxgen("--frozen", code=1).errors[0]


def test_format_and_same_bytes_in_any_checkout(locked):
    text = locked.read("vx-lock.json")
    lock = json.loads(text)
    assert text == json.dumps(lock, indent=2) + "\n"
    assert (lock["version"], list(lock["projects"])) == (1, ["app", "lib"])
    entry = lock["projects"]["app"]
    assert list(entry) == ["configPath", "configHash", "config"]
    assert entry["configPath"] == "packages/app/vx.config.ts"
    assert list(entry["config"]["tasks"]["build"]) == ["cache", "exec"]
    other = locked.clone()
    other.remove("vx-lock.json")
    other.vxgen("lock", env=A, cwd="packages")
    assert other.read("vx-lock.json") == text


def test_line_endings_are_no_drift(locked):
    for path in (
        "preset.ts",
        "packages/app/vx.config.ts",
        "packages/lib/vx.config.json",
        "vx-lock.json",
    ):
        locked.write(path, locked.read(path).replace("\n", "\r\n"))
    assert json.loads(locked.vxgen("lock", "--check", "--json", env=A).stdout)["ok"]


def test_locking_warns_of_variables_and_blames_only_their_readers(locked):
    locked.write("top.ts", "export const v = process.env.TOP")
    for name, lead in (("p", "import '../../top.ts';"), ("q", "import '../../top.ts';"), ("r", "")):
        locked.package(name)
        locked.write(f"packages/{name}/vx.config.ts", lead + "export default { tasks: {} }")
    warnings = locked.vxgen("lock", env={"TOP": "hunter22"}).warnings
    assert [each.partition(";")[0] for each in warnings] == [
        "packages/app/vx.config.ts read the environment (X)",
        "packages/p/vx.config.ts and 1 other config read the environment (TOP)",
    ]


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ("{ dependsOn: ['nope'] }", 'tasks.t.dependsOn[0] names the task "nope"'),
        (
            "{ exec: { command: 'x', timeout: NaN } }",
            "tasks.t.exec.timeout must be a positive integer (found NaN",
        ),
    ],
)
def test_a_workspace_that_does_not_resolve_is_not_locked(locked, task, message):
    before = locked.read("vx-lock.json")
    locked.write("packages/app/vx.config.ts", f"export default {{ tasks: {{ t: {task} }} }}")
    assert message in locked.vxgen("lock", code=1).errors[0]
    assert locked.read("vx-lock.json") == before


def test_plain_vxgen_never_reads_the_lock(locked):
    locked.write("vx-lock.json", "junk")
    assert "flavor-b" in locked.build(env=B).text


def test_live_and_frozen_share_keys(locked):
    locked.settings(globalEnv=["G"], namedInputs={"s": ["src/**"]}, concurrency=2.0)
    locked.configure("lib", {"build": cached(inputs=["$s"])})
    locked.vxgen("lock", env=A)
    locked.build(env=A)
    locked.remove("packages/app/dist", "packages/lib/dist", "vx.workspace.json")
    locked.vxgen("--frozen")
    assert locked.ninja().text.count("restored from cache") == 2


def test_regeneration_stays_frozen_and_manifests_stay_live(locked):
    edit_lock(
        locked,
        lambda lock: lock["projects"]["lib"]["config"]["tasks"]["build"].update(
            dependsOn=["^build"]
        ),
    )
    locked.vxgen("--frozen")
    locked.write("packages/app/vx.config.ts", "throw 1")
    locked.package("lib", deps=["app"])
    assert "flavor-a" in locked.ninja("lib#build", env=NO_BUN).text
    assert "`vxgen --frozen`" in locked.read("build.ninja")


def test_a_lock_with_only_projects_loads(locked):
    edit_lock(locked, lambda lock: lock.pop("imports"))
    locked.vxgen("lock", "--check", env=A)
    locked.settings(concurrency=1)
    assert "does not cover vx.workspace.json" in locked.vxgen("--frozen").warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            '  "projects"',
            '<<<<<<< HEAD\n  "projects"',
            "vx-lock.json:3: has a merge conflict marker",
        ),
        ('"version": 1,', "", "vx-lock.json: version is missing"),
        ('"configHash"', '"hash"', "vx-lock.json: projects.app.configHash is missing"),
        ('"command"', '"comand"', "vx-lock.json (app): tasks.build.exec.comand is an unknown key"),
        ("packages/app/vx", "old/app/vx", 'vx-lock.json has no entry for "app"'),
    ],
)
def test_a_damaged_lock_says_how_to_mend_it(locked, old, new, cause):
    locked.write("vx-lock.json", locked.read("vx-lock.json").replace(old, new))
    error = locked.vxgen("--frozen", code=1).errors[0]
    assert error.startswith(cause)
    assert error.endswith("run `vxgen lock` and commit the result")
    locked.vxgen("lock"), locked.vxgen("--frozen")


@pytest.mark.parametrize("args", [("lock",), ("lock", "--check"), ("--frozen",)])
def test_a_newer_lock_is_neither_read_nor_overwritten(locked, args):
    edit_lock(locked, lambda lock: lock.update(version=2))
    assert "upgrade vxgen" in locked.vxgen(*args, code=1).errors[0]
    assert json.loads(locked.read("vx-lock.json"))["version"] == 2
