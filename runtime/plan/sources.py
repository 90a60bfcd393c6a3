"""What a plan was compiled from, and whether that has changed since."""

from __future__ import annotations

import os
import time
from stat import S_ISREG

from ..base import digest, layout, storage, turbo_config
from ..base.errors import UserError
from ..files import witness
from ..files.witness import Signature
from ..model.structs import Struct
from .file import Plan

# What counts about a path: a file's bytes or its imports; all of a folder's names, its subfolders,
# or which of the files that make a project it holds.
FILE, IMPORTS, NAMES, FOLDERS, MARKERS = "f", "i", "n", "d", "m"
_MARKERS = (
    *("vx.", "vxgen.", "package", "pnpm-", "yarn.", ".yarnrc", "bun.lock", "turbo."),
    *("pyproject.", "nx.json", "lerna.json"),
)


class Sources(Struct):
    plan: str
    made_by: str = ""  # the installation, since another's plan may have other fields
    kinds: str
    paths: tuple[str, ...]
    signatures: tuple[Signature | None, ...]
    digests: tuple[str, ...]
    env: dict[str, str]
    volatile: bool  # something was read that cannot be watched
    scripts: tuple[str, ...]  # the configs that need evaluating
    evaluated: str  # digest of what they gave
    warnings: tuple[str, ...]


INSTALLATION = __file__


def path(frozen: bool) -> str:
    return f"{layout.STATE}/{'frozen' if frozen else 'live'}.sources"


def load(frozen: bool) -> Sources | None:
    stored = storage.load(path(frozen))
    return Sources(**stored) if stored else None


def save(frozen: bool, sources: Sources) -> None:
    storage.dump(path(frozen), vars(sources))


def holds_plan(frozen: bool, sources: Sources) -> bool:
    """False after a compile that was killed between its two writes, or made by another vxgen."""
    if sources.made_by != INSTALLATION:
        return False
    try:
        return Plan(frozen).settings.id == sources.plan
    except UserError:
        return False


def listing(kind: str, folder: str) -> list[str]:
    names = sorted(storage.names(folder))
    if kind == MARKERS:
        return [name for name in names if name.startswith(_MARKERS)]
    names = [name for name in names if name not in (layout.STATE, layout.NINJA_FILE)]
    if kind == FOLDERS:
        return [name for name in names if os.path.isdir(os.path.join(folder, name))]
    return names


def measure(kind: str, path: str) -> str:
    try:
        if kind == IMPORTS:
            from ..files import imports

            return digest.of_fields(imports.outline(storage.read(path) or b"").decode("latin-1"))
        if kind != FILE:
            return digest.of_fields(*listing(kind, path))
        status = os.stat(path)
        if S_ISREG(status.st_mode) and status.st_size <= storage.LARGEST:
            return digest.of_file(path)
        return f"unread {status.st_mode} {status.st_size}"  # whoever needs it will refuse it
    except OSError as error:
        return f"errno {error.errno}"


def variable(name: str) -> str:
    """With the setting in Turborepo's files that stands in for it."""
    stored = turbo_config.find(name[6:])[0] if name.startswith("TURBO_") else ""
    own = [os.environ[name]] if name in os.environ else []
    return digest.of_fields(name, *own) + stored


def unchanged(frozen: bool, sources: Sources) -> bool:
    if any(variable(name) != value for name, value in sources.env.items()):
        return False
    started = time.time_ns()
    signatures = list(map(witness.followed, sources.paths))
    if tuple(signatures) == sources.signatures:
        return True
    for at, sig in enumerate(signatures):
        if sig != sources.signatures[at]:
            if measure(sources.kinds[at], sources.paths[at]) != sources.digests[at]:
                return False
            if sig and not witness.is_old_enough(sig, started):
                signatures[at] = witness.NEVER_BELIEVED
    storage.remember(path(frozen), vars(sources.replace(signatures=tuple(signatures))))
    return True
