"""`vxgen prune` in a uv workspace, judged by real uv."""

import json
import os
import re
import shutil
import sys
import tomllib
import zipfile

import pytest
from images import elsewhere

from rig import BIN, cached, need, tree

ROOT = """
[tool.uv]
no-index = true
find-links = ["wheels"]
[tool.uv.workspace]
members = ["py/*"]
[tool.uv.sources]
lib = { workspace = true }
gone = { workspace = true }
fork = { workspace = true }
tool = { workspace = true }
"""


@pytest.fixture
def ws(ws):
    need(BIN / "uv")
    ws.remove("package.json"), ws.write("pyproject.toml", ROOT), ws.write(".gitignore", ".venv")
    ws.env |= {"UV_OFFLINE": "1", "UV_PYTHON": sys.executable}
    for name in ("deep", "theirs", "fork"):
        wheel(ws, name)
    wheel(ws, "deep", "2"), wheel(ws, "mid", needs=["fork"])
    member(ws, "lib", ["deep"]), member(ws, "app", ["lib"]), member(ws, "gone", ["lib", "theirs"])
    member(ws, "fork"), member(ws, "tool")
    return ws


def wheel(ws, name, version="1", needs=()):
    info = f"{name}-{version}.dist-info"
    lines = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    with zipfile.ZipFile(ws.write(f"wheels/{name}-{version}-py3-none-any.whl"), "w") as packed:
        packed.writestr(f"{name}.py", "")
        packed.writestr(
            f"{info}/METADATA", "\n".join(lines + [f"Requires-Dist: {n}" for n in needs])
        )
        packed.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        packed.writestr(f"{info}/RECORD", "")


def member(ws, name, needs=(), python=">=3.9", rest="", folder="py"):
    ws.write(f"{folder}/{name}/src/{name}/__init__.py")
    ws.write(
        f"{folder}/{name}/pyproject.toml",
        '[build-system]\nrequires = ["uv_build"]\nbuild-backend = "uv_build"\n'
        f'[project]\nname = "{name}"\nversion = "1"\nrequires-python = "{python}"\n'
        f"dependencies = {json.dumps(list(needs))}\n{rest}\n",
    )


def pruned(ws, out="out"):
    """The names in the lock, once uv has accepted it and installed from it."""
    ws.run("uv", "lock")
    assert ws.vxgen("prune", "app", "--docker", "--out-dir", out).warnings == []
    image = elsewhere(ws, f"{out}/json", f"image-{out}")
    image.run("uv", "lock", "--check")
    image.run("uv", "sync", "--frozen", "--package=app", "--no-install-local")
    shutil.copytree(ws / out / "full", image.root, dirs_exist_ok=True)
    image.run("uv", "sync", "--locked", "--all-packages")
    image.run(image / ".venv/bin/python", "-c", "import app, lib, deep")
    return " ".join(each["name"] for each in tomllib.loads(image.read("uv.lock"))["package"])


def test_the_lock_has_only_what_stays(ws):
    assert pruned(ws, "one") == "app deep lib"
    member(ws, "gone", ["mid"]), member(ws, "new")
    assert pruned(ws, "two") == "app deep lib"
    assert tree(ws / "one/json") == tree(ws / "two/json")


def test_keys_are_the_same_in_the_image(ws):
    ws.configure("app", {"build": cached()}, "py/app"), pruned(ws)
    here, there = (
        json.loads(ws.vxgen("build", "--dry=json", cwd=folder).stdout)["tasks"][0]["key"]
        for folder in (".", "../image-out")
    )
    assert here == there


def test_a_member_that_a_published_package_or_the_root_needs_stays(ws):
    member(ws, "app", ["lib", "mid"]), member(ws, "helper", folder="vendor")
    more = 'helper = { path = "vendor/helper" }\n[dependency-groups]\ndev = ["tool", "helper"]\n'
    ws.write("pyproject.toml", ROOT + more)
    assert pruned(ws) == "app deep fork helper lib mid tool"


def test_a_root_that_is_a_project_may_be_all_that_stays(ws):
    ws.write("pyproject.toml", ROOT + '[project]\nname = "top"\nversion = "1"\n')
    assert pruned(ws) == "app deep lib top"
    ws.write("pyproject.toml", ws.read("pyproject.toml") + 'requires-python = ">=3.9"\n')
    ws.run("uv", "lock"), ws.vxgen("prune", "top", "--out-dir=alone")
    elsewhere(ws, "alone", "alone").run("uv", "lock", "--check")


@pytest.mark.parametrize(
    ("python", "stays"),
    [(">=3.10", True), (">=3.9,<4", True), ("~=3.9", True), (">=3.9.0", False), (">=3.8", False)],
)
def test_a_member_stays_if_it_alone_narrows_the_range_of_python(ws, python, stays):
    member(ws, "gone", python=python)
    assert ("gone" in pruned(ws)) == stays


