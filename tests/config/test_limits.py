"""Input that is huge or odd gets an answer or a clear refusal, within caps on memory and CPU time."""

import os

import pytest

from rig import COPY, cached, plain, tree


def capped(ws, line, code=1):
    return ws.run("sh", "-c", f"ulimit -d 2000000; ulimit -t 30; {line}", code=code)


@pytest.mark.parametrize("how", ["sparse", "endless"])
@pytest.mark.parametrize(
    "path",
    [
        *(f"packages/a/{name}" for name in ("vx.config.json", "package.json")),
        *("packages/b/vx.config.ts", "package.json", "package-lock.json", ".npmrc", ".gitignore"),
    ],
)
def test_a_file_that_becomes_huge_after_a_good_run(ws, path, how):
    ws.package("a", {"build": cached()}), ws.package("b"), ws.write(".npmrc")
    (
        ws.write("packages/b/vx.config.ts", "export default { tasks: {} }"),
        ws.write("package-lock.json", {}),
    )
    ws.build(), ws.remove(path)
    (ws / path).symlink_to("/dev/zero") if how == "endless" else os.truncate(
        ws.write(path), 20 << 30
    )
    if (path, how) == (".gitignore", "endless"):  # git does not follow it either
        capped(ws, "ninja", code=0)
        return
    for line in ("ninja", "vxgen run build"):
        said = capped(ws, line).text
        assert os.path.basename(path) in said and "large" in said, said


def test_aliases_of_a_long_text(ws):
    ws.package("a")
    listed = ", ".join(["*long"] * 5000)
    ws.write("packages/a/vx.config.yaml", f"name: &long {'x' * 10**6}\ntags: [{listed}]")
    assert "its aliases expand to more than" in capped(ws, "vxgen").errors[0]


@pytest.mark.parametrize("count", [100, 3000])
@pytest.mark.parametrize("config", ["vx.config", "turbo.json"])
def test_many_globs_with_many_expansions(ws, count, config):
    globs = [f"d{n}/{'{a,b}' * 9}" for n in range(count)]
    if config == "turbo.json":
        ws.package("a", scripts={"build": "true"})
        ws.write(config, {"tasks": {"build": {"inputs": globs, "outputs": ["dist/**"]}}})
    else:
        ws.package(
            "a", {"build": cached("true", globs[::2], globs[1::2], lenient=True), "other": cached()}
        )
    done = capped(ws, "vxgen run build", code=int(count > 100))
    assert ("patterns in all" if count > 100 else "1 ran") in done.text


def test_a_name_cannot_give_orders_to_github_actions(ws):
    ws.package("::error::x", {"build": plain(), "##[error]y": plain("false")}, folder="packages/a")
    ws.env["GITHUB_ACTIONS"] = "true"
    asked = ["run build", "run build --dry", "ls", "show", "why build", "stats", "run ##[error]y"]
    said = "".join(ws.vxgen(*each.split(), code=None).text for each in asked) + ws.build().text
    assert [
        line
        for line in said.splitlines()
        if line.lstrip().startswith("::error::x") or "##[" in line
    ] == []
    assert "::error::x#build: ran" in said


@pytest.mark.parametrize("ignored", ["dist/", ""])
def test_an_output_path_that_is_too_long(ws, ignored):
    deep = f"mkdir -p dist; cd dist; for n in $(seq 22); do mkdir {'d' * 200}; cd -P {'d' * 200} 2>/dev/null || break; done; touch x"
    ws.write(".gitignore", f"build.ninja\n{ignored}")
    for mend in (["clean"], None):
        ws.package("a", {"build": cached(f"{deep}; : {mend}".replace("'", ""), ["**"])})
        assert "too long a path" in ws.build().warnings[-1]
        ws.package("a", {"build": cached(COPY, ["**"])})
        if mend:
            ws.vxgen(*mend)
        assert (ws.build().warnings, list(tree(ws / "packages/a/dist"))) == ([], ["a.txt"])


SAY = 'printf "<%s>" "$@" > said'


@pytest.mark.parametrize(
    "command",
    [
        "./say # why",
        "./say;",
        "./say ; # a's\n\n",
        "true &&\n# note\n./say \\\n",
        "A='#;' ./say 2>&1",
        "X=$(echo a) ./say",
    ],
)
def test_forwarded_arguments_arrive(ws, command):
    (
        ws.package("a", {"t": plain(command)}),
        ws.write("packages/a/say", f"#!/bin/sh\n{SAY}").chmod(0o755),
    )
    ws.vxgen("run", "t", "--", "touch", "a b")
    assert ws.read("packages/a/said") == "<touch><a b>"


@pytest.mark.parametrize(
    "command",
    [
        "true &",
        "(true)",
        "if true; then true; fi",
        "A=1",
        "{ true; }",
        "cat <<'E'\nx\nE\n",
        "true |",
    ],
)
def test_or_else_they_are_refused_and_never_run(ws, command):
    ws.package("a", {"t": plain(command)})
    assert (
        "no program would get the arguments"
        in ws.vxgen("run", "t", "--", "touch", "ran", code=1).text
    )
    assert not (ws / "packages/a/ran").exists()
