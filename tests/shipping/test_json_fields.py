"""The reference names each field that the commands' JSON and the history have."""

import json
import re

from rig import REPO, cached, need_observing, plain

PAGE = (REPO / "docs/reference/json.md").read_text()
SECTIONS = dict(re.findall(r"(?s)\n## (.*?)\n(.*?)(?=\n## |\Z)", PAGE))
#: Their keys are the user's own, or their form is not promised.
OPAQUE = {"config", "inputs", "keyParts", "old", "new"}


def names(value, above=""):
    if isinstance(value, list):
        return {name for each in value for name in names(each)}
    if not isinstance(value, dict) or above in OPAQUE:
        return set()
    if above == "tasks" and "count" not in value:  # configs by name
        return set()
    return {*value, *(name for key, each in value.items() for name in names(each, key))}


def test_each_field_is_in_its_section(ws):
    need_observing()
    (
        ws.package(
            "a", {"build": cached("cat src/*; mkdir -p dist; touch dist/x"), "test": plain()}
        ),
        ws.settings(observe=True),
    )
    ws.write("../sdk/x"), ws.commit("../sdk")
    ws.vxgen("module", "add", "sdk", "--url=../sdk"), ws.vxgen("module", "add", "own", "--vendored")
    for number in range(3):  # enough for `stats` to list it
        ws.write("packages/a/src/a.txt", str(number))
        ws.vxgen("run", "build", "--summarize=summary.json")
    ws.vxgen("lock"), ws.configure("a", {"build": cached(), "test": plain("false")})

    def of(*lines):
        return names([json.loads(ws.vxgen(*each.split(), code=None).stdout) for each in lines])

    columns = "SELECT p.name FROM sqlite_master m, pragma_table_info(m.name) p"
    found = {
        "run --dry=json": of("run build --dry=json"),
        "run --summarize": names(json.loads(ws.read("summary.json"))),
        "show --json": of("show --json", "show a --json", "show a#build --json"),
        "ls --json": of("ls --json", "ls a --json"),
        "stats --json": of("stats --json"),
        "lock --check --json": of("lock --check --json"),
        "outdated --json": of("outdated --json"),
        "The history database": {name for [name] in ws.history(columns)},
    }
    assert found.keys() == SECTIONS.keys()
    assert {"undeclared", "causeRuns", "op", "locked", "reason"} <= set().union(*found.values())
    missing = {k: {n for n in v if f"`{n}`" not in SECTIONS[k]} for k, v in found.items()}
    assert {section: left for section, left in missing.items() if left} == {}
