"""Source modules, against real local git repositories."""

import http.server
import json
import os
import shutil
import signal
import threading
from hashlib import sha256

import pytest

from rig import REPO, cached, need, tree, until
from vxgen.discover import intent
from vxgen.modules import export, upstream

UP = "../up"


def publish(ws, files, repo=UP):
    for path, text in files.items():
        ws.write(f"{repo}/{path}", text)
    return ws.commit(repo)


def want(ws, *modules, **projects):
    projects.setdefault("sdk", {"url": str((ws / UP).resolve())})
    ws.write("vx.modules.yaml", {"modules": modules, "module_registry": {"projects": projects}})


def pins(ws):
    return json.loads(ws.read("vx-lock.json"))["modules"]


def state(ws):
    lock = ws / "vx-lock.json"
    return tree(ws / "modules"), lock.exists() and lock.read_text()


@pytest.fixture
def sdk(ws):
    publish(ws, {"a.h": "one", "sub/b.h": "b"})
    want(ws, {"name": "sdk", "revision": "main"})
    ws.vxgen("lock")
    return ws


def test_every_kind_of_revision(ws):
    first = publish(ws, {"v": "1"})
    ws.git("tag", "light", cwd=UP), ws.git("tag", "-a", "-m", "x", "1.10", cwd=UP)
    second = publish(ws, {"v": "2"})
    revisions = {
        "main": second,
        "light": first,
        "1.10": first,
        first: first,
        first[:9]: first,
        "HEAD": second,
    }
    want(
        ws,
        *(
            {"name": f"m{n}", "project": "sdk", "revision": each}
            for n, each in enumerate(revisions)
        ),
    )
    ws.vxgen("lock"), ws.vxgen("sync")
    assert {pin["constraint"]: pin["commit"] for pin in pins(ws).values()} == revisions
    assert "".join(ws.read(f"modules/m{n}/v") for n in range(6)) == "211112"


def test_exact_bytes_modes_links_and_submodules(ws):
    publish(ws, {"inner.h": "inner"}, "../inner")
    publish(
        ws,
        {
            "lib/run": "x\n",
            "lib/.gitattributes": "* text eol=crlf\nrun export-ignore",
            "outside": "",
        },
    )
    (ws / UP / "lib/run").chmod(0o755), (ws / UP / "lib/link").symlink_to("run")
    ws.git("submodule", "add", "-q", "../inner", "lib/dep", cwd=UP), ws.commit(UP)
    want(ws, {"name": "sdk"}, sdk={"url": UP, "path": "lib"})
    ws.vxgen("lock"), ws.vxgen("sync")
    found = tree(ws / "modules/sdk")
    assert sorted(found) == [".gitattributes", "dep", "dep/inner.h", "link", "run"]
    assert (found["run"], found["link"]) == ((0o100755, b"x\n"), ("link", "run"))
    assert str(ws.root.parent) not in ws.read("vx-lock.json")


def test_the_tree_hash_is_stable(ws):
    (
        ws.write("modules/v/a", "x").chmod(0o755),
        (ws / "modules/v/l").symlink_to("a"),
        ws.write("modules/v/dist/ignored"),
    )
    want(ws, {"name": "v", "source": {"vendored": True}})
    ws.vxgen("lock")
    content = "2d711642b726b04401627ca9fbac32f5c8530fb1903cc4db02258717921a4881"
    assert pins(ws) == {
        "v": {
            "kind": "vendored",
            "hash": "sha256:" + sha256(f"a\0exec {content}\0l\0link a\0".encode()).hexdigest(),
        }
    }


def test_a_pin_moves_only_when_asked(sdk):
    old = pins(sdk)
    new = publish(sdk, {"a.h": "two"})
    sdk.vxgen("lock"), sdk.vxgen("lock", "--check"), sdk.vxgen("sync")
    assert (pins(sdk), sdk.read("modules/sdk/a.h")) == (old, "one")
    row = {"module": "sdk", "constraint": "main", "locked": old["sdk"]["commit"], "upstream": new}
    assert json.loads(sdk.vxgen("outdated", "--json").stdout) == {
        "checked": [row | {"status": "outdated", "url": old["sdk"]["url"]}],
        "skipped": [],
        "outdated_count": 1,
    }
    sdk.vxgen("outdated", "--exit-code", code=1)
    sdk.vxgen("lock", "--update", "sdk")
    assert sdk.vxgen("sync").warnings == []
    assert sdk.read("modules/sdk/a.h") == "two"


def test_a_changed_constraint_is_drift_and_moves_the_pin(sdk):
    new = publish(sdk, {"a.h": "two"})
    want(sdk, {"name": "sdk", "revision": new})
    assert (
        f'~ changed modules.sdk.constraint: "main" -> "{new}"'
        in sdk.vxgen("lock", "--check", code=1).stderr
    )
    assert "run `vxgen lock`" in sdk.vxgen("sync", code=1).errors[0]
    sdk.vxgen("lock")
    assert pins(sdk)["sdk"]["commit"] == new


