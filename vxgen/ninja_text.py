"""Ninja's syntax, as far as we write it.

`ninja.ninja_syntax` gives the same text, but its package takes as long to import as half a run
with nothing to do.
"""

from __future__ import annotations

from vxgen_runtime.base.report import printable
from vxgen_runtime.model.hints import Iterable


def escape(text: str) -> str:
    return text.replace("$", "$$")


def _paths(paths: Iterable[str], lead: str = "") -> str:
    text = "".join([" " + path.replace(" ", "$ ").replace(":", "$:") for path in paths])
    return text and lead + text


class Writer:
    """Never wraps a line, and never lets a user's text end one. A value of None is left out."""

    def __init__(self) -> None:
        self._lines: list[str] = []

    def newline(self) -> None:
        self._lines.append("")

    def comment(self, text: str) -> None:
        self._lines.append(f"# {printable(text)}".rstrip())

    def variable(self, name: str, value: object) -> None:
        self._lines.append(f"{name} = {value}")

    def _block(self, head: str, variables: dict[str, object]) -> None:
        self._lines.append(head)
        self._lines += [f"  {name} = {it}" for name, it in variables.items() if it is not None]

    def pool(self, name: str, depth: int) -> None:
        self._block(f"pool {name}", {"depth": depth})

    def rule(self, name: str, command: str, description: str, **more: object) -> None:
        """As a generator's, so that Ninja goes by its output alone, and not by its log."""
        usual = {"command": command, "description": description, "generator": 1}
        self._block(f"rule {name}", usual | more)

    def build(
        self,
        output: str,
        rule: str,
        inputs: Iterable[str] = (),
        implicit: Iterable[str] = (),
        after: Iterable[str] = (),
        **variables: object,
    ) -> None:
        needs = _paths(inputs) + _paths(implicit, " |") + _paths(after, " ||")
        self._block(f"build{_paths([output])}: {rule}{needs}", variables)

    def default(self, target: str) -> None:
        self._lines.append(f"default {target}")

    def text(self) -> bytes:
        return "\n".join([*self._lines, ""]).encode(errors="surrogateescape")
