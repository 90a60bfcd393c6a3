"""`lock --check`, `sync --frozen` and `outdated --exit-code` fail when they should, and only then."""

import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_modules import UP, pins, publish, want

from rig import Workspace, cached, tree
from vxgen.modules import tree as content

SOURCES = {
    "sdk": {"revision": "main"},
    "near": {"source": {"path": "../near"}},
    "kept": {"source": {"vendored": True}},
    "lost": {},
}


class History:
    """Edits of every kind. What the gates should say is worked out apart from them."""

    def __init__(self, ws):
        self.ws, self.wanted, self.count = ws, {name: {} for name in SOURCES}, 0
        publish(ws, {"a.h": "one", "doc/b.md": "b"}), ws.write("../near/a.h")
        ws.write("modules/kept/a.h"), ws.write("modules/lost/a.h"), ws.commit()
        self.write(), ws.vxgen("lock"), ws.vxgen("sync")

    def write(self):
        listed = [{"name": name} | SOURCES[name] | more for name, more in self.wanted.items()]
        want(self.ws, *listed, lost={"url": str(self.ws.home / "nowhere")})

    def edit(self, kind, name):
        ws, folder, self.count = self.ws, f"modules/{name}", self.count + 1
        if kind in ("list", "exclude"):
            if name not in self.wanted or kind == "exclude":
                self.wanted[name] = (
                    {"exclude": ["*.md"]} if kind == "exclude" and not self.wanted.get(name) else {}
                )
            else:
                del self.wanted[name]
            self.write()
        elif kind == "upstream":
            publish(ws, {"a.h": str(self.count)}) if name == "sdk" else ws.write(
                "../near/a.h", str(self.count)
            )
        elif kind in ("edit", "add"):
            ws.write(f"{folder}/{'a.h' if kind == 'edit' else 'new.md'}", str(self.count))
        elif kind in ("delete", "forget"):
            shutil.rmtree(ws / (folder if kind == "delete" else ".vx"), ignore_errors=True)
        else:
            ws.vxgen(*kind.split(), code=None)

    def copy(self):
        other = Workspace(self.ws.root.parent / "copy", self.ws.home)
        shutil.rmtree(other.root, ignore_errors=True)
        shutil.copytree(self.ws.root, other.root, symlinks=True)
        return other

    def check(self):
        ws, other = self.ws, self.copy()
        relocked = other.vxgen("lock", code=None).code == 0
        same = relocked and other.read("vx-lock.json") == ws.read("vx-lock.json")
        assert (ws.vxgen("lock", "--check", code=None).code == 0) == same
        other = self.copy()
        passed, before = other.vxgen("sync", "--frozen", code=None).code == 0, tree(ws / "modules")
        assert all(
            tree(other / "modules").get(p) == each
            for p, each in before.items()
            if p != ".gitignore"
        )
        assert passed == self.equals_the_lock(other)

    def equals_the_lock(self, ws):
        locked = json.loads(ws.read("vx-lock.json")).get("modules", {})
        if {n: pin.get("exclude") for n, pin in locked.items()} != {
            n: m.get("exclude") for n, m in self.wanted.items()
        }:
            return False
        folders = {each.name for each in (ws / "modules").iterdir() if each.is_dir()}
        for name in folders & locked.keys():
            files = content.read(str(ws / "modules" / name))
            if name == "kept" and self.wanted[name]:
                files = {path: each for path, each in files.items() if not path.endswith(".md")}
            if content.digest(files) != locked[name]["hash"]:
                return False
        return locked.keys() <= folders <= {*locked, "kept", "lost"}  # those two are committed


EDITS = [
    "list",
    "exclude",
    "upstream",
    "edit",
    "add",
    "delete",
    "forget",
    "lock",
    "lock",
    "sync",
    "lock --update",
]


@given(
    st.lists(
        st.tuples(st.sampled_from(EDITS), st.sampled_from(list(SOURCES))), min_size=3, max_size=6
    )
)
@pytest.mark.timeout(3600)  # for the long setting
def test_the_gates_after_any_history(tmp_path_factory, edits):
    folder = tmp_path_factory.mktemp("gates")
    history = History(Workspace(folder / "ws", folder / "home").create())
    for at, each in enumerate(edits, len(edits)):
        history.edit(*each)
        if at % 2:
            history.check()


