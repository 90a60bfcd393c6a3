"""uv workspaces after `vxgen init`, with real uv and real build backends."""

import sys
import sysconfig

import pytest

from rig import BIN, cached, counted, need, repeat

WORKSPACE = '[tool.uv.workspace]\nmembers = ["py/*"]\n'
HATCH, SETUPTOOLS = "hatchling.build", "setuptools.build_meta"
SCM_VARIABLE = "SETUPTOOLS_SCM_PRETEND_VERSION"
# The backend, its plugin, its settings, and the variable that overrides it.
FROM_GIT = {
    "hatch-vcs": (
        HATCH,
        "hatch-vcs",
        '[tool.hatch.version]\nsource = "vcs"\nraw-options.root = "../.."',
        SCM_VARIABLE,
    ),
    "setuptools-scm": (
        SETUPTOOLS,
        "setuptools_scm",
        '[tool.setuptools_scm]\nroot = "../.."',
        SCM_VARIABLE,
    ),
    "pdm": (
        "pdm.backend",
        "pdm-backend",
        '[tool.pdm.version]\nsource = "scm"',
        "PDM_BUILD_SCM_VERSION",
    ),
    "uv-dynamic": (
        HATCH,
        "uv-dynamic-versioning",
        '[tool.hatch.version]\nsource = "uv-dynamic-versioning"',
        "UV_DYNAMIC_VERSIONING_BYPASS",
    ),
    "versioningit": (HATCH, "versioningit", '[tool.hatch.version]\nsource = "versioningit"', ""),
}


@pytest.fixture
def ws(ws):
    need(BIN / "uv")
    ws.remove("package.json"), ws.write("pyproject.toml", WORKSPACE)
    ws.write(".gitignore", "dist/\nbuild.ninja\n*.egg-info\n.venv\n__pycache__\n.pdm-build\n")
    ws.env |= {"UV_OFFLINE": "1", "UV_PYTHON": sys.executable}
    return ws


def member(ws, name, backend="uv_build", plugin="uv_build", rest='version = "1"', module=None):
    system = f'[build-system]\nrequires = ["{plugin}"]\nbuild-backend = "{backend}"'
    ws.write(f"py/{name}/pyproject.toml", f'{system}\n[project]\nname = "{name}"\n{rest}\n')
    ws.write(f"py/{name}/src/{module or name}/__init__.py", "n = 1\n")


def dynamic(ws, backend, plugin, settings):
    member(ws, "lib", backend, plugin, f'dynamic = ["version"]\n{settings}')
    ws.env["UV_NO_BUILD_ISOLATION"] = "1"


def version(folder):
    [wheel] = folder.glob("*.whl")
    return wheel.name.split("-")[1]


def built(ws, **env):
    ws.vxgen("run", "build", env=env)
    return version(ws / "py/lib/dist")


def built_by_uv(ws):
    ws.run("uv", "build", "--wheel", "--clear", "--out-dir", ws.home / "wheels", "py/lib")
    return version(ws.home / "wheels")


@pytest.mark.parametrize("tool", ["hatch-vcs", *map(repeat, list(FROM_GIT)[1:])])
def test_a_version_from_git(ws, tool):
    *source, variable = FROM_GIT[tool]
    dynamic(ws, *source), ws.write("README.md"), ws.vxgen("init")
    ws.commit(), ws.git("tag", "-am", "first", "v1.0.0")
    seen = [built(ws)]
    for change in (
        ws.commit,
        lambda: ws.git("tag", "-am", "next", "v1.1.0"),
        lambda: ws.write("README.md", "x"),
    ):
        change(), seen.append(built(ws))
        assert seen[-1] == built_by_uv(ws)
    assert (seen[0], seen[2], len(set(seen[:3]))) == ("1.0.0", "1.1.0", 3)
    assert "0 ran" in ws.vxgen("run", "build").text
    if variable:
        assert [built(ws, **{variable: each}) for each in ("7.0", "8.0")] == ["7.0", "8.0"]


def test_a_version_from_a_variable_or_from_a_file_elsewhere(ws):
    dynamic(ws, HATCH, "hatchling", '[tool.hatch.version]\nsource = "env"\nvariable = "RELEASE"')
    ws.vxgen("init"), ws.commit()
    assert [built(ws, RELEASE=each) for each in ("1.0", "2.0")] == ["1.0", "2.0"]
    dynamic(ws, HATCH, "hatchling", '[tool.hatch.version]\npath = "../../about.py"')
    for each in ("3.0", "4.0"):
        ws.write("about.py", f'__version__ = "{each}"')
        assert built(ws) == each
    ws.commit(), ws.git("tag", "v9")
    assert "0 ran" in ws.vxgen("run", "build").text


def test_a_version_from_git_where_there_is_no_repository(ws):
    dynamic(ws, *FROM_GIT["hatch-vcs"][:3]), ws.vxgen("init")
    assert built(ws, **{SCM_VARIABLE: "5.0"}) == "5.0"


