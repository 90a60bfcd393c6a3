"""A pytest plugin that picks the quick set, which `scripts/test` runs when no test is named.

It is apart from conftest.py, since a change there would have every released test run a second time.
"""

from pathlib import Path

import pytest

SLOW = Path(__file__).parents[1] / "slow.txt"
#: Fixtures that take many seconds in each worker that uses them.
_COSTLY = {"dist", "verdaccio", "real_s3"}


def _function(item):
    return item.nodeid.removeprefix("tests/").partition("[")[0]


def listed(text):
    """`FILE::TEST` for each indented line."""
    found, file = set(), ""
    for line in (each for each in text.splitlines() if each.strip() and each[0] != "#"):
        if line[0] == " ":
            found.add(f"{file}::{line.strip()}")
        else:
            file = line.strip()
    return found


def chosen(items, slow):
    """A test that has a workspace starts processes, so only its first case is taken."""
    seen = set(slow)
    for item in items:
        if (name := _function(item)) not in seen:
            yield item
            seen.update([name] * ("ws" in item.fixturenames))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    # One worker then pays for them, and at the start, while the others have work.
    items.sort(key=lambda item: _COSTLY.isdisjoint(item.fixturenames))
    is_named = config.args_source == config.ArgsSource.ARGS
    if not (is_named or any(map(config.getoption, ("all", "keyword", "markexpr")))):
        kept = dict.fromkeys(chosen(items, listed(SLOW.read_text())))
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = kept
