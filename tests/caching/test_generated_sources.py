"""Files that a task from turbo.json makes among its outputs, and that people then edit or commit."""

import pytest

from rig import counted

PO = "packages/a/locales/de.po"
EXTRACT = "mkdir -p locales; cd locales; [ -f de.po ] || echo hello= > de.po; cp de.po de.js"


def turborepo(ws, command, **task):
    ws.package("a", scripts={"gen": counted("a#gen", command)})
    ws.write("turbo.json", {"tasks": {"gen": task}})
    ws.commit()


@pytest.mark.parametrize("committed", [False, True])
def test_an_edit_is_an_input_and_is_never_undone(either, committed):
    ws = either
    turborepo(ws, EXTRACT, outputs=["locales/**"])
    ws.build("gen"), ws.write(PO, "hello=Hallo")
    if committed:
        ws.commit()
    assert ws.ninja("gen").ran == ["a#gen"]
    ws.ninja("gen")
    assert ws.ninja("gen").ran == []
    assert ws.read(PO) == ws.read("packages/a/locales/de.js") == "hello=Hallo"


def test_a_restore_removes_nothing_that_is_committed(ws):
    migrate = "mkdir -p mig; cmp -s schema mig/last || cp schema mig/$(ls mig | wc -l).sql"
    turborepo(ws, f"{migrate}; cp schema mig/last", outputs=["mig/**"])
    for schema in "121":
        ws.write("packages/a/schema", schema), ws.build("gen"), ws.commit()
    assert [path.read_text() for path in sorted(ws.root.glob("*/a/mig/*.sql"))] == list("121")


def test_an_ignored_file_that_the_inputs_name_counts(ws):
    turborepo(ws, "cp dist/hand dist/out", inputs=["src/**", "dist/hand"], outputs=["dist/**"])
    for text in "12":
        ws.write("packages/a/dist/hand", text), ws.build("gen")
        assert ws.read("packages/a/dist/out") == text


def test_writing_a_committed_output_is_no_change_of_inputs(ws):
    ws.write("packages/a/src/gen/g.js", "old")
    turborepo(ws, "echo new > src/gen/g.js; sleep 0.4", outputs=["src/gen/**"])
    assert ws.build("gen").warnings == []


def test_an_uncached_root_task_counts_with_just_its_inputs(ws):
    ws.package("a", scripts={"build": counted("a#build", "true")}), ws.write("schema/s", "1")
    ws.write("package.json", {"workspaces": ["packages/*"], "scripts": {"gen": "true"}})
    gen = {"cache": False, "inputs": ["schema/**"]}
    ws.write("turbo.json", {"tasks": {"build": {"dependsOn": ["//#gen"]}, "//#gen": gen}})
    ws.build(), ws.write("README.md")
    assert ws.ninja().ran == []
    ws.write("schema/s", "2")
    assert ws.ninja().ran == ["a#build"]
