"""Each quick way gives what the slow way gives."""

import dataclasses
import io
import json
import os
import shutil
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ninja import ninja_syntax

from rig import COPY, cached, counted, tree
from vxgen import dataclass
from vxgen.formats import schemas
from vxgen.ninja_text import Writer

SCHEMAS = ["project.schema.json", "workspace.schema.json", "lock.schema.json"]
SCHEMAS += ["modules.schema.json", schemas.COMPLETE_TASK, "project.schema.json#/$defs/task"]
LEAVES = [
    None,
    True,
    False,
    0,
    1,
    -1,
    2**60,
    1.0,
    "",
    "a",
    "auto",
    "^b",
    "a#b",
    "A=",
    "tui",
    [],
    {},
]


def guided(data, schema, file, depth=0):
    """Mostly in the schema's shape, so that many fit and the rest only just fail."""
    while "$ref" in schema:
        name, _, pointer = schema["$ref"].partition("#")
        target = schemas.document(file := name or file)
        for key in pointer.split("/")[1:]:
            target = target[key]
        schema = {key: each for key, each in schema.items() if key != "$ref"} | target
    branches = [*schema.get("anyOf", ()), *schema.get("allOf", ())]
    branches += [schema["then"]] if "then" in schema else []
    if branches and data.draw(st.booleans()):
        return guided(data, data.draw(st.sampled_from(branches)), file, depth)
    if depth > 6 or data.draw(st.integers(0, 14)) == 14:
        return data.draw(st.sampled_from(LEAVES))
    if "items" in schema:
        return [guided(data, schema["items"], file, depth + 1)] * data.draw(st.integers(0, 2))
    known = dict(schema.get("properties", {}))
    if isinstance(schema.get("additionalProperties"), dict):
        known["a"] = schema["additionalProperties"]
    if known:
        keys = data.draw(st.lists(st.sampled_from(sorted(known)), max_size=3))
        keys += [each for each in schema.get("required", ()) if each in known]
        parts = {key: known[key] if isinstance(known[key], dict) else {} for key in keys}
        return {key: guided(data, each, file, depth + 1) for key, each in parts.items()}
    usual = {"string": ["a", "A"], "integer": [0, 1], "boolean": [True]}.get(
        str(schema.get("type"))
    )
    return data.draw(st.sampled_from(schema.get("enum") or usual or LEAVES))


@pytest.mark.parametrize("reference", SCHEMAS)
@settings(max_examples=settings().max_examples * 15)
@given(data=st.data())
def test_a_value_fits_a_schema_exactly_when_jsonschema_says_so(reference, data):
    value = guided(data, {"$ref": reference}, "")
    ours, theirs = (
        schemas.plainly_fits(reference, value),
        schemas._validator(reference).is_valid(value),
    )
    assert ours == theirs or (theirs and "1.0" in repr(value))


def modules(ws, *args):
    """An editable install imports `re` as Python starts, so that is forgotten first."""
    start = "import sys; sys.modules.pop('re', 0); from vxgen.__main__ import main; main()"
    rows = ws.run(sys.executable, "-X", "importtime", "-c", start, *args).stderr
    return {row.split("|")[-1].strip() for row in rows.partition("| site\n")[2].splitlines()}


def test_a_run_imports_only_what_it_needs(chain):
    assert not {"click", "jsonschema", "textual"} & modules(chain, "run", "build", "-F", "app")
    assert not {"dataclasses", "json", "vxgen.pipeline"} & modules(chain, "app#build")
    assert "click" in modules(chain, "run", "--help")


@pytest.mark.parametrize(
    "line",
    [
        "run build --output-logs=errors-only --concurrency 4 --continue --filter=app...",
        "--cwd . --color build --all --cache=local:rw --log-order grouped -vv",
        "-C . run build --env-mode=loose",
        "--filter app",
    ],
)
def test_no_flag_makes_a_run_import_more(chain, line):
    chain.vxgen("run", "build"), chain.vxgen(*line.split())
    assert not {"click", "typing", "re", "subprocess"} & modules(chain, *line.split())


def test_a_fresh_checkout_takes_its_plan_from_the_cache_unless_a_source_differs(chain):
    chain.vxgen("run", "build")
    for name, edit in (("same", False), ("edited", True)):
        other = chain.clone(name)
        shutil.copytree(chain / ".vx/cache", other / ".vx/cache")
        if edit:
            other.configure("lib", {"build": cached("mkdir -p dist; echo new > dist/new")})
        assert ("vxgen.pipeline" in modules(other, "run", "build")) == edit
        assert (other.read("build.ninja") != chain.read("build.ninja")) == edit
        assert ((other / "packages/lib/dist/new").exists(), other.ninja().ran) == (edit, [])


