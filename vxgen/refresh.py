"""Brings the plan and `build.ninja` up to date, importing the compiler only if they are not."""

from __future__ import annotations

import os

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.plan import file as plan_file
from vxgen_runtime.plan import manifest, sources
from vxgen_runtime.plan.file import Plan
from vxgen_runtime.plan.manifest import Manifest

from . import kept
from .load.bun import Evaluation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping


def plan(frozen: bool) -> Plan:
    """Configs are always evaluated. What is skipped is the work after that, if nothing differs."""
    with Lock("compile"):
        files = plan_file.path(frozen), sources.path(frozen)
        if not os.path.exists(files[1]):
            kept.restore(*files)
        known = sources.load(frozen)
        evaluation = Evaluation(known.scripts) if known else None
        try:
            if not (
                known
                and evaluation
                and sources.holds_plan(frozen, known)
                and sources.unchanged(frozen, known)
                and evaluation.digest() == known.evaluated
            ):
                from . import pipeline

                known = pipeline.write_plan(frozen, evaluation)
                kept.save(Plan(frozen).settings.cache_dir, *files)
        finally:
            if evaluation:
                evaluation.close()
        for warning in known.warnings:
            print_warning(warning)
        return Plan(frozen)


def is_current(current: Plan) -> bool:
    """By the files alone, as the check judges it."""
    known = sources.load(current.frozen)
    fresh = known is not None and known.plan == current.settings.id and not known.volatile
    return bool(known and fresh and sources.unchanged(current.frozen, known))


def ninja_file(
    current: Plan,
    flags: tuple[str, ...],
    selected: Mapping[str, list[str]] | None,
    follows_git: bool = False,
) -> bool:
    """Whether `build.ninja` changed."""
    from . import launcher

    if current.settings.refusals:
        raise UserError(*current.settings.refusals)
    with Lock("compile"):
        edge = launcher.short_argv()
        wanted = Manifest(
            plan=current.settings.id,
            flags=flags,
            origin=repr((launcher.argv(), edge, selected)),
            follows_git=follows_git,
            edge=(storage.read(layout.EDGE) or b"") * (edge == [layout.EDGE]),
        )
        if (written := manifest.load()) and wanted.is_met_by(written):
            return False
        old = storage.read(layout.NINJA_FILE)
        if old and not old.startswith(layout.NINJA_HEADER.encode()):
            raise UserError(
                f"{os.path.abspath(layout.NINJA_FILE)} was not written by vxgen, so it is left"
                " alone; move it away, or use `vxgen run`"
            )
        earlier = _kept_ninja_file(wanted)
        text, written = earlier or _emit(current, wanted, selected, edge)
        if text != old:
            _hide_from_git()
            storage.write(layout.NINJA_FILE, text)
        manifest.save(written)
        if not earlier:
            kept.save(current.settings.cache_dir, layout.NINJA_FILE, manifest.PATH)
        return text != old


def _kept_ninja_file(wanted: Manifest) -> tuple[bytes, Manifest] | None:
    found = Manifest.of(storage.decode(kept.read(manifest.PATH)) or {})
    text = vars(found) and wanted.is_met_by(found) and kept.read(layout.NINJA_FILE)
    return (text, found) if text and xxh3_128_hexdigest(text) == found.digest else None


def _emit(
    current: Plan, wanted: Manifest, selected: Mapping[str, list[str]] | None, edge: list[str]
) -> tuple[bytes, Manifest]:
    from . import emit
    from .requested import each_once, with_companions

    packages = current.packages()
    tasks = [current.task(slug) for each in packages for slug in each.tasks.values()]
    names = emit.targets(tasks, selected)
    names = {
        name: tuple(with_companions(current, each_once(current, slugs, selected is None)))
        for name, slugs in names.items()
    }
    tasks[:0] = map(current.task, current.settings.modules)
    text = emit.build_file(current.settings, tasks, current.configs(), names, wanted.flags, edge)
    count = sum(len(each.real_tasks()) for each in packages)
    return text, wanted.replace(digest=xxh3_128_hexdigest(text), tasks=count, targets=names)


def _hide_from_git() -> None:
    """Through the repository's own list, which is no tracked file."""
    from vxgen_runtime.files import git
    from vxgen_runtime.files.ignore import Ignore

    ignore, found = Ignore(), git.enclosing()
    if not found or ignore.ignores(layout.NINJA_FILE) or ignore.tracks(layout.NINJA_FILE):
        return
    path = f"{git.common_dir(found.git_dir)}/info/exclude"
    lead = "".join("\\" * (char in "\\*?[") + char for char in found.lead)
    line = os.fsencode(f"/{lead}{layout.NINJA_FILE}\n")
    try:
        old = storage.read(path) or b""
        if line not in old.splitlines(keepends=True) and "\n" not in lead:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "ab") as file:
                file.write(b"\n" * (old[-1:] not in (b"", b"\n")) + line)
    except OSError:
        return  # a read-only .git is no reason not to build


def announce(changed: bool) -> None:
    written = manifest.load()
    if written:
        tasks = f"{written.tasks} task{'s' * (written.tasks != 1)}"
        path = os.path.abspath(layout.NINJA_FILE)
        print(
            f"vxgen: wrote {path} ({tasks})"
            if changed
            else f"vxgen: {path} is up to date ({tasks})"
        )
        if not written.tasks:
            print_warning(
                "no project has a task; run `vxgen init`, or give a project a vx.config.ts"
            )
