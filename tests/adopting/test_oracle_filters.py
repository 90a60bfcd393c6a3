"""Random filters and git histories, put to the real Turborepo."""

import json

import pytest
from hypothesis import given, note
from hypothesis import strategies as st

import oracle
from oracle import by_id

pytestmark = pytest.mark.timeout(3600)

FOLDERS = {
    "base": "packages/base",
    "@s/ui": "packages/ui",
    "@s/util": "packages/util",
    "example": "packages/ui/example",
    "web": "apps/web",
    "docs": "apps/docs",
}
NAMES = [*FOLDERS, "@s/*", "@s/u*i", "*", "*e*", "//"]
PLACES = ["./apps/*", "./packages/*", "./packages/**", "./packages/ui", "./*/{web,base}", "."]
RANGES = ["HEAD", "HEAD^1", "main", "main...HEAD", "HEAD~2...HEAD~1", "HEAD...main"]
TAGS = ["tag:ci", "tag:slow", 'tag:"a b"', "tag:none"]
FILES = [
    *(f"{folder}/{name}" for folder in FOLDERS.values() for name in ("src/a.js", "README.md")),
    *("README.md", "shared.cfg"),
]
ASKED = ["build", "test", "build test", "build test", "web#test"]
FLAGS = ["filterUsingTasks", "affectedUsingTaskInputs"]


def some(choices, most, least=0):
    return st.lists(st.sampled_from(choices), min_size=least, max_size=most, unique=True)


def one_filter(draw, tags):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    subject = pick(
        pick(*NAMES),
        pick(*NAMES),
        f"{{{pick(*PLACES[:4])}}}",
        f"{pick(*NAMES[:-1])}{{{pick(*PLACES[:3])}}}",
        pick(*TAGS) if tags else "",
        "",
    )
    since = pick("", "", f"[{pick(*RANGES)}]") if subject else f"[{pick(*RANGES)}]"
    core = subject + (pick("", "...") if subject and since else "") + since
    core = pick(core, core, core, pick(*PLACES))
    before, after = pick("", "", "...", "...^"), pick("", "", "...", "^...")
    if core[0] == ".":  # there it drops a `^`, and takes the dots for part of the path
        before, after = "", after.lstrip("^") * (core != ".")
    return pick("", "", "", "!") + before + core + after


def workspace(ws, draw, flags):
    packages = {}
    for at, (name, folder) in enumerate(FOLDERS.items()):
        below = draw(some(list(FOLDERS)[:at], 2)) if at else []
        scripts = dict.fromkeys(draw(some(["build", "test"], 2, 1)), "true")
        packages[folder] = {"name": name, "scripts": scripts}
        packages[folder]["dependencies"] = dict.fromkeys(below, "*")
        if tags := draw(some(["ci", "slow", "a b"], 1)):
            own = draw(st.sampled_from([{"tags": tags}, {"tasks": {"test": {"tags": tags}}}]))
            ws.write(f"{folder}/turbo.json", {"extends": ["//"], **own})
    tools = dict.fromkeys(draw(st.sampled_from([[], [], [], ["base"]])), "*")
    ws.manifests(packages, scripts={"test": "true"}, devDependencies=tools)
    build = {"dependsOn": ["^build"], "tags": draw(some(["ci"], 1)), "inputs": ["src/**"]}
    tasks = {"build": build, "test": {"dependsOn": draw(some(["build"], 1))}, "//#test": {}}
    root = {"globalDependencies": ["shared.cfg"], "futureFlags": dict.fromkeys(flags, True)}
    ws.write("turbo.json", {"tasks": tasks, **root}), ws.write(".gitignore", ".turbo\n")
    note(f"{packages}\n{tools}\n{tasks}")
    # Here a task without a script counts with all of its package's files, whatever its `inputs`.
    idle = [folder for folder, each in packages.items() if "build" not in each["scripts"]]
    differ = {p for f in idle for p in FILES if p.startswith(f"{f}/") and p != f"{f}/src/a.js"}
    return [path for path in FILES if not (flags and path in differ)]


