"""The glob engine, and the ignore rules beside real git."""

import os
import re
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rig import need
from vxgen_runtime.files import globs, ignore, inputs
from vxgen_runtime.files.ignore_file import IgnoreFile
from vxgen_runtime.model.workspace import FileSet


@pytest.mark.parametrize(
    ("patterns", "selected", "left"),
    [
        ("*.ts", "a.ts .ts", "src/a.ts a.tsx a.ts/b"),
        ("src/*", "src/.env", "src/a/b"),
        ("src", "src src/a/b", "srcs"),
        ("./src//", "src/a/b", "a/src/b"),
        ("s*/", "src/a/b", "a"),
        ("**", "a a/b", ""),
        ("**/**/*.ts", "a.ts a/b/c.ts", "a.js"),
        ("a/**/b", "a/b a/x/y/b a/b/c", "a/bb"),
        ("a**b", "ab axb", "a/b"),
        ("{a,b/{c,d}}.ts", "a.ts b/d.ts", "b.ts"),
        ("?[a-c][!x]", "1by", "1dy 1bx"),
        (r"\[a\]\* (b)+", "[a]* (b)+", "a ab b"),
        ("src !src/gen src/gen/keep", "src/a src/gen/keep", "src/gen/a"),
        ("!a.ts *.ts", "a.ts", ""),
        ("** !**/*.test.ts", "a.ts", "a/b.test.ts"),
        ("*a*a*a*a*a*a*a*a*a*a*a*a*b", "", "a" * 200),
    ],
)
def test_patterns(patterns, selected, left):
    start = globs.start(tuple(patterns.split()))
    assert [p for p in f"{selected} {left}".split() if start.at(p).selected] == selected.split()


NAMES = st.sampled_from(
    ["a", "b", "ab", "a.c", ".d", "é", "[a]", "a b", "a ", "#a", "!a", "*", "-", "]"]
)
PATHS = st.lists(NAMES, min_size=1, max_size=3).map("/".join)
PIECES = [
    *"ab*?/!#\\ []-^",
    "**",
    "/**/",
    "**/",
    "/**",
    ".c",
    "é",
    "[a-b]",
    "[!a]",
    "[[:alpha:]]",
    "\r",
]
# Against its manual, older git lets `**` span folders where it is stuck to a rule's plain start.
STUCK = re.compile(r"[^*?[\\]*[^*?[\\/]\*\*")
RULE = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)
RULES = st.lists(
    RULE.filter(lambda rule: not STUCK.match(rule.removeprefix("!"))) | PATHS, max_size=5
)


def test_stars_that_are_stuck_to_a_name_stay_in_one_folder():
    rules = IgnoreFile(b"foo**/bar")
    paths = ("foo/bar", "foox/bar", "foobar", "foo/x/bar")
    assert [rules.verdict(path, False) for path in paths] == [True, True, None, None]


@settings(max_examples=settings().max_examples * 8)
@given(
    files=st.lists(PATHS, min_size=4, max_size=14),
    rules=st.dictionaries(
        st.sampled_from([".gitignore", "a/.gitignore", "a/b/.gitignore", ".git/info/exclude"]),
        RULES,
        min_size=1,
    ),
    tracked=st.integers(0, 2),
)
@example(files=["a/b", "a/ab", "b/a.c"], rules={".gitignore": ["*", "!a", "!b"]}, tracked=0)
@example(files=["a", "b", "d/e"], rules={".gitignore": ["[/a]", "d\\/e"]}, tracked=0)
def test_ignore_rules_agree_with_git(files, rules, tracked):
    def git(*args):
        return subprocess.check_output([need("git"), "--literal-pathspecs", *args])

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        git("init", "-q", "--template=")
        made = []
        for path, text in [
            *((p, "\n".join(lines)) for p, lines in rules.items()),
            *((p, "") for p in files),
        ]:
            try:
                Path(path).parent.mkdir(parents=True, exist_ok=True)
                Path(path).write_text(text)
            except OSError:
                continue  # a file where another path wants a folder
            made.append(path)
        for path in [path for path in made if path in files][:tracked]:
            git("add", "-f", "--", path)
        listed = git("ls-files", "-z", "--cached", "--others", "--exclude-standard")
        expected = set(os.fsdecode(listed).split("\0")[:-1])
        found = inputs.scan(FileSet(id="", label="", patterns=("**",)), ignore.Ignore(), "", None)
        assert set(found.table()) == expected
        assert {p for p in made if p in files and not ignore.Ignore().ignores(p)} == expected & set(
            files
        )
