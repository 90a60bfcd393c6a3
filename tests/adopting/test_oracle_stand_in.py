"""Random command lines, put to `vxgen-turbo` and to the real `turbo`.

`scripts/test --hypothesis-profile=long tests/adopting/test_oracle_*.py` digs deeper.
"""

import collections
import json
import re

import pytest
from hypothesis import given, note
from hypothesis import strategies as st

import oracle
from drawn import FLAGS, FOLDERS, history, one_filter, some, workspace
from oracle import by_id, comparable
from rig import counted, tree

pytestmark = pytest.mark.timeout(3600)

PLACES = [".", ".", ".", "apps/web", "packages/ui/src", "packages/ui/example", "packages"]
ASKED = ["build", "test", "build test", "web#test", "web#test build", "//#test", "base#build test"]
NEARBY = ["./", "../*", "!./", "{.}...", "...{.}", "./ui"]


def pick(draw, *choices):
    return draw(st.sampled_from(choices))


def assert_same(ours, theirs):
    found = oracle.differences(ours, theirs)
    assert not found, "\n".join(found)


def by_name(answer):
    [(kind, found)] = answer["data"].items()
    items = {each.get("fullName", each["name"]): each for each in found["items"]}
    return answer | {"data": kind, "length": found["length"], "order": [*items], "items": items}


def both(ws, *words, **options):
    """The JSON of each, or None where both refuse."""
    note(f"{words} {options}")
    theirs, ours = (tool(*words, code=None, **options) for tool in (ws.real, ws.stand_in))
    assert ours.code == theirs.code, ours.text + theirs.text
    return (json.loads(ours.stdout), json.loads(theirs.stdout)) if theirs.stdout else None


@given(st.data())
def test_a_dry_run_selects_and_lists_the_same(data):
    draw = data.draw
    flags, tags = pick(draw, [], [], [], FLAGS[:1], FLAGS[1:], FLAGS), draw(st.booleans())
    with oracle.repo() as ws:
        history(ws, draw, workspace(ws, draw, flags))
        for _ in range(6):
            texts = [one_filter(draw, tags) for _ in range(draw(st.integers(0, 2)))]
            texts += draw(some(NEARBY, 1)) if draw(st.booleans()) else []
            words = [*pick(draw, *ASKED).split(), *(f"-F={each}" for each in texts)]
            words += draw(some(["--affected", "--only"], 1))
            if flags and "--affected" in words and "#" in words[0]:
                words[0] = "test"  # a task that is named in full runs here, affected or not
            env = pick(draw, {}, {}, {"TURBO_SCM_BASE": "HEAD~1"}, {"TURBO_SCM_HEAD": "HEAD~1"})
            # Where filters look at tasks, `packages` has those whose tasks run.
            by_task = ("filterUsingTasks" in flags and texts) or "tag:" in "".join(texts)
            lists_less = by_task or (flags and "--affected" in words)
            place = pick(draw, *PLACES) if not by_task or "./" not in "".join(texts) else "."
            place = "." if "filterUsingTasks" in flags and "--affected" in words else place
            if found := both(ws, *words, "--dry=json", env=env, cwd=place):
                ours, theirs = map(comparable, found)
                running = sorted({row["package"] for row in found[1]["tasks"]})
                assert_same(ours, theirs | ({"packages": running} if lists_less else {}))


@given(st.data())
def test_queries_give_the_same_answers(data):
    draw = data.draw
    flags = pick(draw, [], [], FLAGS[1:])
    with oracle.repo() as ws:
        files = workspace(ws, draw, flags, by_task=True)
        # With two causes that reach everything, either may be the reason that is given.
        has_two = json.loads(ws.read("package.json"))["devDependencies"]
        history(ws, draw, [path for path in files if not (has_two and path == "shared.cfg")])
        for _ in range(4):
            words = ["query", "affected", *draw(some(["--exit-code"], 1))]
            words += pick(draw, [], ["--tasks"], ["--tasks", "build"], ["--tasks", "web#test", "x"])
            words += pick(draw, [], ["--packages"], ["--packages", *draw(some([*FOLDERS], 2, 1))])
            words += pick(draw, [], [], ["--base", "HEAD~1"], ["--base=HEAD"], ["--head", "HEAD~1"])
            answers = both(ws, *words, cwd=pick(draw, *PLACES))
            for each in answers if flags else ():  # any of a package's tasks may give its reason
                for item in each["data"].get("affectedPackages", {}).get("items", ()):
                    del item["reason"]
            assert_same(*map(by_name, answers))
        for _ in range(2):
            words = pick(draw, ["ls"], ["query", "ls"]) + pick(
                draw,
                [],
                ["--affected"],
                [f"-F={one_filter(draw, False)}"],
                draw(some([*FOLDERS], 2)),
            )
            found = both(ws, *words, "--output=json", cwd=pick(draw, *PLACES))
            assert_same(*found or ({}, {}))


