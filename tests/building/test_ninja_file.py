"""`build.ninja`: how it reads, and when it is written."""

import json
import re

import pytest

from rig import REPO, cached, counted, plain
from vxgen_runtime.builds import ninja_args


def test_golden(ws):
    ws.settings(concurrency=4, pools={"heavy": 1})
    build = cached("tsc -b\ncp a b", deps=["^build"], workspaceFiles=["tsconfig.json"])
    tasks = {
        "build": build | {"description": "compile"},
        "test:e2e": plain("playwright test", deps=["build"], pool="heavy"),
        "ci": {"dependsOn": ["test:e2e"]},
    }
    ws.package("@acme/app", deps=["lib"], folder="packages/app")
    ws.write("packages/app/vx.config.json", {"tasks": tasks})
    ws.package("lib")
    ws.write("packages/lib/vx.config.json", {"tasks": {"build": cached("make")}})
    ws.vxgen()
    text = re.sub(r"(?m)^(python|launch|runtime) = .*", r"\1 = ...", ws.read("build.ninja"))
    assert text == (REPO / "tests/building/golden.ninja").read_text()


def test_same_bytes_in_any_checkout_and_not_rewritten(chain):
    chain.vxgen()
    other = chain.clone()
    other.vxgen(cwd="packages/app/src", env={"PYTHONHASHSEED": "7"})
    assert other.read("build.ninja") == chain.read("build.ninja")
    before = (chain / "build.ninja").stat()
    chain.remove(".vx")
    chain.vxgen("-C", chain / "packages", cwd="..")
    assert (chain / "build.ninja").stat().st_ino == before.st_ino


def test_a_foreign_file_is_never_overwritten(chain):
    chain.write("build.ninja", "rule cc\n")
    assert "was not written by vxgen" in chain.vxgen(code=1).errors[0]
    assert chain.read("build.ninja") == "rule cc\n"


def test_an_error_leaves_the_previous_file(chain):
    chain.vxgen()
    before = chain.read("build.ninja")
    chain.write("packages/app/vx.config.json", "{")
    assert chain.vxgen(code=1).errors == chain.ninja(code=1).errors != []
    assert chain.read("build.ninja") == before


def test_regenerated_when_packages_or_configs_come_and_go(chain):
    chain.build()
    chain.package("new", {"build": cached()})
    assert chain.ninja().ran == ["new#build"]
    chain.package("late")
    assert chain.ninja().ran == []
    chain.configure("late", {"build": cached()})
    assert chain.ninja().ran == ["late#build"]
    chain.remove("packages/new")
    chain.ninja()
    assert "new#build" not in chain.read("build.ninja")
    chain.settings(concurrency=3)
    assert chain.ninja().ran == []
    assert "depth = 3" in chain.read("build.ninja")


def test_regenerated_when_a_manifest_gains_a_dependency(chain):
    chain.build()
    chain.package("lib", deps=["other"])
    chain.ninja()
    chain.write("packages/other/src/a.txt", "new")
    assert chain.ninja().order == ["other#build", "lib#build", "app#build"]


def test_a_hand_edit_is_overwritten(chain):
    chain.vxgen()
    before = chain.read("build.ninja")
    chain.write("build.ninja", before.replace(" || .vx/stamps/lib#build", ""))
    chain.ninja()
    assert chain.read("build.ninja") == before


def test_a_deleted_virtual_environment_is_named(chain):
    chain.vxgen()
    chain.write(
        "build.ninja", re.sub(r"(?m)^python = .*", "python = /gone", chain.read("build.ninja"))
    )
    assert "\nvxgen: the Python that wrote build.ninja is gone" in chain.ninja(code=1).text


@pytest.mark.parametrize("name", ["a:b", "a b", "$a", "a/b", "a|b", "$(touch x)", "é'\"", "A", "#"])
def test_odd_task_names_are_targets(ws, name):
    ws.package("p", {name: cached(), "a": plain(), "after": plain(deps=[name])})
    assert ws.build(name).ran == [f"p#{name}"]
    assert ws.ninja(f"p#{name}", "after").ran == ["p#after"]
    assert not list(ws.root.rglob("x"))


@pytest.mark.parametrize("name", ["a\nbuild x: phony", "../a", "build.ninja", "a^", "x" * 500])
def test_names_that_ninja_cannot_hold_still_run_as_dependencies(ws, name):
    described = plain("echo one \\\n two\necho '$three'") | {"description": "x\nrule evil\r$"}
    ws.package("p", {name: described, "build": plain(deps=[name])})
    done = ws.build()
    assert done.order == [f"p#{name}", "p#build"]
    assert "one two\n$three\n" in done.text
    assert not re.search(r"(?m)^(rule evil|build x:)", ws.read("build.ninja"))


def test_folders_named_like_targets_change_nothing(chain):
    chain.write("build/file"), chain.write("test/file")
    assert len(chain.build("build", "test").ran) == 6


def test_a_root_project_with_no_name(ws):
    ws.write("vx.config.json", {"tasks": {"gen": plain(counted("root", "true"))}})
    ws.package("a", {"build": plain(deps=["//#gen"])})
    assert ws.build().order == ["root", "a#build"]
    assert ws.ninja("//#gen").ran == ["root"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ninja", []),
        ("/bin/ninja -j 4 -k0 -v a -C dir b", ["a", "b"]),
        ("ninja -vj 4 ./a --quiet --status x", ["a"]),
        ("ninja -- -a", ["-a"]),
        ("ninja -n a", None),
        ("ninja --future a", None),
        ("make a", None),
    ],
)
def test_reading_ninjas_command_line(line, expected):
    assert ninja_args.parse(line.split()).targets == expected


def test_prettier_is_told_to_pass_over_our_files_in_an_older_folder_too(chain):
    chain.write(".vx/.gitignore", "*\n"), chain.vxgen()
    assert json.loads(chain.read(".vx/.prettierrc"))["requirePragma"] is True
