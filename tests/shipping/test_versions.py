"""A version stands for its formats and keys, and a workspace says which version it wants."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import test_upgrading

from releases.__main__ import RELEASES
from rig import BIN, COPY, REPO, cached, counted
from vxgen import __version__
from vxgen.load import lockfile
from vxgen_runtime.base import digest, storage
from vxgen_runtime.cache import lists, rules, seal
from vxgen_runtime.optional.observing.traces import trace

RECORD = "releases/versions.json"
SAMPLE = REPO / "tests/formats/2"


def _fields(schema):
    def names(value):
        listed = value.get("properties", ()) if isinstance(value, dict) else ()
        below = value.values() if isinstance(value, dict) else ()
        return {*listed, *(name for each in below for name in names(each))}

    return " ".join(sorted(names(json.loads((REPO / "schema" / schema).read_text()))))


def _of_sample(ws, folder):
    shutil.copytree(folder, ws.root, ignore=shutil.ignore_patterns("turborepo", "vx-lock.json"))
    ws.vxgen("lock")
    lock = json.loads(ws.read("vx-lock.json")) | {"translatedBy": ""}
    tasks = json.loads(ws.vxgen("run", "build", "--dry=json").stdout)["tasks"]
    return {"lock": digest.of_fields(json.dumps(lock))} | {t["id"]: t["hash"] for t in tasks}


def test_formats_and_keys_are_those_recorded_for_this_version(ws):
    theirs = type(ws)(ws.root.with_name("turborepo"), ws.home)
    shutil.rmtree(ws.root)
    now = {
        "configs": _of_sample(ws, SAMPLE),
        "turbo.json": _of_sample(theirs, SAMPLE / "turborepo"),
    }
    ws.vxgen("run", "build")
    tables = ws.history("SELECT sql FROM sqlite_master WHERE sql NOT NULL ORDER BY name")
    members = [
        rules.DURATION,
        rules.LOG,
        rules.DECLARED,
        rules.STRAYS,
        rules.REWRITTEN,
        rules.SOURCE_MAP,
        *rules.ROOTS,
    ]
    now |= {
        "vx-lock.json": [lockfile.VERSION, _fields("lock.schema.json")],
        "vx.modules.yaml": _fields("modules.schema.json"),
        "history.db": [ws.history("PRAGMA user_version")[0][0], digest.of_fields(repr(tables))],
        "entry": [seal._FORMAT.decode().strip(), " ".join(members)],
        "trace": trace._FORMAT,
        "list of shapes": lists.key("task"),
        ".vx": storage._FORMAT,
    }
    assert json.loads((REPO / RECORD).read_text()).get(__version__) == now, (
        f"A stored format or a key has changed. If {__version__} is released, raise `__version__`."
        f" Say what it costs in docs/reference/changes.md, and put this in {RECORD}:\n"
        + json.dumps(now, indent=2)
    )


@pytest.mark.parametrize("release", RELEASES)
def test_what_a_release_stands_for_is_never_recorded_anew(release):
    def then(path):
        argv = ["git", "-C", REPO, "show", f"{release}:{path}"]
        return subprocess.run(argv, capture_output=True, text=True).stdout

    [version] = re.findall(r'__version__ = "(.*)"', then("vxgen/__init__.py"))
    recorded = json.loads((REPO / RECORD).read_text())
    assert recorded.get(version) == json.loads(then(RECORD) or "{}").get(version)


def test_the_version_is_written_in_one_place():
    argv = ["git", "-C", REPO, "grep", "-lF", f'"{__version__}"', "--", ":!tests", ":!docs"]
    found = subprocess.run(argv, capture_output=True, text=True).stdout.split()
    assert found == [RECORD, "vxgen/__init__.py"]


@pytest.mark.parametrize("wanted", [__version__, f"^{__version__}", ">=0.2", f"9 || {__version__}"])
def test_a_required_version_that_is_met(chain, wanted):
    chain.build()
    chain.settings(requiredVersion=wanted)
    assert chain.ninja().ran == []


@pytest.mark.parametrize("words", ["", "run build", "lock", "lock --check", "ls", "prune app"])
def test_another_version_is_named_before_what_it_would_understand(chain, words):
    chain.vxgen("lock")
    chain.write("vx.workspace.ts", "export default { requiredVersion: '>=99', newField: 1 }")
    chain.write("packages/app/vx.config.json", {"alsoNew": 1})
    assert chain.vxgen(*words.split(), code=1).errors == [
        f"vx.workspace.ts: this workspace needs vxgen >=99, and this is {__version__};"
        " install that version, or change requiredVersion"
    ]


def test_it_holds_under_ninja_and_from_the_lock(chain):
    chain.settings(requiredVersion=__version__), chain.vxgen("lock"), chain.vxgen("--frozen")
    chain.write("vx-lock.json", chain.read("vx-lock.json").replace(__version__, "99.0.0"))
    done = chain.ninja(code=1)
    assert (done.ran, "needs vxgen 99.0.0" in done.errors[0]) == ([], True)


@pytest.mark.parametrize("wanted", ["latest", " ", 0.2, ["0.2.0"]])
def test_one_that_is_no_range(chain, wanted):
    chain.settings(requiredVersion=wanted)
    [error] = chain.vxgen(code=1).errors
    assert 'requiredVersion must be a version or a range, such as "^0.2.0"' in error


@pytest.mark.parametrize(
    ("pins", "mend"),
    [
        ({"vxgen": "^99"}, "install again"),
        ({"turbo": "npm:vxgen-turbo@^99"}, "install again"),
        ({"vxgen": "^99", "vxgen-turbo": __version__}, "give vxgen and vxgen-turbo one version"),
        ({"turbo": "^99", "vxgen": "file:../vxgen.tgz", "vxgen-turbo": __version__}, ""),
    ],
)
def test_a_pin_in_package_json_that_is_not_what_runs(chain, pins, mend):
    chain.write("package.json", {"workspaces": ["packages/*"], "devDependencies": pins})
    text = f"package.json: asks for vxgen ^99, and this is {__version__}; {mend}"
    assert chain.vxgen("run", "build").warnings == [text] * bool(mend)


@pytest.fixture
def turborepo(ws):
    ws.package("a", scripts={"build": counted("a#build", COPY)})
    ws.write("turbo.json", {"tasks": {"build": {"outputs": ["dist/**"]}}})
    return ws


def test_a_lock_that_drifts_only_by_its_writer_says_so(turborepo):
    ws = turborepo
    installed = test_upgrading.Installation(ws)
    installed.vxgen("lock"), installed.upgrade()
    done = installed.vxgen("lock", "--check", "--json", code=1)
    assert f"was written by vxgen 0.1.0, and this is {__version__}." in done.stderr
    assert json.loads(done.stdout)["writtenBy"] == "0.1.0"

    ws.write("turbo.json", {"tasks": {"build": {"outputs": ["out/**"]}}})
    assert "written" not in installed.vxgen("lock", "--check", "--json", code=1).text
    installed.vxgen("lock")
    assert json.loads(ws.read("vx-lock.json"))["translatedBy"] == __version__
    ws.package("a", deps=["next"], scripts={"build": COPY})
    assert "written" not in installed.vxgen("lock", "--check", "--json", code=1).text


def test_the_version_alone_neither_fails_nor_changes_a_lock(turborepo):
    ws = turborepo
    ws.vxgen("lock")
    ws.write("vx-lock.json", lock := ws.read("vx-lock.json").replace(__version__, "99.0.0"))
    ws.vxgen("lock", "--check"), ws.vxgen("lock")
    assert ws.read("vx-lock.json") == lock


@pytest.fixture
def own(chain):
    """A virtual environment's scripts, which say how they were started."""
    for name in ("vxgen", "vxgen-turbo"):
        chain.write(f".venv/bin/{name}", f'#!/bin/sh\necho own {name} "$@" in $PWD; exit 5').chmod(
            0o755
        )
    return chain


