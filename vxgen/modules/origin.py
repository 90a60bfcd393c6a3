"""Gets modules' content from where they come from, several at once."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from vxgen_runtime.base import installation, layout, storage
from vxgen_runtime.base.errors import UserError, describe
from vxgen_runtime.process import identity

from ..dataclass import replace
from ..discover.intent import GIT, LOCAL, VENDORED, Ignored, Module
from . import export, ignored, tree, upstream
from .tree import Tree

T = TypeVar("T")
_STAGING = f"{layout.STATE}/staging"
_AT_ONCE = 8


def folder(module: Module) -> str:
    """Where the content of a module that is not from git lies."""
    if module.kind in (LOCAL, VENDORED):
        found = module.source or module.folder
    else:
        top, *below = module.package.split(".")
        spec = importlib.util.find_spec(top)  # of a top-level name, this imports nothing
        if spec is None or not spec.submodule_search_locations:
            how = f": {installation.use_wheel('beside that package')}" * installation.FROM_NPM
            raise UserError(f'the Python package "{top}" is not installed beside vxgen{how}')
        found = os.path.join(next(iter(spec.submodule_search_locations)), *below, module.path)
    if not os.path.isdir(found):
        raise UserError(f"the folder {found} does not exist")
    return found


def skip(module: Module) -> tree.Skip:
    excluded = tree.excluding(module.exclude)
    if module.kind != LOCAL:
        return excluded
    left_out = ignored.left_out(folder(module), module.ignored)
    return lambda path: excluded(path) or left_out(path)


def as_pinned(module: Module, pinned: str | None, *, checking: bool) -> Module:
    """A local module, read in the way that gives its pin's hash, if there is one.

    A pin with no ignored files holds only for `checking`: it may just be older than a generated
    file, which the next lock or sync must bring.
    """
    if module.kind != LOCAL or not pinned or not os.path.isdir(module.source):
        return module
    for way in (Ignored.SOURCES, *[Ignored.NONE] * checking, Ignored.ALL):
        reading = replace(module, ignored=way)
        with contextlib.suppress(UserError, OSError):
            if tree.digest(read(reading)) == pinned:
                return reading
    return module


def read(module: Module) -> Tree:
    """For a module that is not from git. It writes nothing."""
    reader = tree.read_committed if module.kind == VENDORED else tree.read
    return tree.check_links(reader(folder(module), skip(module)))


def stage(module: Module, commit: str | None, staging: str) -> Tree:
    """Writes the module to `staging`/NAME."""
    target = f"{staging}/{module.name}"
    if module.kind == GIT:
        export.export(module.url, commit or "", module.path, target, skip(module))
    else:
        tree.copy(folder(module), target, skip(module))
    return tree.check_links(tree.read(target))


@contextlib.contextmanager
def staging() -> Iterator[str]:
    layout.prepare()
    for name in storage.names(_STAGING):
        if not identity.alive(name):
            shutil.rmtree(f"{_STAGING}/{name}", ignore_errors=True)
    own = f"{_STAGING}/{identity.name(os.getpid())}"
    os.makedirs(own, exist_ok=True)
    try:
        yield own
    finally:
        shutil.rmtree(own, ignore_errors=True)


def for_each(modules: Iterable[Module], work: Callable[[Module], T]) -> dict[str, T]:
    """By name. All the errors are raised together, each naming its module."""
    results, errors = {}, []
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        try:
            for name, future in [(each.name, pool.submit(work, each)) for each in modules]:
                try:
                    results[name] = future.result()
                except (UserError, OSError) as error:
                    errors.append(f"module {name}: {describe(error)}")
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            upstream.stop_all()
            raise
    if errors:
        raise UserError(*errors)
    return results