def test_a_member_with_conflicting_extras_stays(ws):
    extras = (
        '[project.optional-dependencies]\nold = ["deep==1"]\nnew = ["deep==2"]\n'
        '[tool.uv]\nconflicts = [[{ extra = "old" }, { extra = "new" }]]'
    )
    member(ws, "gone", rest=extras)
    assert pruned(ws) == "app deep deep gone lib"


def test_a_malformed_entry_matters_only_if_it_is_reached(ws):
    pruned(ws, "sound")
    sound, warnings = ws.read("uv.lock"), {}
    for name in ("theirs", "deep"):
        ws.write("uv.lock", re.sub(rf'(?m)^(name = "{name}"\n.*\n)source = .*\n', r"\1", sound))
        assert ws.read("uv.lock") != sound
        warnings[name] = ws.vxgen("prune", "app", "--docker", "--out-dir", name).warnings
    assert (warnings["theirs"], tree(ws / "theirs")) == ([], tree(ws / "sound"))
    assert 'its entry "deep" is malformed; it is copied whole' in warnings["deep"][0]


VERSION = '__version__ = "1.2"\n'
ATTRIBUTE = '[tool.setuptools.dynamic]\nversion = { attr = "pkg.__version__" }\n'
# A backend, its settings, and the files that it reads.
DYNAMIC = {
    "hatch": (
        "hatchling.build",
        '[tool.hatch.version]\npath = "pkg/about.py"\n[tool.hatch.build]\n'
        'packages = ["pkg"]\ndev-mode-dirs = ["."]\nforce-include = { NOTICE = "pkg/NOTICE" }',
        {"pkg/about.py": VERSION, "NOTICE": ""},
    ),
    "pdm": (
        "pdm.backend",
        '[tool.pdm.version]\nsource = "file"\npath = "pkg/about.py"',
        {"pkg/about.py": VERSION},
    ),
    "file": (
        "setuptools.build_meta",
        '[tool.setuptools]\npackages = ["pkg"]\ndynamic.version.file = ["VERSION"]',
        {"VERSION": "1.2"},
    ),
    "attr": ("setuptools.build_meta", ATTRIBUTE, {"src/pkg/__init__.py": VERSION}),
    "imported": (
        "setuptools.build_meta",
        f'{ATTRIBUTE}[tool.setuptools.packages.find]\nwhere = ["code"]',
        {"code/pkg/__init__.py": "from .about import __version__", "code/pkg/about.py": VERSION},
    ),
}


@pytest.mark.parametrize("folder", [".", "py/tool"])
@pytest.mark.parametrize("kind", DYNAMIC)
def test_dynamic_metadata_can_be_built_from_json(ws, kind, folder):
    backend, settings, read = DYNAMIC[kind]
    name, at_root = ("top", ROOT) if folder == "." else ("tool", "")
    ws.remove("py/tool"), member(ws, "app", ["lib"] + ["tool"] * (not at_root))
    ws.write(
        f"{folder}/pyproject.toml",
        f'[build-system]\nrequires = []\nbuild-backend = "{backend}"\n'
        f'[project]\nname = "{name}"\ndynamic = ["version", "dependencies"]\n'
        f'readme = "README.md"\nlicense-files = ["legal/*.txt"]\n{settings}\n{at_root}',
    )
    for path, text in (read | {"legal/a.txt": "terms", "pkg/other.py": ""}).items():
        ws.write(f"{folder}/{path}", text)
    (ws / folder / "README.md").symlink_to(os.path.relpath(ws.write("docs/a.md"), ws / folder))
    offline = (need("unshare"), "-rn" if os.geteuid() else "-n")
    lock = (*offline, "uv", "lock", "--no-build-isolation", "--no-cache")
    ws.run(*lock), ws.vxgen("prune", "app", "--docker")
    assert not list(ws.root.glob("out/json/**/other.py"))
    for part in ("json", "full"):
        image = elsewhere(ws, f"out/{part}", part)
        image.run(*lock, "--check")
        assert image.read(f"{folder}/legal/a.txt") == "terms"


def test_the_files_of_static_metadata_are_only_in_full(ws):
    member(ws, "app", ["lib"], rest='readme = "../../docs/app.md"')
    ws.write("pyproject.toml", ROOT + '[project]\nname = "top"\nversion = "1"\nreadme = "TOP.md"')
    ws.write("docs/app.md"), ws.write("TOP.md"), pruned(ws)
    found = sorted(str(each.relative_to(ws / "out")) for each in (ws / "out").rglob("*.md"))
    assert found == ["full/TOP.md", "full/docs/app.md"]