def test_one_on_path_hands_over_before_it_judges_a_flag(own):
    for command in ("vxgen", "vxgen-turbo"):
        done = own.run(command, "--newer", cwd="packages/app", code=5)
        assert done.text == f"own {command} --newer in {own.root}/packages/app\n"
    for words in (["-C", "ws"], ["-Cws"], ["run", "--cwd", "ws/packages"], ["ls", "--cwd=ws"]):
        assert own.vxgen(*words, cwd="..", code=5).text.startswith(
            f"own vxgen {' '.join(words)} in"
        )
    own.vxgen("run", "build", "--", "--skip-infer", "-C", "..", code=5)


def test_it_stays_when_told_to_and_in_another_workspace(own):
    own.vxgen(env={"VX_HAND_OVER": "0"}), own.vxgen("ls", "--skip-infer")
    own.write("fixture/package.json", {"workspaces": []})
    own.vxgen("ls", cwd="fixture")


def test_one_that_leads_back_or_cannot_start(own):
    own.package("a", {"build": cached("env > env.txt", run={"env": {"passThrough": ["VX_*"]}})})
    own.write(".venv/bin/vxgen", f'#!/bin/sh\nexec {BIN}/vxgen "$@"')
    assert own.vxgen("run", "a#build").ran == ["a#build"]
    assert "VX_HANDED_OVER" not in own.read("packages/a/env.txt")
    own.write(".venv/bin/vxgen", f"#!{sys.executable}.gone\n")
    [warning] = own.vxgen("ls").warnings
    assert warning.startswith(f"cannot start the workspace's own {own.root}/.venv/bin/vxgen")


def test_a_range_that_yaml_needs_quoted(chain):
    chain.write("vx.workspace.yaml", "requiredVersion: >=0.2.0\n")
    assert chain.vxgen(code=1).errors[0].endswith("quote text that starts with *, ! or >")
