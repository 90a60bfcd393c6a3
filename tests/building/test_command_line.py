"""`run` reads its own command line, and click is the judge of how."""

import os
from unittest import mock

import click
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vxgen.cli import flags, run, table

KNOWN = table.by_flag(flags.RUN)
VALUES = ["", "-", "lint", "app...", "4", "0", "50%", "json", "true", "false", "never", "always"]
VALUES += ["errors-only", "grouped", "tui", "loose", "local:r", "a.json", "a.dot", "=", "a=b", "."]
USUAL = sorted(flag for flag, option in KNOWN.items() if option.help)
FLAGS = st.sampled_from(USUAL) | st.sampled_from([*sorted(KNOWN), "--nothing", "-x", "-vv", "-vF"])
WORDS = st.one_of(
    st.tuples(st.sampled_from(VALUES)),
    st.tuples(FLAGS),
    st.tuples(FLAGS, st.sampled_from(VALUES)),
    st.tuples(FLAGS, st.sampled_from(VALUES)).map(lambda pair: ("=".join(pair),)),
)


def outcome(read, words):
    with mock.patch.dict(os.environ):
        try:
            return read(words), dict(os.environ)
        except (table.BadLine, click.UsageError):
            return "refused"


def by_click(words):
    return run.run.make_context("run", list(words)).params | {"args": ()}


def by_table(words):
    return table.read(flags.RUN, words)


@settings(max_examples=settings().max_examples * 100)
@given(st.lists(WORDS, max_size=4).map(lambda groups: [word for each in groups for word in each]))
def test_a_line_means_what_it_does_to_click(words):
    optional = {flag for flag, option in KNOWN.items() if option.kind == table.OPTIONAL}
    # Click is given `--force=` for `--force`, even where that is another flag's value.
    kept = []
    for word in words:
        kept += [word] * (word not in optional or not needs_value(kept))
    assert outcome(by_table, kept) == outcome(by_click, kept)


def needs_value(words):
    last = "".join(words[-1:]).replace("-vF", "-F")
    return last in KNOWN and KNOWN[last].kind in (table.VALUE, table.VALUES)


def test_values_and_what_follows_two_dashes():
    line = "a -Fx --filter y --no-observe --continue --dry json b --concurrency=3 -- -F --"
    found = by_table(line.split())
    assert (found["names"], found["args"]) == (("a", "b"), ("-F", "--"))
    assert (found["filters"], found["observe"], found["dry"]) == (("x", "y"), False, "json")
    assert (found["after_failure"], found["concurrency"], found["graph"]) == ("always", 3, None)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("run build --filtre=a", """No such option '--filtre'; did you mean "--filter"?"""),
        ("run build --conc=1", """No such option '--conc'; did you mean "--concurrency"?"""),
        ("build --no-deamon", """No such option '--no-deamon'; did you mean "--no-daemon"?"""),
        ("run build --zoo", "No such option '--zoo'\n"),
        ("run build --all=1", "Option '--all' does not take a value."),
        ("run build --filter", "Option '--filter' requires an argument."),
        ("build --output-logs=x", "Invalid value for '--output-logs': 'x' is not one of 'full',"),
        ("run build --cwd nowhere", "Invalid value for '--cwd': Directory 'nowhere' does not"),
        ("-C nowhere run build", "Invalid value for '-C': Directory 'nowhere' does not exist."),
    ],
)
def test_a_mistake_is_named_below_the_usage(chain, line, text):
    printed = chain.vxgen(*line.split(), code=2).stderr
    assert printed.startswith("Usage: vxgen") and f"\nError: {text}" in printed


def test_a_closed_output_is_no_failure(chain):
    assert len(chain.run("sh", "-c", "vxgen run build >&- 2>&- <&-").ran) == 3
    assert chain.vxgen("run", "build").ran == []


def test_two_dashes_may_come_before_a_command(chain):
    assert chain.vxgen("--", "run", "lib#build").ran == ["lib#build"]
    assert "build.ninja" in chain.vxgen("--").stdout
