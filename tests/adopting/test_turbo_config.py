"""`.turbo/config.json` and the user's own, as the real Turborepo reads them."""

import json

import pytest

import oracle
from rig import counted
from vxgen_runtime.base import turbo_config

LOCAL, USER = ".turbo/config.json", "../home/.config/turborepo/config.json"
BOTH = ["a#build", "b#build"]


def configure(ws, **more):
    ws.write("turbo.json", {"tasks": {"build": {}}, **more})


@pytest.fixture
def ws():
    with oracle.repo() as ws:
        listed = {n: {"build": counted(f"{n}#build", 'echo "saw=$MINE."')} for n in "ab"}
        ws.manifests({f"packages/{n}": {"name": n, "scripts": s} for n, s in listed.items()})
        configure(ws), ws.write(".gitignore", ".turbo\nkept*\n")
        yield ws


def both(ws, *args, env=None):
    """Turborepo's run, then ours."""
    return ws.turbo("run", "build", *args, env=env), ws.vxgen("build", *args, env=env)


@pytest.mark.parametrize("field", turbo_config.FIELDS.values())
def test_turborepo_reads_each_field(ws, field):
    ws.write(LOCAL, {field: [[]]})
    assert "expected" in ws.turbo("config", code=1).text


@pytest.mark.parametrize(
    ("modes", "is_loose"),
    [
        ({LOCAL: "loose"}, True),
        ({USER: "loose", "turbo.json": "strict"}, True),
        ({LOCAL: "strict", USER: "loose", "turbo.json": "loose"}, False),
        ({LOCAL: None, USER: "loose"}, True),
        ({"variable": "strict", LOCAL: "loose"}, False),
        ({"flag": "strict", LOCAL: "loose"}, False),
    ],
)
def test_the_order_of_precedence(ws, modes, is_loose):
    ws.vxgen()  # so that the plan has to notice
    for path in modes.keys() & {LOCAL, USER}:
        ws.write(path, {"envMode": modes[path]})
    configure(ws, envMode=modes.get("turbo.json", "strict"))
    flags = [f"--env-mode={modes['flag']}"] if "flag" in modes else []
    for done in both(ws, *flags, env={"MINE": "1", "TURBO_ENV_MODE": modes.get("variable")}):
        assert done.text.count("saw=1." if is_loose else "saw=.") == 2


def test_plain_ninja_notices_an_edit(ws):
    ws.env["MINE"] = "1"
    assert "saw=." in ws.build().text
    ws.write(LOCAL, {"envMode": "loose", "force": True})
    assert "saw=1." in ws.ninja().text


@pytest.mark.parametrize("field", ["force", "remoteOnly"])
def test_those_that_keep_the_cache_from_being_read(ws, field):
    both(ws), ws.write(LOCAL, {field: True})
    assert [done.ran for done in both(ws)] == [BOTH, BOTH]
    off = f"--{'force' if field == 'force' else 'remote-only'}=false"
    assert [done.ran for done in both(ws, off)] == [[], []]


def test_the_cache_folder_and_the_summary_from_a_packages_folder(ws):
    configure(ws, cacheDir="kept-not"), ws.write(LOCAL, {"cacheDir": "kept", "runSummary": True})
    assert json.loads(ws.turbo("config").stdout)["cacheDir"] == "kept"
    ws.vxgen("build", cwd="packages/a")
    assert len([*(ws / "kept").glob("*.tar.zst"), *(ws / ".vx/runs").iterdir()]) == 2


def test_the_base_of_affected(ws):
    ws.commit(), ws.write("packages/a/new"), ws.commit(), ws.git("tag", "base")
    ws.write("packages/b/new"), ws.commit(), ws.write("packages/a/newer"), ws.commit()
    ws.write(LOCAL, {"scmBase": "base", "scmHead": "HEAD~1"})
    assert [done.ran for done in both(ws, "--affected")] == [["b#build"]] * 2


def test_the_view_and_the_order_of_logs(ws):
    ws.write(LOCAL, {"logOrder": "stream", "ui": "tui"})
    assert all("a:build: saw=." in done.text for done in both(ws))
    terminal = ws.terminal("vxgen", "build", "--force")
    terminal.finish()
    assert "\x1b[?1049h" in terminal.seen


@pytest.mark.parametrize("field", ["envMode", "concurrency", "cacheMaxAge", "cacheMaxSize"])
def test_a_bad_value_is_refused_by_its_place(ws, field):
    ws.write(LOCAL, {field: "odd"}), ws.turbo("run", "build", code=1)
    assert ws.vxgen("build", code=1).errors[0].startswith(f"{LOCAL}: {field}")


def test_they_mean_nothing_without_a_turbo_json(ws):
    ws.remove("turbo.json"), ws.write(USER, {"runSummary": True})
    assert (ws.vxgen("build").ran, (ws / ".vx/runs").exists()) == (BOTH, False)
