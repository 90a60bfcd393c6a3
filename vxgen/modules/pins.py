"""Turns intent into the lock's pins, and tells whether a pin still answers it."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping

from vxgen_runtime.base import storage
from vxgen_runtime.base.errors import UserError, print_warning

from ..dataclass import replace
from ..discover.intent import GIT, UNRESOLVED, Module, public
from ..load.lockfile import Pin
from . import origin, tree, upstream
from .tree import Tree


def request(module: Module) -> Pin:
    """The part of a pin that the manifest decides."""
    return Pin(
        kind=module.kind,
        constraint=module.revision or None,
        url=public(module.url) or None,
        package=module.package or None,
        path=module.path or None,
        exclude=list(module.exclude) or None,
    )


def answers(pin: Pin | None, module: Module) -> bool:
    if pin is None:
        return False
    kind = GIT if pin.kind == UNRESOLVED else pin.kind
    return replace(pin, kind=kind, commit=None, hash=None) == request(module)


def _listing(digest: str) -> str:
    return f"{upstream.cache_folder()}/trees/{digest.removeprefix('sha256:')}"


def remember(content: Tree) -> str:
    """Its hash. The listing is kept for this user, so that drift can be told file by file."""
    digest = tree.digest(content)
    storage.remember(_listing(digest), content)
    return digest


def recall(digest: str | None) -> Tree | None:
    return storage.load(_listing(digest)) if digest else None


def offline(modules: Mapping[str, Module], old: Mapping[str, Pin]) -> dict[str, Pin]:
    """The pins as far as they can be known with no network, and without writing."""

    def pin(module: Module) -> Pin:
        kept = old[module.name] if answers(old.get(module.name), module) else None
        if module.kind != GIT:
            reading = origin.as_pinned(module, kept.hash if kept else None, checking=True)
            return replace(request(module), hash=tree.digest(origin.read(reading)))
        if kept and kept.kind == UNRESOLVED and os.path.isdir(module.folder):
            return replace(kept, hash=tree.digest(tree.read(module.folder)))
        return kept or request(module)

    return origin.for_each(modules.values(), pin)


def resolve(
    modules: Mapping[str, Module], old: Mapping[str, Pin], update: Collection[str]
) -> dict[str, Pin]:
    if not modules:
        return {}
    with origin.staging() as staging:
        return origin.for_each(
            modules.values(),
            lambda each: _resolve(each, old.get(each.name), each.name in update, staging),
        )


def _resolve(module: Module, old: Pin | None, update: bool, staging: str) -> Pin:
    wanted = request(module)
    if module.kind != GIT:
        reading = origin.as_pinned(module, old.hash if old else None, checking=False)
        return replace(wanted, hash=remember(origin.read(reading)))
    kept = old if answers(old, module) else None
    if kept and kept.commit and not update:
        return kept
    try:
        # Another `path` in the same repository is no reason to move.
        same = old and (old.url, old.constraint) == (wanted.url, wanted.constraint) and not update
        commit = (old and same and old.commit) or upstream.resolve(module.url, module.revision)
        content = origin.stage(module, commit, staging)
        return replace(wanted, commit=commit, hash=remember(content))
    except upstream.Unreachable as error:
        if old and old.commit and not kept:
            raise UserError(f"{error}; the lock keeps its pin {old.commit[:12]}") from None
        pinned = kept and kept.commit
        print_warning(
            f"module {module.name}: {error}; it {'keeps its pin' if pinned else 'is unresolved'}"
        )
    if kept and kept.commit:
        return kept
    present = remember(tree.read(module.folder)) if os.path.isdir(module.folder) else None
    return replace(wanted, kind=UNRESOLVED, hash=present or (kept.hash if kept else None))
