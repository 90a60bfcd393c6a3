"""Each kind of generated block: `<!-- generated: KIND WORDS -->` down to `<!-- end -->`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import click

from vxgen.cli import turbo_flags
from vxgen.cli.main import vxgen

from . import fields

BLOCK = re.compile(r"(?s)(<!-- generated: (.*?) -->\n).*?(<!-- end -->)")


def _table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    top, *lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in (heads, *rows))
    return "\n".join([f"| {top} |", "|---" * len(heads) + "|", *(f"| {each} |" for each in lines)])


def _code(words: Iterable[str]) -> str:
    return ", ".join(f"`{each}`" for each in words)


def _marked(text: str) -> str:
    """Help is plain text, in which Markdown would take some characters for its own."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"[*_\[]", r"\\\g<0>", each) for each in parts[::2]]
    return "`".join(parts)


def contexts(context: click.Context | None = None) -> Iterator[click.Context]:
    """One for each command, and for the groups that hold them."""
    yield (context := context or click.Context(vxgen, info_name="vxgen"))
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            command = group.get_command(context, name)
            assert command
            yield from contexts(click.Context(command, context, name))


def _options(context: click.Context) -> list[tuple[str, str]]:
    options = (each for each in context.command.params if isinstance(each, click.Option))
    return [row for each in options if (row := each.get_help_record(context))]


def _command(*words: str) -> str:
    """A last word `-OTHER` leaves out the options that it shares with that command."""
    known = {each.command_path: each for each in contexts()}
    context = known[" ".join(each for each in words if each[0] != "-")]
    shared = [
        row for each in words if each[0] == "-" for row in _options(known[f"vxgen {each[1:]}"])
    ]
    usage = " ".join([context.command_path, *context.command.collect_usage_pieces(context)])
    rows = [(f"`{a}`", _marked(b)) for a, b in _options(context) if (a, b) not in shared]
    parts = [f"```text\n{usage}\n```", _marked(context.command.help or "")]
    return "\n\n".join(parts + [_table(("Option", "Effect"), rows)] * bool(rows))


def _fields(schema: str, *words: str) -> str:
    """Names start after `BASE.`. Another word takes a field, or with `-` leaves out its parts."""
    base = next((each for each in words if each.endswith(".")), "")
    taken = tuple(each for each in words if each != base and each[0] != "-") or ("",)
    left = tuple(f"{each[1:]}." for each in words if each[0] == "-")
    named = ((e.path.removeprefix(base), e) for e in fields.of(schema) if e.path.startswith(base))
    rows = (
        (f"`{name}`", each.kind, each.meaning)
        for name, each in named
        if name.startswith(taken) and not name.startswith(left)
    )
    return _table(("Field", "Type", "Meaning"), rows)


def _refused() -> str:
    by_advice = defaultdict(list)
    for flag, advice in turbo_flags.REFUSED.items():
        by_advice[advice].append(flag)
    rows = ((_code(flags), _marked(advice)) for advice, flags in by_advice.items())
    return _table(("Refused flags", "What vxgen advises"), rows)


def _ignored() -> str:
    return _code(sorted([*turbo_flags.IGNORED, *turbo_flags.IGNORED_WITH_VALUE])) + "."


_KINDS: dict[str, Callable[..., str]] = {
    "command": _command,
    "fields": _fields,
    "refused-flags": _refused,
    "ignored-flags": _ignored,
}


def filled(page: str) -> str:
    def block(found: re.Match[str]) -> str:
        kind, *words = found[2].split()
        return f"{found[1]}\n{_KINDS[kind](*words)}\n\n{found[3]}"

    return BLOCK.sub(block, page)
