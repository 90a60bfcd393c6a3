"""What a run says: little if all is well, and the culprit if not."""

import json

import pytest

from rig import cached, plain, until, wait_for


def test_nothing_to_do_is_one_line(chain):
    chain.vxgen("run", "test")
    assert [line[:15] for line in chain.vxgen("run", "test").text.splitlines()] == [
        "0 ran, 6 cached"
    ]


@pytest.mark.parametrize("argv", [("vxgen", "run", "--concurrency=1"), ("ninja", "-k0", "-j1")])
def test_the_last_lines_name_what_failed(ws, argv):
    for n in range(12):
        ws.package(
            f"p{n:02}", {"build": cached("echo why; false" if n == 0 else "true", outputs=[])}
        )
    ws.vxgen()
    last = "\n".join(ws.run(*argv, "build", code=1).stdout.splitlines()[-2:])
    assert "failed" in last and "`vxgen logs p00#build`" in last
    assert ws.vxgen("logs", "p00#build").stdout == "why\n"


@pytest.mark.parametrize("argv", [("vxgen", "run", "--concurrency=2"), ("ninja", "-k0", "-j2")])
@pytest.mark.parametrize(("later", "times"), [(200, 2), (1, 1)])
def test_an_error_that_has_scrolled_away_is_shown_again(ws, argv, later, times):
    ws.package("bad", {"build": cached("seq 50; echo the cause; false", outputs=[])})
    ws.package("loud", {"build": cached(f"{until('go')}; seq {later}", outputs=[])})
    ws.vxgen()
    build = ws.start(*argv, "build")
    wait_for(lambda: "the cause" in build.text())
    ws.release("go")
    lines = build.finish(code=1).stdout.splitlines()
    assert sum("the cause" in line for line in lines) == times
    assert any("the cause" in line for line in lines[-24:])


def test_ninja_shows_no_long_command_for_a_failure(ws):
    ws.package("a", {"build": plain("echo why; false")})
    lines = ws.build(code=1).stdout.splitlines()
    assert "why" in lines and max(map(len, lines)) < 60


@pytest.fixture
def sparse(ws):
    """Only `base` has a `codegen` script, and `mid` has none at all."""
    ws.package("base", scripts={"codegen": "true", "build": "true"})
    ws.package("mid", deps=["base"]), ws.package("@acme/app", deps=["mid"], folder="packages/app")
    app = {"name": "@acme/app", "dependencies": {"mid": "*"}, "scripts": {"build": "echo made"}}
    ws.write("packages/app/package.json", app)
    tasks = {"codegen": {}, "build": {"dependsOn": ["codegen", "^build"]}, "lint": {}}
    ws.write("turbo.json", {"tasks": tasks})
    return ws


def test_placeholders_are_in_no_reason_list_or_graph(sparse):
    ws = sparse
    ws.vxgen("build"), ws.write("packages/mid/src/a.txt", "new")
    asked = [("why", "app#build"), ("show",), ("show", "app#build"), ("ls", "app", "mid")]
    asked += [("build", flag) for flag in ("--dry", "--graph=dot", "--graph=html", "--all")]
    said = "".join(ws.vxgen(*each).text for each in asked) + ws.vxgen("run", code=1).text
    assert "base#codegen" in said and "mid or a dependency changed" in said
    assert [word for word in ("app#codegen", "mid#", "lint") if word in said] == []
    tasks = json.loads(ws.vxgen("build", "--dry=json").stdout)["tasks"]
    assert {each["id"]: each["dependencies"] for each in tasks}["@acme/app#build"] == ["base#build"]


def test_a_request_that_runs_nothing_says_so(sparse):
    assert "nothing to run" in sparse.vxgen("lint").text
    assert "nothing to run" in sparse.build("lint").text


def test_a_name_without_its_scope_works_everywhere(sparse):
    assert "made" in sparse.vxgen("build", "-F", "app").text
    assert sparse.vxgen("logs", "app#build").stdout == "made\n"
    for words in (("why", "app#build"), ("show", "app#build"), ("show", "app"), ("ls", "app")):
        assert "@acme/app" in sparse.vxgen(*words).stdout
    assert "3 cached" in sparse.vxgen("run", "app#build").text