@pytest.fixture
def sdk(ws):
    publish(ws, {"a.h": "one", "doc/b.md": "b", "doc/keep.md": "c"})
    want(ws, {"name": "sdk", "revision": "main"}), ws.vxgen("lock"), ws.vxgen("sync"), ws.commit()
    return ws


def test_the_manifest_may_end_in_yml_and_a_near_miss_is_named(sdk):
    (sdk / "vx.modules.yaml").rename(sdk / "vx.modules.yml")
    sdk.vxgen("lock", "--check"), sdk.write("modules/sdk/a.h", "edited")
    assert "a.h changed" in sdk.vxgen("sync", "--frozen", code=1).text
    sdk.write("vx.modules.yaml")
    assert "only one of these" in sdk.vxgen("sync", code=1).errors[0]
    sdk.remove("vx.modules.yaml"), sdk.package("a")
    odd = [
        "vx.module.yaml",
        "vxgen.config.ts",
        "packages/a/vx.config.cjs",
        "packages/a/vx.workspace.json",
    ]
    for path in (*odd, "vx.preset.ts"):
        sdk.write(path)
    assert sorted(
        each.partition(":")[0] for each in sdk.vxgen("lock", "--check").warnings
    ) == sorted(odd)


def test_a_branch_that_is_gone_is_outdated(sdk):
    sdk.git("branch", "-m", "main", "other", cwd=UP)
    assert "-> gone" in sdk.vxgen("outdated", "--exit-code", code=1).stdout


def test_an_unresolved_modules_content_is_checked(ws):
    (
        want(ws, {"name": "sdk"}),
        ws.write("modules/sdk/a.h"),
        ws.vxgen("lock"),
        ws.vxgen("lock", "--check"),
    )
    ws.write("modules/sdk/a.h", "edited")
    assert "module content changed" in ws.vxgen("lock", "--check", code=1).text


@pytest.mark.parametrize("lost", [[], [".vx"], [".vx", "modules/.gitignore"]])
def test_a_module_that_left_the_lock(sdk, lost):
    want(sdk), sdk.vxgen("lock"), sdk.remove(*lost)
    assert (
        sdk.vxgen("sync", "--frozen", code=1).errors[0].startswith("modules/sdk is not in the lock")
    )
    said = sdk.vxgen("sync").text
    if lost[1:]:  # nothing shows any more that it is ours to remove
        assert "modules/sdk is in neither the lock nor git" in said
    else:
        assert "modules/sdk" not in sdk.git("status", "--porcelain", "-uall")
        assert not (sdk / "modules/sdk").exists()


def test_adding_one_that_a_config_already_names(ws):
    ws.package("a", {"build": cached(modules=["sdk"])}), ws.write("../near/a.h")
    ws.vxgen("module", "add", "sdk", "--path", "../near")
    assert ws.build().ran == ["a#build"]


@pytest.mark.parametrize(
    "rules",
    [
        ["doc/"],
        ["*.md", "!keep.md"],
        ["doc/**", "!doc/keep.md"],
        ["doc", "!doc/keep.md"],
        ["/*", "!/doc"],
    ],
)
def test_exclude_leaves_out_what_git_would_ignore(sdk, rules):
    listed = [{"name": "sdk"}, {"name": "near", "source": {"path": UP}}]
    want(sdk, *(each | {"exclude": rules} for each in listed))
    (
        sdk.vxgen("lock", "--check", code=1),
        sdk.vxgen("lock"),
        sdk.vxgen("sync"),
        sdk.vxgen("sync", "--frozen"),
    )
    ignored = sdk.git("ls-files", "-ci", *(f"--exclude={each}" for each in rules), cwd=UP).split()
    expected = sorted(set(sdk.git("ls-files", cwd=UP).split()) - set(ignored))
    assert [sorted(content.read(str(sdk / "modules" / n))) for n in ("sdk", "near")] == [
        expected
    ] * 2


