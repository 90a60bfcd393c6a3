"""Makes `modules/` match the lock. All is fetched and verified before anything is changed."""

from __future__ import annotations

import contextlib
import os
import signal
from collections.abc import Callable, Iterator, Sequence

from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.base.report import suggest
from vxgen_runtime.files import git

from ..dataclass import replace
from ..discover import intent
from ..discover.intent import GIT, LOCAL, UNRESOLVED, VENDORED, Module
from ..disk import Disk
from ..load import lockfile
from ..load.lockfile import Pin
from . import origin, pins, placing, tree
from .tree import Tree

_SHOWN = 20
_FOR_STRAYS = "commit it or delete it, or have git ignore it"


def locked(disk: Disk, names: Sequence[str] = ()) -> tuple[dict[str, Module], dict[str, Pin]]:
    """All modules and their pins. Those named, or else all, are checked to be in step."""
    modules, lock = intent.load(disk).modules, lockfile.read(disk)
    pinned = dict(lock.modules) if lock else {}
    for name in set(names) - modules.keys():
        raise UserError(f'{intent.manifest()} has no module "{name}"{suggest(name, modules)}')
    stale = [name for name in names or modules if not pins.answers(pinned.get(name), modules[name])]
    if stale:
        raise UserError(
            f"{lockfile.PATH} has no pin for {', '.join(stale)} as {intent.manifest()} now has it;"
            " run `vxgen lock`"
        )
    return modules, pinned


class Sync:
    def __init__(self, frozen: bool, say: Callable[[str], None]) -> None:
        self._frozen, self._say = frozen, say

    def run(self, names: Sequence[str]) -> None:
        modules, self._pins = locked(Disk(0), names)
        if self._frozen and not names:
            self._refuse_leftovers(modules)
        with origin.staging() as self._staging:
            staged = origin.for_each([modules[name] for name in names or modules], self._prepare)
            with Lock("modules"), _uninterrupted():
                for name in placing.placed():
                    if name in modules and modules[name].kind == VENDORED:
                        placing.disown(name)
                    elif name not in modules and not (names or self._frozen):
                        placing.remove(name, self._staging)
                        self._say(f"{name}: removed")
                is_there = os.path.exists(f"{intent.FOLDER}/.gitignore")
                if not (self._frozen and is_there) or any(e is not None for e in staged.values()):
                    placing.keep_ignore_file(modules.values())
                for name, content in staged.items():
                    self._place(modules[name], content)
        for folder in () if names or self._frozen else placing.strays(modules):
            print_warning(f"{folder} is in neither the lock nor git; {_FOR_STRAYS}")

    def _refuse_leftovers(self, modules: dict[str, Module]) -> None:
        for name in sorted(self._pins.keys() - modules.keys()):
            raise UserError(
                f"{lockfile.PATH} pins {name}, which {intent.manifest()} lacks; run `vxgen lock`"
            )
        if left := placing.strays(modules):
            ours = {f"{intent.FOLDER}/{name}": "run `vxgen sync`" for name in placing.placed()}
            raise UserError(
                *(f"{each} is not in the lock; {ours.get(each, _FOR_STRAYS)}" for each in left)
            )

    def _present(self, module: Module) -> Tree | None:
        if not os.path.isdir(module.folder) or os.path.islink(module.folder):
            return {"": "not a folder"} if os.path.lexists(module.folder) else None
        if module.kind == VENDORED:
            return tree.read_committed(module.folder, origin.skip(module))
        return tree.read(module.folder)

    def _prepare(self, module: Module) -> Tree | None:
        """The content that was staged, or None if the folder is to stay."""
        pin, present = self._pins[module.name], self._present(module)
        module = origin.as_pinned(module, pin.hash, checking=self._frozen)
        matches = present is not None and tree.digest(present) == pin.hash
        follows_source = module.kind == LOCAL and not self._frozen
        if matches and (not follows_source or origin.read(module) == present):
            self._say(f"{module.name}: up to date")
            return None
        if pin.kind in (VENDORED, UNRESOLVED) or (self._frozen and present is not None):
            self._report_drift(module, pin, present)
            return None
        self._say(f"{module.name}: {f'fetching {pin.commit:.12}' if pin.commit else 'copying'}")
        content = origin.stage(module, pin.commit, self._staging)
        if pins.remember(content) != pin.hash and not follows_source:
            source = "what the commit holds" if module.kind == GIT else "its source"
            files = (
                _list(tree.differences(expected, content))
                if (expected := pins.recall(pin.hash))
                else ""
            )
            raise UserError(
                f"{source} does not have the locked hash{files};"
                f" review it, and run `vxgen lock --update={module.name}`"
            )
        return content

    def _report_drift(self, module: Module, pin: Pin, present: Tree | None) -> None:
        if present is None:
            why = (
                "it was never resolved; run `vxgen lock`"
                if pin.kind == UNRESOLVED
                else "restore it from git"
            )
            raise UserError(f"{module.folder} does not exist, and cannot be fetched: {why}")
        expected = pins.recall(pin.hash)
        if expected is None and pin.kind not in (VENDORED, UNRESOLVED):
            with contextlib.suppress(UserError):
                expected = origin.stage(module, pin.commit, self._staging)
        files = (
            _changed_since_locked(module)
            if expected is None
            else tree.differences(expected, present)
        )
        remedy = "lock" if pin.kind in (VENDORED, UNRESOLVED) else "sync"
        text = f"{module.folder} differs from the lock{_list(files)}; run `vxgen {remedy}`"
        if self._frozen or pin.kind == UNRESOLVED:
            raise UserError(text)
        print_warning(text)

    def _place(self, module: Module, content: Tree | None) -> None:
        if content is None or (self._frozen and os.path.lexists(module.folder)):
            return
        placing.swap_in(module.name, content, self._staging)
        self._say(f"{module.name}: synced")
        digest, lock = tree.digest(content), lockfile.read(Disk(0))
        if lock and digest != self._pins[module.name].hash:  # a local module's source is the truth
            pin = replace(self._pins[module.name], hash=digest)
            lockfile.write(replace(lock, modules={**lock.modules, module.name: pin}))
            self._say(f"{module.name}: its source changed, so {lockfile.PATH} has its new hash")


def _list(files: list[str]) -> str:
    more = f" and {len(files) - _SHOWN} more" if len(files) > _SHOWN else ""
    return f" ({', '.join(files[:_SHOWN])}{more})" if files else ""


def _changed_since_locked(module: Module) -> list[str]:
    """The lock has one hash for a whole folder, so ask git what has changed since it did."""

    def ask(*args: str) -> str:
        return git.run("", *args, check=False) or ""

    commit = ask("log", "-1", "--format=%H", "--", lockfile.PATH).strip() or "HEAD"
    listed = ask("diff", "--name-only", "--relative", "-z", commit, "--", module.folder)
    listed += ask("ls-files", "--others", "--exclude-standard", "-z", "--", module.folder)
    return [f"{path.removeprefix(f'{module.folder}/')} changed" for path in listed.split("\0")[:-1]]


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    before = signal.pthread_sigmask(
        signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    )
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
