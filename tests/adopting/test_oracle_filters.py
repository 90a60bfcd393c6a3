"""Random filters and git histories, put to the real Turborepo."""

import json

import pytest
from hypothesis import given, note
from hypothesis import strategies as st

import oracle
from drawn import FLAGS, FOLDERS, history, one_filter, some, workspace
from oracle import by_id

pytestmark = pytest.mark.timeout(3600)

ASKED = ["build", "test", "build test", "build test", "web#test"]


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