def install(ws, tool):
    """uv installs the members. The tool is this environment's, and notes where it runs."""
    ws.run("uv", "sync", "--all-packages")
    ws.write("pyproject.toml", ws.read("pyproject.toml") + f'[dependency-groups]\ndev = ["{tool}"]')
    ws.write(
        "../home/with_tools.py",
        f"import runpy, sys\nsys.path.append({sysconfig.get_path('purelib')!r})\nrunpy.run_module({tool!r}, run_name='__main__')",
    )
    start = f'{ws.root}/.venv/bin/python "$HOME/with_tools.py"'
    if tool == "mypy":
        start = f"{need(BIN / tool)} --python-executable {ws.root}/.venv/bin/python"
    line = counted("HERE", f'exec {start} "$@"').replace("HERE", '"${PWD##*/}"')
    ws.write(f".venv/bin/{tool}", f"#!/bin/sh\n{line}").chmod(0o755), ws.vxgen("init")


@pytest.mark.parametrize(
    "root", ['[project]\nname = "top"\nversion = "1"\n', ""], ids=["package", "virtual"]
)
def test_tests_at_the_root_import_a_member_that_it_does_not_list(ws, root):
    ws.write("pyproject.toml", root + WORKSPACE), member(ws, "lib"), member(ws, "other")
    ws.write("tests/test_all.py", "import lib\ndef test(): assert lib.n"), install(ws, "pytest")
    assert ws.vxgen("run", "test").ran == ["ws"]
    ws.write("py/other/src/other/__init__.py", "n = 0")
    assert ws.vxgen("run", "test").ran == []
    ws.write("py/lib/src/lib/__init__.py", "n = 0  # broken")
    assert ws.vxgen("run", "test", code=1).ran == ["ws"]


@pytest.mark.parametrize("flags", [(), ("--frozen",)])
def test_an_import_between_members_that_comes_after_init(ws, flags):
    member(ws, "app"), member(ws, "mid")
    member(
        ws,
        "low",
        rest='version = "1"\n[tool.uv.build-backend]\nmodule-name = "acme.deep"',
        module="acme/deep",
    )
    ws.write("py/app/test_app.py", "from mid import n\ndef test(): assert n"), install(ws, "pytest")
    ws.vxgen("lock"), ws.vxgen(*flags), ws.ninja("test")
    ws.write("py/mid/src/mid/__init__.py", "from acme import (\n  # why\n  deep as d,\n)\nn = d.n")
    assert [ws.ninja("test").ran for _ in range(2)] == [["app"], []]
    ws.commit(), ws.write("py/low/src/acme/deep/__init__.py", "n = 0  # broken")
    assert ws.ninja("test", code=1).ran == ["app"]
    assert ws.vxgen("run", "test", "--affected=HEAD", *flags, code=1).ran == ["app"]


def test_a_type_check_follows_such_an_import(ws):
    member(ws, "app"), member(ws, "lib"), ws.write("py/lib/src/lib/py.typed")
    ws.write("py/app/src/app/__init__.py", "import lib\nn: int = lib.n"), install(ws, "mypy")
    ws.vxgen("run", "app#typecheck"), ws.write("py/lib/src/lib/__init__.py", "n = 'text'")
    assert "Incompatible types" in ws.vxgen("run", "app#typecheck", code=1).text


@pytest.mark.parametrize(
    ("path", "text", "counts"),
    [
        ("py/app/a.py", "import os, lib.sub as s", True),
        ("py/app/a.py", "if x: from lib.sub import y", True),
        ("py/app/a.py", "import os, \\\n  lib", True),
        ("py/app/a.py", "importlib.import_module('lib.sub')", True),
        ("py/app/a.py", "pytest_plugins = [\n 'x',\n 'lib.plugin']", True),
        ("conftest.py", "import lib", True),
        ("py/app/a.py", "from . import lib\nfrom .lib import x\nfrom app import lib", False),
        ("py/app/a.py", "import library, tests.data, types", False),
    ],
)
def test_the_forms_of_an_import(ws, path, text, counts):
    for name in ("app", "lib"):
        (
            member(ws, name),
            ws.write(f"py/{name}/tests/__init__.py"),
            ws.write(f"py/{name}/x/types.py"),
        )
    ws.write(path, text), ws.settings(namedInputs={"sources": ["**"]})
    ws.configure("app", {"test": cached("true", ["^$sources"], [])}, "py/app")
    ws.vxgen("run", "test"), ws.write("py/lib/src/lib/new.txt")
    assert ws.vxgen("run", "test").ran == ["app#test"] * counts


def test_what_an_imported_member_installs_counts(ws):
    def lock(number):
        rows = [f'name = "{n}"\nsource.editable = "py/{n}"' for n in ("app", "other", "lib")]
        rows[-1] += '\ndependencies = [{ name = "six" }]'
        rows.append(f'name = "six"\nversion = "{number}"\nsource.registry = "index"')
        ws.write("uv.lock", "\n[[package]]\n".join(["version = 1", *rows]))
        return ws.vxgen("run", "test").ran

    member(ws, "lib"), ws.settings(namedInputs={"sources": ["**"]})
    for name in ("app", "other"):
        member(ws, name)
        ws.configure(name, {"test": cached("true", ["^$sources"], [])}, f"py/{name}")
    ws.write("py/app/a.py", "import lib")
    assert [lock(1), lock(2)] == [["app#test", "other#test"], ["app#test"]]
