"""The docs' examples work, and the docs leave nothing out."""

import json
import re

import click
import pytest

from manual import fields as schema_fields
from manual import tables
from rig import REPO, need
from vxgen_runtime.optional.remote_cache import settings

PAGES = {
    path: path.read_text() for path in sorted([*REPO.glob("*.md"), *REPO.glob("docs/**/*.md")])
}
EVERYTHING = "\n".join(PAGES.values())
REFERENCE = {path: page for path, page in PAGES.items() if path.parent.name == "reference"}
EXAMPLES = [
    pytest.param(name, text, id=f"{path.stem}-{at}")
    for path, page in REFERENCE.items()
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


def words():
    for context in tables.contexts():
        yield context.info_name
        flags = (option for param in context.command.params for option in param.opts)
        yield from (each for each in flags if each.startswith("-"))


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
        *words(),
        *(f for schema in schemas for f in fields(schema)),
        *variables,
    }
    reference = "\n".join(REFERENCE.values())
    assert {"--filter", "readyWhen", "VX_REMOTE_EXEC_LAYOUT"} <= wanted
    assert [
        word
        for word in sorted(wanted)
        if not re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", reference)
    ] == []


def test_the_generated_tables_are_up_to_date_and_leave_nothing_out():
    stale = [path.name for path, page in REFERENCE.items() if tables.filled(page) != page]
    assert stale == [], "run scripts/docs"
    reference = "\n".join(REFERENCE.values())
    named = {re.sub(" -.*", "", found[2]) for found in tables.BLOCK.finditer(reference)}
    commands = [e for e in tables.contexts() if not isinstance(e.command, click.Group)]
    assert {f"command {each.command_path}" for each in commands} - named == set()
    for schema in ("project", "workspace", "lock", "modules"):
        for each in schema_fields.of(schema):
            name = each.path.rpartition(".")[2]
            assert f"{name}` | {each.kind} | {each.meaning} |" in reference, each.path


def test_each_page_is_in_an_index():
    for folder, index in (("guide", "README.md"), ("reference", "docs/reference/README.md")):
        linked = re.findall(r"(?m)^\| \[.*?\]\((.*?)\)", PAGES[REPO / index])
        listed = {((REPO / index).parent / each) for each in linked} | {REPO / index}
        assert set(REPO.glob(f"docs/{folder}/*.md")) - listed == set()


def test_the_contributors_example_passes(ws):
    [code] = re.findall(r"(?s)```python\n(.*?)```", PAGES[REPO / "CONTRIBUTING.md"])
    exec(code, defined := {})
    [example] = (each for name, each in defined.items() if name.startswith("test_"))
    example(ws)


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
    ours = r"`((?:vxgen|runtime|schema|tests|scripts|bench|manual|releases|docs|fixtures|\.ci)/[\w./*-]*)[ `]"
    named = set(re.findall(ours, EVERYTHING))
    assert "runtime/story.py" in named
    tops = (REPO, REPO / "fixtures/acme")
    assert sorted(p for p in named if not any(any(top.glob(p)) for top in tops)) == []


@pytest.mark.parametrize("folder", ["runtime", "runtime/optional"])
def test_the_architecture_has_a_row_for_every_package(folder):
    table = PAGES[REPO / "docs/architecture.md"].split(f"| In `{folder}/` |")[1].split("\n\n")[0]
    packages = {path.parent.name for path in (REPO / folder).glob("*/__init__.py")}
    assert set(re.findall(r"`(\w+)/`", table)) == packages