def test_offline_keeps_pins_and_a_second_checkout_syncs_from_the_cache(sdk):
    before = state(sdk)
    sdk.remove(UP)
    assert "keeps its pin" in sdk.vxgen("lock", "--update").warnings[0]
    sdk.vxgen("lock", "--check")
    assert (
        "cannot reach" in json.loads(sdk.vxgen("outdated", "--json").stdout)["skipped"][0]["reason"]
    )
    other = sdk.clone()
    other.vxgen("sync", "--frozen", env={"HOME": str(sdk.home)})
    assert other.read("modules/sdk/a.h") == "one"
    want(sdk, {"name": "sdk", "revision": "next"})
    assert "keeps its pin" in sdk.vxgen("lock", code=1).errors[0]
    assert state(sdk) == before


def test_a_merge_conflict_in_the_lock_loses_no_pin(sdk):
    old, clean = pins(sdk), sdk.read("vx-lock.json")
    publish(sdk, {"a.h": "two"})
    sdk.write(
        "vx-lock.json",
        clean.replace('  "projects": {},\n', '<<<<<<< a\n  "projects": {},\n=======\n>>>>>>> b\n'),
    )
    sdk.vxgen("lock")
    assert pins(sdk) == old


def test_unresolved(ws):
    want(ws, {"name": "sdk"})
    assert "is unresolved" in ws.vxgen("lock").warnings[0]
    assert "never resolved" in ws.vxgen("sync", code=1).errors[0]
    ws.write("modules/sdk/a.h", "one"), ws.vxgen("lock"), ws.vxgen("sync", "--frozen")
    assert pins(ws)["sdk"]["kind"] == "unresolved"
    ws.write("modules/sdk/a.h", "edited")
    assert "a.h changed" in ws.vxgen("sync", code=1).errors[0]
    publish(ws, {"a.h": "one"}), ws.vxgen("lock")
    assert pins(ws)["sdk"]["kind"] == "git"


def test_local_and_packaged_with_a_shared_registry(ws):
    (
        ws.write("../driver/d.c", "1"),
        ws.write("../driver/.git/x"),
        ws.write("../driver/__pycache__/x"),
    )
    ws.write("../site/pkg/__init__.py", "raise SystemExit"), ws.write("../site/pkg/new/p.h", "p")
    ws.write("shared/registry.yaml", {"projects": {"p": {"package": "pkg", "path": "old"}}})
    modules = [{"name": "d", "source": {"path": "../driver"}}, {"name": "p"}]
    registry = {"include": ["shared/registry.yaml"], "projects": {"p": {"path": "new"}}}
    ws.write("vx.modules.yaml", {"modules": modules, "module_registry": registry})
    assert "is not installed" in ws.vxgen("lock", code=1).errors[0]
    ws.env["PYTHONPATH"] = str(ws / "../site")
    ws.vxgen("lock"), ws.vxgen("sync")
    assert sorted(tree(ws / "modules")) == [".gitignore", "d", "d/d.c", "p", "p/p.h"]
    ws.write("../driver/d.c", "2")
    assert "module content changed since lock (d)" in ws.vxgen("lock", "--check", code=1).stderr
    ws.vxgen("sync"), ws.vxgen("lock", "--check")
    assert ws.read("modules/d/d.c") == "2"
    ws.write("../site/pkg/new/p.h", "upgraded"), ws.remove("modules/p")
    assert "does not have the locked hash (p.h changed)" in ws.vxgen("sync", code=1).errors[0]


def test_the_ci_recipe_and_drift(sdk):
    sdk.write("modules/own/o.c", "1")
    want(sdk, {"name": "sdk", "revision": "main"}, {"name": "own", "source": {"vendored": True}})
    sdk.vxgen("lock"), sdk.vxgen("sync"), sdk.commit()
    sdk.git("clone", "-q", ".", "../ci")
    ci = type(sdk)(sdk.root.parent / "ci", sdk.home.parent / "ci-home")
    assert not (ci / "modules/sdk").exists()
    ci.run("sh", "-c", "vxgen lock --check && vxgen sync --frozen && vxgen outdated --exit-code")
    assert ci.git("status", "--porcelain") == ""
    (
        ci.write("modules/sdk/a.h", "edit"),
        ci.remove("modules/sdk/sub/b.h"),
        ci.write("modules/own/o.c", "2"),
    )
    before = state(ci)
    assert ci.vxgen("sync", "--frozen", code=1).errors == [
        "module own: modules/own differs from the lock (o.c changed); run `vxgen lock`",
        "module sdk: modules/sdk differs from the lock (a.h changed, sub/b.h removed); run `vxgen sync`",
    ]
    assert state(ci) == before
    ci.vxgen("sync")
    assert (ci.read("modules/sdk/a.h"), ci.read("modules/own/o.c")) == ("one", "2")
    assert [path.read_text() for path in ci.root.glob(".vx/rescued/*/modules/*/*")] == ["edit"]


