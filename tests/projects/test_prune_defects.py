"""A defect in a lockfile matters only to the projects that reach it."""

import json
import re

import pytest
from images import LOCKFILE, installed

import managers
from registry import Registry, imported
from rig import tree
from scene import PNPM, Scene


@pytest.fixture
def scene(ws, manager):
    """`app` needs `ours` and `gone` needs `theirs`, each of which leads to two more."""
    with Registry() as registry:
        scene = Scene(ws, registry, manager)
        for project, name in (("app", "ours"), ("gone", "theirs")):
            registry.publish(f"{name}-end", "1.0.0")
            registry.publish(f"{name}-mid", "1.0.0", dependencies={f"{name}-end": "^1.0.0"})
            registry.publish(name, "1.0.0", dependencies={f"{name}-mid": "^1.0.0"})
            scene.package(project, [name])
        scene.install(), ws.commit()
        yield scene


def damaged(text, manager, name, how):
    """With that package's entry `missing` or `empty`."""
    if manager.startswith("npm"):
        document = json.loads(text)
        del document["packages"][place := f"node_modules/{name}"]
        document["packages"] |= {place: {"link": True}} if how == "empty" else {}
        return json.dumps(document)
    pattern, empty = {
        "pnpm": (rf"^(  {name}@1.0.0:)\n(    .*\n)+", r"\1\n    dependencies:\n"),
        "yarn": (rf'^("?{name}@.*:)\n(  .*\n)+', r"\1\n"),
        "bun": (rf'^(    "{name}":) .*\n', r"\1 [],\n"),
    }[manager.partition("-")[0]]
    text, count = re.subn(f"(?m){pattern}", empty * (how == "empty"), text)
    assert count
    return text


@pytest.mark.parametrize("manager", managers.NAMES)
def test_one_that_only_a_dropped_project_reaches_changes_nothing(ws, scene, manager):
    path = LOCKFILE[manager.partition("-")[0]]
    sound = ws.read(path)
    ws.vxgen("prune", "app", "--docker", "--out-dir=sound")
    for how in ("missing", "empty"):
        ws.write(path, damaged(sound, manager, "theirs-mid", how))
        assert ws.vxgen("prune", "app", "--docker", "--out-dir", how).warnings == []
        assert tree(ws / how) == tree(ws / "sound")
    assert imported(installed(ws, manager, how), ["packages/app"]) == imported(ws, ["packages/app"])


@pytest.mark.parametrize(
    ("manager", "how", "words"),
    [
        ("pnpm-10", "missing", '"ours@1.0.0" depends on ours-mid@1.0.0, which has no entry'),
        ("pnpm-10", "empty", '"ours-mid@1.0.0" is malformed'),
        ("npm-11", "empty", '"node_modules/ours-mid" is a link that leads nowhere'),
        ("yarn-4", "empty", '"ours-mid@npm:^1.0.0" is malformed'),
        ("bun", "empty", '"ours-mid" is malformed'),
    ],
)
def test_one_that_a_kept_project_reaches_is_named(ws, scene, manager, how, words):
    path = LOCKFILE[tool := manager.partition("-")[0]]
    ws.write(path, damaged(ws.read(path), manager, "ours-mid", how))
    [error] = ws.vxgen("prune", "app", code=1).errors
    assert error.endswith(f"can prune: its entry {words}; write it again with a recent {tool}")


@pytest.mark.parametrize("manager", PNPM)
def test_an_entry_that_nothing_needs_is_in_no_key(ws, scene, manager):
    def keys(at):
        rows = json.loads(at.vxgen("run", "build", "--dry=json").stdout)["tasks"]
        return {row["id"]: row["key"] for row in rows}

    before = keys(ws)
    stray = "\n  stray@1.0.0:\n    dependencies:\n      absent: 1.0.0\n"
    ws.write("pnpm-lock.yaml", ws.read("pnpm-lock.yaml") + stray)
    ws.run("pnpm", "install", "--frozen-lockfile")
    assert keys(ws) == before
    ws.vxgen("prune", "app", "--docker")
    assert keys(installed(ws, manager)) == {"app#build": before["app#build"]}