def test_a_local_source_leaves_out_what_its_git_ignores_but_an_early_pin_holds(ws):
    publish(ws, {"a.h": "one", ".gitignore": ".venv\n*.o\n"}), ws.write(f"{UP}/.venv/x")
    (ws / UP / ".venv/python").symlink_to("/usr/bin/python3")
    ws.vxgen("module", "add", "sdk", "--path", UP), ws.vxgen("sync")
    assert sorted(tree(ws / "modules/sdk")) == [".gitignore", "a.h"]
    ws.remove(f"{UP}/.venv", "modules/sdk"), ws.write(f"{UP}/a.o")
    early = content.digest(content.read(str(ws / UP)))
    ws.write("vx-lock.json", ws.read("vx-lock.json").replace(pins(ws)["sdk"]["hash"], early))
    ws.vxgen("lock", "--check"), ws.vxgen("sync", "--frozen"), ws.vxgen("lock")
    assert ((ws / "modules/sdk/a.o").exists(), pins(ws)["sdk"]["hash"]) == (True, early)


def test_a_local_source_brings_its_generated_files_but_not_what_tools_keep(ws):
    rules = "*.gen.h\nbuild/\n.venv\nenv\nnode_modules\n.mypy_cache\nresult\n"
    publish(ws, {"a.h": "one", ".gitignore": rules})
    for path in (".venv/x", "env/pyvenv.cfg", "build/node_modules/x", ".mypy_cache/CACHEDIR.TAG"):
        ws.write(f"{UP}/{path}")
    (ws / UP / "result").symlink_to("/usr"), ws.write(f"{UP}/build/include/b.h")
    ws.vxgen("module", "add", "sdk", "--path", UP)
    ws.package("a", {"build": cached("mkdir dist; cp ../../modules/sdk/*.h dist", modules=["sdk"])})
    ws.build()
    mirrored = [".gitignore", "a.h", "build", "build/include", "build/include/b.h"]
    assert sorted(tree(ws / "modules/sdk")) == mirrored
    for version in "12":
        ws.write(f"{UP}/version.gen.h", version), ws.ninja()
        assert ws.read("packages/a/dist/version.gen.h") == version
    ws.write(f"{UP}/.venv/y"), ws.vxgen("lock"), ws.write(f"{UP}/env/y")
    ws.vxgen("lock", "--check"), ws.write(f"{UP}/version.gen.h", "3")
    assert "module content changed" in ws.vxgen("lock", "--check", code=1).text


@pytest.mark.parametrize("command", ["lock", "sync"])
def test_a_pin_with_no_ignored_file_passes_the_gates_until_one_is_mirrored(ws, command):
    publish(ws, {"a.h": "one", ".gitignore": "*.gen.h\n"})
    ws.vxgen("module", "add", "sdk", "--path", UP), ws.write(f"{UP}/a.gen.h")
    before = pins(ws)
    ws.vxgen("lock", "--check"), ws.vxgen("sync", "--frozen")
    assert content.digest(content.read(str(ws / "modules/sdk"))) == before["sdk"]["hash"]
    ws.vxgen(command)
    assert pins(ws) != before
    ws.remove("modules/sdk"), ws.vxgen("sync", "--frozen")
    assert (ws / "modules/sdk/a.gen.h").exists()


@pytest.mark.parametrize(
    ("rule", "path"),
    [
        ("__pycache__/", "__pycache__/a.pyc"),
        ("", "__pycache__/a.pyc"),
        ("*.o", "objects/deep/a.o"),
        ("/modules/.idea", ".idea/a.xml"),
        ("modules/", "scratch/a"),
    ],
)
def test_a_folder_that_git_ignores_is_no_stray_module(sdk, rule, path):
    sdk.write(".gitignore", rule), sdk.write(f"modules/{path}")
    assert sdk.vxgen("sync", "--frozen").warnings == sdk.vxgen("sync").warnings == []
    assert (sdk / "modules" / path).exists()


def test_the_advice_for_a_stray_folder_helps(sdk):
    sdk.write("modules/mine/a")
    assert sdk.vxgen("sync", "--frozen", code=1).errors == [
        "modules/mine is not in the lock; commit it or delete it, or have git ignore it"
    ]
    sdk.commit(), sdk.vxgen("sync", "--frozen")