def test_only_what_sync_placed_is_removed(sdk):
    sdk.write("modules/mine/x"), sdk.write("modules/.gitignore", "*.tmp\n")
    sdk.vxgen("sync"), sdk.write("modules/sdk/notes", "work")
    want(sdk), sdk.vxgen("lock"), sdk.vxgen("sync")
    assert (sorted(os.listdir(sdk / "modules")), sdk.read("modules/.gitignore")) == (
        [".gitignore", "mine"],
        "*.tmp\n",
    )
    assert [path.name for path in sdk.root.glob(".vx/rescued/*/modules/sdk/*")] == ["notes"]


def test_a_module_that_becomes_vendored_is_no_longer_ours(sdk):
    sdk.vxgen("sync")
    want(sdk, {"name": "sdk", "source": {"vendored": True}}), sdk.vxgen("lock"), sdk.vxgen("sync")
    want(sdk), sdk.vxgen("lock"), sdk.vxgen("sync")
    assert sdk.read("modules/sdk/a.h") == "one"


MANIFESTS = [
    "# ours\nmodules:\n    # first\n    - name: own # trailing\n      source: {vendored: true}\n\n# last\n",
    "modules:\r\n- name: own\r\n  source:\r\n    vendored: true\r\nmodule_registry:\r\n  include: [] # none\r\n",
    "modules: [{name: own, source: {vendored: true}}] # flow\n",
    "# only a comment\n",
]


@pytest.mark.parametrize("text", MANIFESTS)
def test_add_and_remove_keep_the_rest_of_the_manifest(ws, text):
    (
        publish(ws, {"a.h": "one"}),
        ws.write("modules/own/x"),
        ws.write("sub/driver/d"),
        ws.write("vx.modules.yaml", text),
    )
    ws.vxgen("module", "add", "sdk", "--url", UP, "--revision", "main")
    (
        ws.vxgen("module", "add", "stub", "--vendored"),
        ws.vxgen("module", "add", "d", "--path", "driver", cwd="sub"),
    )
    ws.vxgen("lock", "--check"), ws.vxgen("sync", "--frozen")
    assert ws.read("modules/.gitignore").splitlines()[1:-1] == ["/d/", "/sdk/"]
    assert sorted(os.listdir(ws / "modules")) == [".gitignore", "d", "own", "sdk", "stub"]
    for name in ("sdk", "d", "stub"):
        ws.vxgen("module", "remove", name)
    ws.vxgen("lock", "--check")
    assert (ws / "vx.modules.yaml").read_bytes().decode() == text
    assert sorted(os.listdir(ws / "modules")) == [".gitignore", "own"]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["a/b", "--vendored"], "must be one folder name"),
        (["..", "--vendored"], "must be one folder name"),
        (["sdk", "--vendored"], "already has"),
        (["x", "--url=--upload-pack=touch pwned"], "not start with `-`"),
        (["x", "--url", UP, "--revision=--help"], "not start with `-`"),
        (
            ["x", "--url", UP, "--revision", "mian"],
            'no branch, tag or commit "mian"; did you mean "main"?',
        ),
        (["x", "--url", UP, "--revision", "0" * 40], "does not have the commit"),
        (["x", "--url", "../nowhere"], "could not be reached"),
        (["x", "--url", "../bad"], "the link out -> ../up leaves the module"),
        (["x", "--path", "../bad"], "the link out -> ../up leaves the module"),
        (["x", "--path", "."], "must lie apart"),
        (["x"], 'needs "x" in module_registry.projects'),
    ],
)
def test_bad_input_changes_nothing(sdk, args, message):
    sdk.write("../bad/x"), (sdk / "../bad/out").symlink_to("../up"), sdk.commit("../bad")
    before = state(sdk), sdk.read("vx.modules.yaml")
    assert message in sdk.vxgen("module", "add", *args, code=1).errors[0]
    assert (state(sdk), sdk.read("vx.modules.yaml")) == before


def test_a_wrong_hash_or_a_commit_that_is_gone(sdk):
    clean = sdk.read("vx-lock.json")
    sdk.write("vx-lock.json", clean.replace(pins(sdk)["sdk"]["hash"], "sha256:" + "0" * 64))
    assert "does not have the locked hash" in sdk.vxgen("sync", code=1).errors[0]
    (
        sdk.write("vx-lock.json", clean),
        sdk.remove(UP, sdk.home / ".cache"),
        publish(sdk, {"other": ""}),
    )
    assert "does not have the commit" in sdk.vxgen("sync", code=1).errors[0]
    assert state(sdk) == ({}, clean)


