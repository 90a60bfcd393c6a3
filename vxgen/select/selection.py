"""`--filter` and `--affected` together."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

from vxgen_runtime.state.plan import Plan

from . import filters
from .filters import Filter


@dataclass(frozen=True)
class Selection:
    filters: tuple[Filter, ...] = ()
    affected: str | None = None  # a base, or empty for the default

    @classmethod
    def parse(cls, texts: Iterable[str], affected: str | None, here: str) -> Selection:
        return cls(tuple(filters.parse(text, here) for text in texts), affected)

    def flags(self) -> tuple[str, ...]:
        base = [] if self.affected is None else [f"--affected={self.affected}".removesuffix("=")]
        return (*(f"--filter={each}" for each in self.filters), *base)

    @property
    def follows_git(self) -> bool:
        return self.affected is not None or any(each.since for each in self.filters)

    def projects(self, plan: Plan) -> set[str] | None:
        """None if there is no selection."""
        if not self.flags():
            return None
        from . import affected

        packages = plan.packages()
        changed = functools.cache(lambda base: affected.changed(plan, packages, base))
        chosen = filters.apply(self.filters, packages, changed)
        if self.affected is not None:
            chosen &= affected.with_dependents(plan, packages, changed(self.affected))
        return chosen
