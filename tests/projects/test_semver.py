"""Ranges mean what they mean to npm's own `semver` package."""

import json
import subprocess

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import managers
from rig import TOOLS, need
from vxgen.discover import semver

JUDGE = """
const semver = require(process.argv[1])
require('readline').createInterface({ input: process.stdin }).on('line', line => {
  const [range, versions] = JSON.parse(line)
  const accepted = versions.filter(each => semver.satisfies(each, range, { loose: true }))
  console.log(JSON.stringify([semver.validRange(range, { loose: true }) !== null, accepted]))
})
"""
PRERELEASES = ["", "-0", "-1", "-beta", "-beta.2", "-beta.10", "rc1"]
NUMBERS = [
    "0.0.0",
    "0.0.1",
    "0.1.0",
    "0.1.2",
    "0.2.0",
    "1.0.0",
    "1.1.2",
    "1.2.0",
    "2.0.0",
    "10.1.1",
]
VERSIONS = [number + suffix for number in NUMBERS for suffix in PRERELEASES]
VERSIONS += ["v1.2.0", "=1.2.0", " 1.2.0 ", "1.2.0+build.1", "01.2.0", "1.2", "1", "", "next"]


def joined(*parts):
    return st.tuples(*(st.sampled_from(p) if isinstance(p, list) else p for p in parts)).map(
        "".join
    )


dotted = st.lists(st.sampled_from([*"0011222xX*", "10", "01"]), min_size=1, max_size=3)
partial = joined(
    ["", "", "", "v", "="],
    dotted.map(".".join) | joined(NUMBERS, PRERELEASES) | joined(["1.x.x", "1.2.x"], ["-beta"]),
    ["", "", "", "+build.1"],
)
term = joined(["", "=", "<", "<=", ">", ">=", "^", "~", "~>"], ["", "", " ", "  "], partial)
junk = st.sampled_from(["latest", "next", "v", "-", "1.2.3.4", "1.", "&&", "1,2", "a/b"])
alternative = st.one_of(
    term,
    st.lists(st.one_of(term, term, term, junk), max_size=3).map(" ".join),
    joined(partial, [" - ", "  -\t"], partial),
    joined(NUMBERS, ["-"], NUMBERS),
)
ranges = st.builds(str.join, st.sampled_from(["||", " || "]), st.lists(alternative, max_size=3))


@pytest.fixture(scope="module")
def npm():
    need(TOOLS / ".bin/semver")
    argv, pipe = [managers.node(), "-e", JUDGE, TOOLS / "semver"], subprocess.PIPE
    with subprocess.Popen(argv, stdin=pipe, stdout=pipe, text=True) as node:

        def ask(text):
            print(json.dumps([text, VERSIONS]), file=node.stdin, flush=True)
            return json.loads(node.stdout.readline())

        yield ask


@settings(max_examples=settings.default.max_examples * 100)
@given(ranges)
@example("^v1.2.0")
@example("* || ^1.2.0-beta")
@example("<2 >=2.0.0-0")
@example("1.x.2")
@example("1 || latest x latest")
def test_a_range_accepts_the_same_versions(npm, text):
    accepted = [each for each in VERSIONS if semver.satisfies(each, text)]
    assert [semver.parse(text) is not None, accepted] == npm(text)