def history(ws, draw, files):
    """Two commits on main, two on a branch, one more on main, and some that is uncommitted."""

    def edit(step):
        for path in (paths := draw(some(files, 2))):
            ws.write(path, step)
        note(f"{step}: {paths}")

    for path in FILES:
        ws.write(path)
    ws.commit(), edit("early"), ws.commit(), ws.git("checkout", "-qb", "work")
    edit("first"), ws.commit(), edit("second"), ws.commit()
    ws.git("checkout", "-q", "main"), edit("later"), ws.commit(), ws.git("checkout", "-q", "work")
    edit("uncommitted")


def command_line(draw, tags):
    texts = [one_filter(draw, tags) for _ in range(draw(st.integers(0, 3)))]
    # After an exclusion, an exact name brings a project back here, and not there.
    if any(name in each for each in texts if each[0] != "!" for name in [*FOLDERS, "//"]):
        texts.sort(key=lambda each: each[0] == "!")
    words = [*draw(st.sampled_from(ASKED)).split(), *(f"-F={each}" for each in texts)]
    envs = [{}, {"TURBO_SCM_BASE": "HEAD~1"}, {"TURBO_SCM_HEAD": "HEAD~1"}]
    return words + draw(some(["--affected", "--only"], 1)), draw(st.sampled_from(envs))


def with_a_command(rows):
    return {task for task, row in rows.items() if row["command"] not in (None, "<NONEXISTENT>")}


def around_others(ws, words):
    names = words[: next(at for at, word in enumerate(words) if word[0] == "-")]
    return ws.ours(*names, "-F=//", "-F=...@s/ui")


@given(st.data())
def test_the_same_tasks_are_selected(data):
    draw = data.draw
    flags, tags = (
        draw(st.sampled_from([[], [], [], FLAGS[:1], FLAGS[1:], FLAGS])),
        draw(st.booleans()),
    )
    with oracle.repo() as ws:
        history(ws, draw, workspace(ws, draw, flags))
        for _ in range(6):
            words, env = command_line(draw, tags)
            note(f"{flags} {words} {env}")
            done = ws.turbo("run", *words, "--dry=json", env=env, code=None)
            if not done.code:
                theirs = with_a_command(by_id(json.loads(done.stdout)))
                ours = with_a_command(ws.ours(*words, env=env))
                # `--affected` also takes a package whose tasks read a changed one inside it.
                if "--affected" in words and "affectedUsingTaskInputs" not in flags:
                    ours -= with_a_command(around_others(ws, words)) - theirs
                # A task that is named in full runs here, affected or not.
                if "--affected" in words and flags and "#" in words[0]:
                    ours -= with_a_command(ws.ours(words[0])) - theirs
                assert ours == theirs, words


@pytest.mark.parametrize("flags", [[], FLAGS[1:]])
def test_exclusions_alone_drop_the_root_only_by_name(flags):
    with oracle.repo() as ws:
        test = {"scripts": {"test": "true"}}
        ws.manifests({"packages/a": {"name": "a", **test}}, devDependencies={"a": "*"}, **test)
        root = {"globalDependencies": ["all"], "futureFlags": dict.fromkeys(flags, True)}
        ws.write("turbo.json", {"tasks": {"test": {}, "//#test": {}}, **root})
        ws.write(".gitignore", ".turbo\n"), ws.commit(), ws.git("checkout", "-qb", "work")
        ws.write("all"), ws.commit()
        kept = []
        for text in (
            "!a^...",
            "!...^a",
            "![HEAD^1]",
            "!...a",
            "!{./**}",
            "!*[HEAD]",
            "!{.}[HEAD]",
            "!//^...",
        ):
            words = ["test", f"-F={text}", *["--affected"] * len(flags)]
            theirs = by_id(json.loads(ws.turbo("run", *words, "--dry=json").stdout))
            assert with_a_command(ws.ours(*words)) == with_a_command(theirs), text
            kept.append("//#test" in theirs)
        assert kept == [True] * 5 + [False] * 3
