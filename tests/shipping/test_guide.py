"""The guide's commands print what it shows, and its workflow and Dockerfile work."""

import json
import re
import shlex
import shutil

import pytest
import yaml

import guide
import nx_oracle
import packaged
from rig import CONDA, REPO, Workspace, need, need_observing

PAGES = {path.stem: path.read_text() for path in sorted((REPO / "docs/guide").glob("*.md"))}
FILES = {
    (page, path): body
    for page, text in PAGES.items()
    for _, path, body in guide.blocks(text)
    if path
}
WORKFLOW = FILES["ci", ".github/workflows/ci.yml"]


@pytest.fixture
def acme(ws):
    return guide.sample(ws)


@pytest.fixture
def uv_cache(tmp_path_factory):
    return packaged.shared_folder(tmp_path_factory) / "uv"


def prepare(acme, page, uv_cache):
    """What the page tells its reader in prose, or an earlier page did."""
    if page in ("getting-started", "upgrading"):
        guide.clone_beside(acme, uv_cache)
        (acme / "vendor").mkdir()
    if page == "from-nx-or-scripts":
        ignored = acme.read(".gitignore")
        nx_oracle.install(acme), acme.remove("turbo.json", "nx.json")
        acme.write(".gitignore", f"{ignored}.nx/\n")
    if page in ("from-turborepo", "from-nx-or-scripts", "caching", "why"):
        need_observing()


@pytest.mark.parametrize("page", PAGES)
def test_a_page_shows_real_output(acme, page, uv_cache):
    prepare(acme, page, uv_cache)
    assert guide.follow(acme, PAGES[page]) >= 3


def test_the_readme_shows_real_output(acme):
    text = (REPO / "README.md").read_text().partition("## Use\n")[2].partition("\n## ")[0]
    assert guide.follow(acme, text) >= 3
    [excerpt] = [body for kind, _, body in guide.blocks(text) if kind == "ninja"]
    assert excerpt in acme.read("build.ninja")


@pytest.mark.parametrize(
    ("shown", "printed", "is_same"),
    [
        ("a: ran in 5ms|b", "b|a: ran in 1.2s", True),
        ("3 ran", "2 ran", False),
        ("a", "a|b", False),
        ("a|...|d", "a|b|c|d", True),
        ("d|...|a", "a|b|c|d", False),
    ],
)
def test_only_times_and_order_may_differ(shown, printed, is_same):
    assert guide.agrees(shown.split("|"), printed.split("|")) == is_same


def test_the_guide_is_short_and_each_page_starts_with_a_command_and_its_output():
    assert sum(len(text.split()) for text in PAGES.values()) <= 7000
    for page, text in PAGES.items():
        kind, _, body = guide.blocks(text)[0]
        assert len(text.partition("```")[0].split()) < 60, page
        assert any(each.shown for each in guide.commands(kind, body)), page


def test_commands_in_the_prose_are_accepted(acme):
    """Those that name only the sample's tasks, as a dry run."""
    named = set(re.findall(r"`(vxgen run [^`]*)`", "".join(PAGES.values())))
    named -= {"vxgen run web#build:production"}  # only Nx has configurations
    assert len(named) >= 6
    for line in named:
        acme.run(*shlex.split(line), "--dry")


def test_actionlint_accepts_the_workflow(ws):
    ws.run(need(CONDA / "actionlint"), ws.write("ci.yml", WORKFLOW))


def test_the_workflow_installs_vxgen_and_its_second_run_is_cached(acme, uv_cache):
    steps = yaml.safe_load(WORKFLOW)["jobs"]["ci"]["steps"]
    [kept] = (each["with"]["path"] for each in steps if "cache@" in each.get("uses", ""))
    acme.vxgen("lock"), guide.clone_beside(acme, uv_cache)
    guide.follow(acme, PAGES["getting-started"].partition("## Give your team")[2]), acme.commit()

    def job(name, earlier=None, code=0):
        acme.git("clone", "-q", "--depth=1", f"file://{acme.root}", f"../{name}")
        if earlier:
            shutil.copytree(acme / f"../{earlier}/{kept}", acme / f"../{name}/{kept}")
        acme.run("uv", "tool", "uninstall", "vxgen")
        script = " && ".join(each["run"] for each in steps if "run" in each)
        env = {"CI": "true", "GITHUB_ACTIONS": "true"}
        return acme.run("sh", "-c", script, cwd=f"../{name}", env=env, code=code).text

    assert "6 ran, 0 cached" in job("first")
    assert "0 ran, 6 cached" in job("second", "first")
    acme.write("turbo.json", acme.read("turbo.json").replace("dist/", "lib/")), acme.commit()
    assert " ran, " not in job("third", "second", code=1)


def test_the_dockerfile_builds_the_app(acme):
    """Each stage after `base` is a folder, which stands for its /app."""
    acme.write("turbo.json", FILES["docker", "turbo.json"])
    ignored = FILES["docker", ".dockerignore"].replace("**/", "").split()
    stages = {}
    for stage in FILES["docker", "Dockerfile"].split("FROM ")[2:]:
        head, *lines = stage.strip().splitlines()
        image = Workspace(acme.root.with_name(f"stage-{len(stages)}"), acme.home)
        image.env, stages[head.split()[-1]] = acme.env, image
        for line in lines:
            match line.split():
                case ["COPY", ".", "."]:
                    shutil.copytree(acme.root, image.root, ignore=shutil.ignore_patterns(*ignored))
                case ["COPY", origin, path, "."]:
                    source = stages[origin.removeprefix("--from=")] / path.removeprefix("/app/")
                    shutil.copytree(source, image.root, symlinks=True, dirs_exist_ok=True)
                case ["RUN", *words]:
                    image.run("sh", "-c", " ".join(words))
                case ["CMD", *words]:
                    server = guide.Command(shlex.join(json.loads("".join(words))), [])
                case other:
                    assert other == ["WORKDIR", "/app"]
    server.shown = ["Local: http://localhost:1", "^C"]
    assert guide.agrees(server.shown, guide.printed(image, server))
    acme.close(), image.close()