def test_a_damaged_copy_of_the_plan_is_not_believed(chain):
    chain.vxgen("run", "build")
    text, copies = chain.read("build.ninja"), sorted((chain / ".vx/cache/.compiled").iterdir())
    for path in copies:
        other = chain.clone(path.name)
        shutil.copytree(chain / ".vx/cache", other / ".vx/cache")
        data = path.read_bytes()
        other.write(path.relative_to(chain.root), data[:-40] + bytes(40))
        assert (other.vxgen("run", "build").ran, other.read("build.ninja")) == ([], text)
    assert len(copies) == 4


def test_ninja_recompiles_for_a_filter_only_if_it_involves_git(chain):
    chain.commit(), chain.write("packages/lib/src/a.txt", "new")
    for text, recompiles in (("app", False), ("[HEAD]", True)):
        chain.vxgen("-F", text), chain.ninja()
        assert (chain / ".vx/recompiled-for").exists() == recompiles


@pytest.fixture
def wide(ws):
    """Every task counts each `*.local` in the workspace."""
    tasks = {"build": {"dependsOn": ["^build"], "outputs": ["dist/**"]}}
    ws.write("turbo.json", {"globalDependencies": ["**/*.local"], "tasks": tasks})
    for name, deps in (("lib", []), ("app", ["lib"])):
        ws.package(name, None, deps, scripts={"build": counted(name, COPY)})
    return ws


@pytest.mark.parametrize("way", ["itself", "a link to it", "a link among the outputs"])
def test_a_shared_walk_sees_what_a_restore_brings(wide, way):
    """If it did not, `app` would get another key than the one that it was saved under."""
    ws = wide
    if way == "itself":
        ws.write("packages/lib/src/x.local")
    elif way == "a link to it":
        (ws / "y.local").symlink_to("packages/lib/dist/a.txt")
    else:
        (ws / "packages/lib/src/x.local").symlink_to("../package.json")
    assert ws.vxgen("build").ran == ["app", "lib"]
    ws.remove("packages/lib/dist", "packages/app/dist")
    assert ws.vxgen("build").ran == []
    assert (ws / "packages/app/dist/a.txt").exists()


def test_a_shared_walk_leaves_out_only_each_tasks_own_outputs(wide):
    wide.write("packages/app/src/x.local"), wide.vxgen("build", "-F", "app")
    shown = {
        name: json.dumps(json.loads(wide.vxgen("show", f"{name}#build", "--json").stdout)["inputs"])
        for name in ("lib", "app")
    }
    assert ["app/dist/x.local" in each for each in shown.values()] == [True, False]


def test_a_large_entry_is_proved_whole_and_restored_on_two_threads(ws):
    ws.package("a", {"build": cached()})
    for n in range(60):
        ws.write(f"packages/a/src/{'d/' * (n % 20)}{n}", os.urandom(n * 3001))
    ws.vxgen("run", "build")
    made, [entry] = tree(ws / "packages/a/dist"), ws.entries()
    ws.remove("packages/a/dist")
    assert (ws.vxgen("run", "build").ran, tree(ws / "packages/a/dist")) == ([], made)
    entry.write_bytes(entry.read_bytes()[:-500]), ws.remove("packages/a/dist")
    assert ws.vxgen("run", "build").ran == ["a#build"]


def test_our_dataclasses_behave_as_pythons():
    def outcomes(module):
        @module.dataclass(frozen=True)
        class Row:
            name: str
            size: int = 1
            note: str = module.field(default="", compare=False)
            tags: tuple = module.field(default_factory=tuple)

        row = Row("a", note="x")
        with pytest.raises(AttributeError):
            row.size = 2
        pairs = [(row, Row(name="a")), (row, module.replace(row, size=2)), (row, ("a", 1, ()))]
        return vars(row), [a == b for a, b in pairs], [len({*pair}) for pair in pairs]

    assert outcomes(dataclass) == outcomes(dataclasses)


def test_our_ninja_text_is_ninjas_own():
    ours, theirs = Writer(), ninja_syntax.Writer(text := io.StringIO(), width=1 << 30)
    ours.pool("p", 2), theirs.pool("p", 2)
    ours.rule("r", "a $b", "c", restat=1), theirs.rule("r", "a $b", "c", None, True, restat=True)
    ours.build("o :", "r", ["i j"], ["k:"], ["l"], pool=None, v="w")
    theirs.build("o :", "r", ["i j"], ["k:"], ["l"], variables={"v": "w"})
    assert ours.text().decode() == text.getvalue()
