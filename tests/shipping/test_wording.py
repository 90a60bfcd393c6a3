"""A user meets none of the words that only the architecture's glossary explains."""

import ast
import re

import pytest

from rig import REPO

GLOSSARY = (REPO / "docs/architecture.md").read_text().partition("## Glossary")[2].split("\n## ")[0]
#: They have an everyday sense too, or name a config field.
EVERYDAY = {
    *("carried", "entry", "hash", "place", "placeholder", "reading", "record", "shape"),
    *("signature", "snapshot"),
}
PRIVATE = {
    *(set(re.findall(r"(?m)^\| ([a-z ]+) \|", GLOSSARY)) - EVERYDAY),
    *("namesake", "trunk", "stand-in", "mend", "mended", "git sees", "aims at", "trusted result"),
}
#: Other people's terms, a heading that tests pin, and a label that is part of keys.
ALLOWED = r"credential helper|Chrome's Trace|is always an edge|^what git sees of$"
PATTERN = re.compile(rf"(?i)(?<![\w./-])({'|'.join(sorted(PRIVATE))})s?(?![\w/-]|\.\w)")


def found_in(text):
    prose = re.sub(rf"(?s)```.*?```|`[^`\n]*`|\]\([^)]*\)|{ALLOWED}", "", text)
    return [line for line in prose.splitlines() if PATTERN.search(line)]


def sentences(path):
    """Its strings of several words, without docstrings other than those that become help."""
    tree = ast.parse(path.read_text())
    notes = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and "command(" in ast.unparse(node.decorator_list):
            yield ast.get_docstring(node) or ""
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in notes:
            yield node.value * (len(node.value.split()) > 2)


def test_it_knows_a_private_word():
    assert found_in("Its trace is in doubt.\nRun `trace`.\nThe edges") == [
        "Its trace is in doubt.",
        "The edges",
    ]


@pytest.mark.parametrize("pattern", ["README.md", "docs/guide/*", "docs/reference/*", "schema/*.*"])
def test_the_manual_and_the_schemas(pattern):
    files = [path for path in REPO.glob(pattern) if path.suffix != ".py"]
    assert files
    assert [(path.name, line) for path in files for line in found_in(path.read_text())] == []


@pytest.mark.parametrize("folder", ["vxgen", "runtime"])
def test_messages_and_help(folder):
    """In build.ninja, an edge and a stamp are Ninja's own words. The history has only SQL."""
    files = (p for p in (REPO / folder).rglob("*.py") if p.name not in ("emit.py", "history.py"))
    found = [(path.name, each) for path in files for each in sentences(path) if found_in(each)]
    assert found == []