def test_a_server_that_wants_a_password(ws):
    class Refuse(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            (
                self.send_response(401),
                self.send_header("WWW-Authenticate", "Basic"),
                self.end_headers(),
            )

    with http.server.HTTPServer(("127.0.0.1", 0), Refuse) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for login in ("", "me:hunter2@"):
            want(
                ws, {"name": "sdk"}, sdk={"url": f"http://{login}127.0.0.1:{server.server_port}/r"}
            )
            done = ws.vxgen("lock", code=1)
            assert "never prompts" in done.text and "hunter2" not in done.text
        server.shutdown()
    assert state(ws) == ({}, False)


def test_urls():
    assert (
        intent.public("https://token@h/r?k=1 ssh://git:pw@h/r git@h:r")
        == "https://h/r ssh://git@h/r git@h:r"
    )
    parents = ["https://h/a/b.git", "git@h:a/b", "file:///a/b", "../a/b"]
    assert [export._relative_to(each, "../c") for each in parents] == [
        "https://h/a/c",
        "git@h:a/c",
        "file:///a/c",
        "../a/c",
    ]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_sync_killed_halfway(sdk, number):
    (
        sdk.vxgen("sync"),
        publish(sdk, {"a.h": "two"}),
        sdk.vxgen("lock", "--update"),
        sdk.remove(sdk.home / ".cache"),
    )
    before = state(sdk)
    slow = sdk.write(
        "../bin/git",
        f'#!/bin/sh\ncase "$*" in *fetch*) {until("git")};; esac\nexec {need("git")} "$@"',
    )
    slow.chmod(0o755)
    sync = sdk.start("vxgen", "sync", env={"PATH": f"{slow.parent}:{sdk.env['PATH']}"})
    sdk.reached("git"), sync.signal(number), sync.finish(None), sdk.release("git")
    assert state(sdk) == before
    sdk.vxgen("sync")
    assert (sdk.read("modules/sdk/a.h"), os.listdir(sdk / ".vx/staging")) == ("two", [])


def test_a_git_that_starts_just_after_ctrl_c_is_stopped_too(monkeypatch):
    monkeypatch.setattr(upstream, "_stopped", threading.Event())
    upstream.stop_all()
    with pytest.raises(KeyboardInterrupt):
        upstream.run("-c", "alias.slow=!sleep 5", "slow")


def test_tasks_sync_their_modules_and_only_they_are_keyed_on_them(sdk):
    want(sdk, {"name": "sdk", "revision": "main", "exclude": ["sub/"]}), sdk.vxgen("lock")
    sdk.package(
        "user", {"build": cached("mkdir dist; cp ../../modules/sdk/a.h dist", modules=["sdk"])}
    )
    sdk.package("apart", {"build": cached()})
    assert sdk.build().ran == ["apart#build", "user#build"]
    assert "no work to do" in sdk.ninja().text
    sdk.vxgen("lock"), sdk.commit(), publish(sdk, {"a.h": "two"}), sdk.vxgen("lock", "--update")
    assert sdk.vxgen("run", "build", "--affected=HEAD", "--force").ran == ["user#build"]
    sdk.write("modules/sdk/a.h", "edit")
    assert (sdk.ninja().ran, sdk.read("packages/user/dist/a.h")) == ([], "two")
    sdk.vxgen("--frozen"), sdk.write("modules/sdk/a.h", "edit")
    assert "a.h changed" in sdk.ninja(code=1).text
    sdk.remove("modules/sdk")
    assert sdk.ninja().ran == []
    sdk.configure("user", {"build": cached(modules=["skd"])})
    assert 'which is not in vx.modules.yaml; did you mean "sdk"?' in sdk.vxgen(code=1).errors[0]


def test_a_build_follows_a_local_modules_source(ws):
    ws.write("../driver/d", "1"), ws.vxgen("module", "add", "d", "--path", "../driver")
    ws.package("a", {"build": cached("cp -R ../../modules/d dist", modules=["d"])})
    ws.build(), ws.ninja(), ws.write("../driver/d", "2")
    assert (ws.ninja().ran, ws.read("packages/a/dist/d")) == (["a#build"], "2")


def test_a_c_program_against_a_pinned_module(ws):
    need("cc")
    shutil.copytree(REPO / "fixtures/c-module", ws.root, dirs_exist_ok=True)
    ws.commit("upstream/mathlib"), ws.git("tag", "v1", cwd="upstream/mathlib")
    ws.vxgen("lock")
    publish(ws, {"square.c": "broken"}, "upstream/mathlib")
    ws.run("sh", "-c", "vxgen lock --check && vxgen --frozen && ninja build")
    assert ws.run("app/dist/app").stdout == "49\n"
