"""The syntax of `--filter`, which is pnpm's and Turborepo's."""

from __future__ import annotations

import os

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.structs import Struct

from ..discover.root import ROOT_NAME

_CORE = (
    r"""(?:tag:(?P<quoted>"(?:[^"\\]|\\.)*")|(?P<name>[^{}\[\]]*?))"""
    r"(?:\{(?P<folder>.+)\})?(?:(?P<through>\.{3})?\[(?P<since>[^\]]+)\])?"
)


class Filter(Struct):
    negated: bool
    dependents: bool
    dependencies: bool
    without_self: bool
    name: str = ""
    tag: str | None = None
    folder: str = ""  # from the workspace root; "." is the root itself
    since: str = ""  # a ref, or a range
    through: bool = False  # a change in a dependency will do

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Filter) and all(
            getattr(self, name) == getattr(other, name) for name in Filter.__annotations__
        )

    @property
    def is_exact(self) -> bool:
        return bool(self.name) and "*" not in self.name

    def __str__(self) -> str:
        """The same filter, as it would be typed at the root."""
        caret, core = "^" * self.without_self, self.name
        if self.tag is not None:
            import json

            core = f"tag:{json.dumps(self.tag)}"
        core += f"{{{self.folder}}}" if self.folder else ""
        core += f"{'...' * self.through}[{self.since}]" if self.since else ""
        before, after = f"...{caret}" * self.dependents, f"{caret}..." * self.dependencies
        return f"{'!' * self.negated}{before}{core}{after}"


def parse(text: str, here: str) -> Filter:
    wrong = UserError(f'"{text}" is not a filter such as app, app..., ./apps, tag:ci or [main]')
    text = text.removeprefix("=")  # of `-F=app`
    core = text.removeprefix("!").replace("]...[", "...")
    before = next((each for each in ("...^", "...") if core.startswith(each)), "")
    after = next((each for each in ("^...", "...") if core[len(before) :].endswith(each)), "")
    core = core[len(before) : len(core) - len(after)]
    signed = Filter(
        negated=text[:1] == "!",
        dependents=bool(before),
        dependencies=bool(after),
        without_self="^" in before + after,
    )
    if core.startswith((".", "/")) and not core.startswith(ROOT_NAME):
        return signed.replace(folder=_from_root(here, core))
    if core and not core.startswith("tag:") and set(core).isdisjoint("{}[]"):
        return signed.replace(name=core)  # the usual case, without the time to import these
    import json
    import re

    if not core or not (match := re.fullmatch(_CORE, core)):
        raise wrong
    name, tag, since = match["name"] or "", None, match["since"] or ""
    try:
        if match["quoted"] or name.startswith("tag:"):
            name, tag = "", json.loads(match["quoted"]) if match["quoted"] else name[4:] or None
    except ValueError:
        raise wrong from None
    if (
        not (name or tag is not None or match["folder"] or since)
        or since[:1] == "."
        or since[-1:] == "."
    ):
        raise wrong
    folder = _from_root(here, match["folder"]) if match["folder"] else ""
    return signed.replace(
        name=name, tag=tag, folder=folder, since=since, through=bool(match["through"])
    )


def _from_root(here: str, folder: str) -> str:
    return os.path.relpath(os.path.realpath(os.path.join(here, folder)))