NAMES = ["a", "@s/b", "c"]
#: Each prints its arguments, and fails while its package has a file that says with what status.
SCRIPT = (
    "f() { test ! -f fails-TASK || exit $(cat fails-TASK); mkdir -p TASK.out;"
    ' cat src "$@" 2>/dev/null >TASK.out/made; echo "said $V $*"; echo warned >&2; }; f'
)
FLAGS_OF_RUN = ["-F=c", "-F=...a", "--parallel", "--log-order=grouped", "--output-logs=hash-only"]
VARIABLES = {"env": [["V"], ["V*", "!V2"], []], "passThroughEnv": [["P"], []]}


def definition(draw, name):
    found = {"dependsOn": draw(some([f"^{name}", "^build", *["build"] * (name != "build")], 2))}
    made = [f"{name}.out/**", *draw(some([f"!{name}.out/tmp/**"], 1))]
    found |= pick(draw, {"outputs": made}, {"outputs": made}, {"cache": False})
    found |= {
        field: pick(draw, *lists) for field, lists in VARIABLES.items() if draw(st.booleans())
    }
    modes = ["new-only", "none", "errors-only"]
    return found | pick(draw, {}, {}, {"outputLogs": pick(draw, *modes)})


def scripted(draw):
    tasks, packages = ["build", "clean", "lint:fix"], {}
    for at, name in enumerate(NAMES):
        own = draw(some(tasks, 3, 2))
        packages[f"packages/{name[-1]}"] = {
            "name": name,
            "dependencies": dict.fromkeys(draw(some(NAMES[:at], 2)) if at else [], "*")
            | pick(draw, {}, {"next": "1"}),
            "scripts": {t: counted(f"{name}#{t}", SCRIPT.replace("TASK", t)) for t in own},
        }
    root = {"tasks": {name: definition(draw, name) for name in tasks}}
    root |= pick(draw, {}, {"globalEnv": ["G"], "globalDependencies": ["shared"]})
    note(f"{packages}\n{root}")

    def create(ws):
        ws.manifests(packages), ws.write("turbo.json", root), ws.write("shared")
        ws.write(".gitignore", ".turbo\n*.out\n"), ws.write(".npmrc", "loglevel=silent\n")
        for folder in packages:
            ws.write(f"{folder}/src", folder)
        ws.commit()

    return tasks, list(packages), create


def printed(done):
    """In no order, as Turborepo reads a task's two streams apart. Hashes and times are each tool's own."""
    text = re.sub(
        r"(?m) [0-9a-f]{16}$|(?<=Time:    )\S+|(?<=Summary:).*|.*• turbo .*\n", "", done.stdout
    )
    return collections.Counter(filter(None, text.splitlines()))


def left(ws):
    """What the tasks made, and the logs that Turborepo keeps beside it."""
    found = tree(ws / "packages")
    logs = (path for path in found if path.endswith(".log"))
    return found | {path: sorted(ws.read(f"packages/{path}").splitlines()) for path in logs}


def summary(ws):
    [path] = (ws / ".turbo/runs").iterdir()
    found = json.loads(path.read_text())
    path.unlink()
    assert path.name == f"{found['id']}.json"
    return found


@given(st.data())
def test_runs_print_leave_and_return_the_same(data):
    draw = data.draw
    tasks, folders, create = scripted(draw)
    with oracle.repo() as real, oracle.repo() as ws:
        create(real), create(ws)
        for step in range(4):
            folder, task = pick(draw, *folders), pick(draw, *tasks)
            edit = pick(draw, None, None, ("src", str(step)), (f"fails-{task}", str(3 + step)))
            for each in (real, ws) if edit else ():
                each.write(f"{folder}/{edit[0]}", edit[1])
            dry, args = ["--dry=json"], pick(draw, [], [], ["--", "src", "x y"])
            names, caching = (
                draw(some(tasks, 3, 1)),
                pick(draw, [], [], ["--force"], ["--no-cache"]),
            )
            if args and len(names) < len(tasks):  # there, they count even for a task that gets none
                caching = ["--cache=local:"]
            words = [*pick(draw, [], ["run"]), *names, *caching, "--summarize"]
            words += draw(some(FLAGS_OF_RUN, 2))
            words += pick(draw, ["--continue"], ["--continue=dependencies-successful"])
            env = pick(draw, {}, {}, {"V": "1", "P": "2", "G": "3", "NEXT_PUBLIC_A": "4"})
            where = {"env": env, "cwd": pick(draw, ".", ".", folder)}
            note(f"{folder} {edit} {words} {args} {where}")
            seen = []
            for each, tool in ((real, real.real), (ws, ws.stand_in)):
                before = json.loads(tool(*words, *dry, *args, **where).stdout)
                done = tool(*words, *args, code=None, **where)
                after = summary(each)
                for name, row in by_id(after).items():
                    assert row["hash"] == by_id(before)[name]["hash"]
                    if done.code:  # what follows a failure is saved there, and not here
                        del row["expandedOutputs"]
                seen.append({"dry": comparable(before), "summary": comparable(after)})
                seen[-1] |= {"code": done.code, "ran": done.ran, "printed": printed(done)}
                seen[-1] |= {"files": left(each)}
            assert_same(seen[1], seen[0])
            if done.code:
                return
