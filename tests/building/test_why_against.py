"""`vxgen why --against`: a key here, beside that in another machine's summary."""

import json

import pytest

from rig import COPY, auto, cached, need_observing, plain


def elsewhere(ws, *words, env=None, edit=lambda _: None, code=0):
    """Runs in another checkout, and brings its summary here."""
    other = ws.clone()
    edit(other), other.vxgen("run", "--summarize=s.json", *words, env=env, code=code)
    ws.write("../ci.json", text := other.read("s.json"))
    return text


def why(ws, task, **env):
    return ws.vxgen("why", task, "--against", "../ci.json", env=env).stdout.splitlines()


def test_each_kind_of_part(ws):
    ws.settings(globalInputs=["shared/*"])
    for number in range(200):  # too many for a record to list
        ws.write(f"shared/{number}")
    parts = {"env": ["MODE", "ONLY", "SAME"], "runtime": ['echo "$TOOL"']}
    ws.package("lib", {"build": cached()})
    ws.package("app", {"build": cached("true", deps=["^build"], **parts)}, ["lib"])
    ws.write("packages/app/src/mine"), ws.write("packages/app/src/run")

    def edit(other):
        other.write("packages/lib/src/a.txt", "crlf"), other.write("packages/app/src/theirs")
        other.remove("packages/app/src/mine"), (other / "packages/app/src/run").chmod(0o755)
        other.write("shared/7", "x")
        other.configure("lib", {"build": cached(run={"env": {"define": {"A": "hunter2"}}})})

    env = {"MODE": "hunter2", "ONLY": "", "SAME": "1", "TOOL": "1"}
    assert "hunter2" not in elsewhere(ws, "app#build", "--", "x", env=env, edit=edit)
    assert why(ws, "app#build", MODE="dev", SAME="1") == [
        "app#build has another key here than there, because:",
        "  the arguments after -- differ",
        "  shared/7 differs",
        "  packages/app/src/mine is only here",
        "  packages/app/src/run is executable on only one side",
        "  packages/app/src/theirs is only there",
        "  the variable MODE differs",
        "  the variable ONLY is set only there",
        '  the output of `echo "$TOOL"` differs',
        "  exec.env.define in its config is only there, for lib#build",
        "  packages/lib/src/a.txt differs, for lib#build",
    ]


def test_the_same_key(chain):
    chain.build()
    summary = json.loads(elsewhere(chain, "build"))
    assert why(chain, "app#build") == [
        "app#build has the same key here and there.",
        "There it ran, as its result was not in the cache by then;"
        " try `vxgen cache check` on both machines.",
    ]
    summary["keyParts"]["vxgen"] = "0.1.0"
    chain.write("../ci.json", summary)
    assert why(chain, "app#build")[-1].endswith("here, and 0.1.0 there.")


def test_outputs_that_hold_the_path(ws):
    (
        ws.package("a", {"build": cached(f"{COPY}; pwd > dist/where")}),
        ws.build(),
        elsewhere(ws, "build"),
    )
    assert why(ws, "a#build")[1].startswith("But its outputs hold the checkout's path")
    assert ws.vxgen("why", "a#build").stdout.splitlines()[-1] == (
        "Only a checkout at this path can use its result, as packages/a/dist/where contains the path."
    )
    ws.write("packages/a/src/a.txt", "new")
    first, *rest = why(ws, "a#build")
    assert first.startswith("Its outputs hold the checkout's path")
    assert rest[1:] == ["  packages/a/src/a.txt differs"]


def scripts(ws):
    ws.write("package.json", {"workspaces": ["packages/*"], "packageManager": "npm@11.0.0"})
    ws.write("package-lock.json", {"lockfileVersion": 3, "packages": {}})
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["^build"], "outputs": ["dist/**"]}}})
    ws.package("lib"), ws.package("app", deps=["lib"], scripts={"build": COPY})


def test_through_a_package_with_no_script_and_a_users_npmrc(ws):
    scripts(ws), ws.write("../home/.npmrc", "my-own=1")
    elsewhere(ws, "build", edit=lambda other: other.write("packages/lib/src/a.txt", "x"))
    assert why(ws, "app#build")[1:] == [
        f"  its package manager runs it only here, as {ws.home}/.npmrc sets my-own",
        "  packages/lib/src/a.txt differs, for lib#build",
    ]


def test_another_env_mode(ws):
    scripts(ws), elsewhere(ws, "build", "--env-mode=loose")
    assert why(ws, "app#build")[1].startswith("  envMode in its config differs")


@pytest.mark.parametrize(
    "line", ["nodedir=/usr", "python=/bin/p", "electron_mirror=x", "sass_binary_site=x", "yes=true"]
)
def test_what_only_an_install_reads_is_in_no_key(ws, line):
    scripts(ws), ws.write("../home/.npmrc", line), elsewhere(ws, "build")
    assert why(ws, "app#build")[0] == "app#build has the same key here and there."


def test_an_observed_task(ws):
    need_observing()
    ws.package("a", {"build": auto("mkdir -p dist; cp src/a.txt dist")}), ws.build()

    def edit(other):
        other.write("packages/a/src/a.txt", "x"), other.write("packages/a/src/unread")

    elsewhere(ws, "build", edit=edit)
    assert why(ws, "a#build")[1:] == ["  packages/a/src/a.txt, which it read, differs"]
    ws.write("packages/a/src/a.txt", "x")
    assert why(ws, "a#build") == [
        "a#build has changed since it ran here; run it, then ask again",
        "  src/a.txt changed",
    ]
    ws.build()
    assert why(ws, "a#build")[0] == "a#build has the same key here and there."


def test_what_cannot_be_compared(chain):
    chain.configure("lib", {"build": plain("false")})
    summary = json.loads(elsewhere(chain, "build", code=1))

    def error(task="other#build"):
        return chain.vxgen("why", task, "--against=../ci.json", code=1).errors[0]

    assert error("app#build").endswith("has no key for app#build, which did not start in that run")
    assert error("lib#build") == "lib#build has no `cache`, so it has no key to compare"
    summary["keyParts"]["tasks"]["other#build"]["parts"] = [["odd", 1]]
    for content in (summary, "", "[]", "7"):
        chain.write("../ci.json", content)
        assert "is not the summary of a run" in error()
    chain.write("../ci.json", {"tasks": []})
    assert error().endswith("write one there with `vxgen run --summarize=FILE`")
    chain.remove("../ci.json")
    assert error().endswith("No such file or directory")
