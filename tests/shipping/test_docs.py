"""The docs' examples work, and the docs leave nothing out."""

import json
import re

import click
import pytest

from rig import REPO, need
from vxgen.cli.main import vxgen
from vxgen_runtime.optional.remote_cache import settings

PAGES = {
    path: path.read_text() for path in [REPO / "README.md", *sorted((REPO / "docs").glob("*.md"))]
}
EVERYTHING = "\n".join(PAGES.values())
EXAMPLES = [
    pytest.param(name, text, id=f"{path.stem}-{at}")
    for path, page in PAGES.items()
    for at, (name, text) in enumerate(re.findall(r"(?s)```\w+ (vx\.\S+)\n(.*?)```", page))
]
TURBOS_OWN = {*settings._THEIRS.values(), "ENABLED", "SIGNATURE"} - settings._THEIRS.keys()
TOOL = "#!/bin/sh\nmkdir -p dist; touch dist/out; echo Local:\n"


@pytest.mark.parametrize(("name", "text"), EXAMPLES)
def test_an_example_config_runs(ws, name, text):
    ws.package(
        "app",
        {
            "build": {
                "exec": {"command": "tsc"},
                "cache": {"inputs": {"files": []}, "outputs": {"files": ["dist"]}},
            }
        },
    )
    for tool in ("tsc", "eslint", "vite", "playwright", "make"):
        ws.write(f"packages/app/node_modules/.bin/{tool}", TOOL).chmod(0o755)
    (
        ws.write("modules/sdk/x"),
        ws.write("vx.modules.yaml", {"modules": [{"name": "sdk", "source": {"vendored": True}}]}),
    )
    if "sandbox" in text:
        need("bwrap")
    if name.startswith("vx.config"):
        ws.remove("packages/app/vx.config.json")
    ws.write(f"packages/app/{name}" if name.startswith("vx.config") else name, text)
    if name == "vx.modules.yaml":  # with local stand-ins for what it names
        ws.write("../sdk/lib/x"), ws.commit("../sdk"), ws.git("tag", "v2.1", cwd="../sdk")
        (
            ws.write("../driver/x"),
            ws.write("modules/stub/x"),
            ws.write("../site/acme_boards/templates/x"),
        )
        ws.write(name, text.replace("https://example.com/sdk.git", "../sdk"))
        ws.env["PYTHONPATH"] = str(ws / "../site")
    ws.vxgen("lock"), ws.vxgen("sync")
    tasks = json.loads(ws.vxgen("show", "app", "--json").stdout)["tasks"]
    ws.vxgen("run", *tasks)
    assert (ws / "packages/app/dist/out").exists()


def test_there_are_examples():
    assert len(EXAMPLES) >= 8


def words(command, context):
    yield from (
        re.sub(r"(?<=otel-).*", "*", option)
        for param in command.params
        for option in param.opts
        if option.startswith("-")
    )
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield name
        yield from words(command.get_command(context, name), context)


def fields(node):
    if isinstance(node, dict):
        yield from node.get("properties", ())
        yield from (field for value in node.values() for field in fields(value))


def test_every_command_option_field_and_variable_is_documented():
    schemas = [json.loads(path.read_text()) for path in (REPO / "schema").glob("*.json")]
    source = "".join(
        path.read_text() for top in ("vxgen", "runtime") for path in (REPO / top).rglob("*.py")
    )
    variables = re.findall(r'"(VX_\w*[A-Z])"', source)
    for folder, prefix in (("remote_cache", "VX_REMOTE_CACHE_"), ("cluster", "VX_REMOTE_EXEC_")):
        text = (REPO / "runtime/optional" / folder / "settings.py").read_text()
        variables += [
            prefix + name
            for name in re.findall(r'(?:"|\{PREFIX\})([A-Z_]{3,})"', text)
            if "VX_" not in name and name not in TURBOS_OWN
        ]
    wanted = {
        *words(vxgen, click.Context(vxgen)),
        *(f for schema in schemas for f in fields(schema)),
        *variables,
    }
    assert {"--filter", "readyWhen", "VX_REMOTE_EXEC_LAYOUT"} <= wanted
    assert [
        word
        for word in sorted(wanted)
        if not re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", EVERYTHING)
    ] == []


def test_every_link_leads_somewhere():
    broken = []
    for path, page in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page):
            file = (path.parent / target).resolve() if target else path
            headings = re.findall(r"(?m)^#+ (.*)", PAGES.get(file, ""))
            anchors = {
                "",
                *(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings),
            }
            broken += [(path.name, target, anchor)] * (not file.exists() or anchor not in anchors)
    assert broken == []


def test_every_path_of_ours_exists():
    ours = r"`((?:vxgen|runtime|schema|tests|scripts|bench|docs|fixtures|\.ci)/[\w./*-]*)[ `]"
    named = set(re.findall(ours, EVERYTHING))
    assert "runtime/story.py" in named
    assert sorted(path for path in named if not any(REPO.glob(path))) == []


@pytest.mark.parametrize("folder", ["runtime", "runtime/optional"])
def test_the_architecture_has_a_row_for_every_package(folder):
    table = PAGES[REPO / "docs/architecture.md"].split(f"| In `{folder}/` |")[1].split("\n\n")[0]
    packages = {path.parent.name for path in (REPO / folder).glob("*/__init__.py")}
    assert set(re.findall(r"`(\w+)/`", table)) == packages
