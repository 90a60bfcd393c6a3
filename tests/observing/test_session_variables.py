"""Which variables stay out of the key of an observed package script."""

import re
from pathlib import Path

import pytest

from managers import node
from rig import REPO, TOOLS, counted, need, need_observing
from vxgen_runtime.commands import variables
from vxgen_runtime.tools import session

OF_A_JOB = """
    TERM TERM_SESSION_ID TMUX_PANE WINDOWID SSH_TTY XDG_SESSION_ID VSCODE_IPC_HOOK_CLI
    npm_lifecycle_event GITHUB_SHA GITHUB_REF GITHUB_RUN_ID GITHUB_OUTPUT GITHUB_ACTOR RUNNER_NAME
    RUNNER_TRACKING_ID ACTIONS_RUNTIME_TOKEN CI_JOB_ID CI_JOB_TOKEN CI_COMMIT_SHA CI_PIPELINE_ID
    CI_COMMIT_BRANCH CI_REPOSITORY_URL CI_MERGE_REQUEST_IID GITLAB_USER_LOGIN BUILDKITE_JOB_ID
    CIRCLE_BUILD_NUM WEZTERM_PANE
"""
LOOKALIKES = """
    TERMS_URL TMUX_THEME WINDOW_TITLE SSH_HOST XDG_APP_ID DBUS_NAME VSCODE_TARGET ITERM_THEME
    KITTY_NAME WT_LOCALE SESSION_SECRET npm_config_mode VX_BRAND GITHUB_CLIENT_ID RUNNER_OS
    ACTIONS_URL CI_NODE_INDEX CI_ENVIRONMENT_NAME CI_COMMIT_TAG TURBO_MODE CIRCLE_NODE_INDEX
    BUILDKITE_PARALLEL_JOB
"""


@pytest.fixture(autouse=True)
def _observing():
    need_observing()


def build(ws, **env):
    return ws.vxgen("run", "build", "--observe", env=env).ran


def script(ws, name, text):
    ws.package(name, scripts={"build": counted(name, text)})


def test_only_exact_names_are_left_out(ws):
    script(ws, "a", "true"), build(ws)
    assert build(ws, **dict.fromkeys(OF_A_JOB.split(), "1")) == []
    assert [name for name in LOOKALIKES.split() if not build(ws, **{name: "1"})] == []


def test_a_setting_names_more(ws):
    ws.settings(sessionEnv=["JOB_NUMBER"])
    script(ws, "a", "true"), script(ws, "b", "echo $JOB_NUMBER"), build(ws)
    assert build(ws, JOB_NUMBER="1") == ["b"]
    assert build(ws, JOB_NUMBER="1", JOB_NUMBERS="1") == ["a", "b"]


def test_vite_gets_each_new_value(ws):
    script(ws, "web", f"{need(TOOLS / '.bin/vite')} build --configLoader native")
    ws.env["PATH"] = f"{Path(node()).parent}:{ws.env['PATH']}"
    ws.write("packages/web/index.html", '<script type="module" src="/main.js"></script>')
    ws.write("packages/web/main.js", "console.log(import.meta.env.VITE_SESSION_URL, STAMP)")
    ws.write("tools/stamp.mjs", "export default [process.env.TERMS_URL, process.env.GITHUB_SHA]")
    config = "import STAMP from '../../tools/stamp.mjs'\nexport default { define: { STAMP } }"
    ws.write("packages/web/vite.config.mjs", config)
    env = dict.fromkeys(("VITE_SESSION_URL", "TERMS_URL", "GITHUB_SHA"), "old")
    build(ws, **env)
    assert build(ws, **env, GITHUB_RUN_ID="2") == []
    for name in env:
        build(ws, **env | {name: f"new-{name}"})
        [bundle] = (ws / "packages/web/dist/assets").iterdir()
        assert f"new-{name}" in bundle.read_text()


def test_a_commit_or_branch_counts_for_the_packages_that_name_it(ws):
    script(ws, "inline", "echo $CI_COMMIT_SHA"), script(ws, "other", "true")
    script(ws, "file", "sh src/stamp.sh || true")
    build(ws)
    assert build(ws, CI_COMMIT_SHA="1", GITHUB_REF_NAME="main") == ["inline"]
    ws.write("packages/file/src/stamp.sh", "echo $GITHUB_REF_NAME")
    assert build(ws, CI_COMMIT_SHA="1", GITHUB_REF_NAME="main") == ["file"]
    assert build(ws, CI_COMMIT_SHA="1", GITHUB_REF_NAME="next") == ["file"]


def test_and_for_a_package_whose_source_names_it(ws):
    script(ws, "a", "mkdir -p dist; node src/$(cat src/a.txt).js > dist/out")
    ws.write("packages/a/src/a.js", "console.log(process.env.GITHUB_SHA)"), need("node")
    build(ws, GITHUB_SHA="1")
    assert [build(ws, GITHUB_SHA="1"), build(ws, GITHUB_SHA="2")] == [[], ["a"]]
    assert (build(ws, GITHUB_SHA="1"), ws.read("packages/a/dist/out")) == ([], "1\n")


def test_nexts_public_variables_count_for_a_script_in_a_config(ws):
    script(ws, "a", "mkdir -p dist; echo $NEXT_PUBLIC_API > dist/api")
    ws.configure("a", {"build": {"exec": {"script": "build"}, "cache": "auto"}})
    build(ws, NEXT_PUBLIC_API="old"), build(ws, NEXT_PUBLIC_API="new")
    assert ws.read("packages/a/dist/api") == "new\n"


def test_no_variable_of_our_own_is_in_the_key():
    source = "".join(
        p.read_text() for top in ("vxgen", "runtime") for p in (REPO / top).rglob("*.py")
    )
    ours = {n for n in re.findall(r'"(VX_\w*[A-Z])"', source) if not n.startswith(variables.OURS)}
    assert "VX_FORCE" in ours and ours - session.NAMES == set()
