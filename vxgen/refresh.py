"""Brings the plan and `build.ninja` up to date, importing the compiler only if they are not."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.state import manifest, sources
from vxgen_runtime.state.plan import Plan

from . import launcher
from .load.bun import Evaluation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection


def plan(frozen: bool) -> Plan:
    """Configs are always evaluated. What is skipped is the work after that, if nothing differs."""
    with Lock("compile"):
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


def ninja_file(current: Plan, flags: tuple[str, ...], selected: Collection[str] | None) -> bool:
    """Whether `build.ninja` changed."""
    origin = repr((launcher.argv(), selected is not None and sorted(selected)))
    with Lock("compile"):
        written = manifest.load()
        if written and (written.plan, written.flags, written.origin) == (
            current.settings.id,
            flags,
            origin,
        ):
            return False
        from . import emit

        old = storage.read(layout.NINJA_FILE)
        if old and not old.startswith(emit.HEADER.encode()):
            raise UserError(
                f"{os.path.abspath(layout.NINJA_FILE)} was not written by vxgen, so it is left"
                " alone; move it away, or use `vxgen run`"
            )
        tasks = [current.task(slug) for each in current.packages() for slug in each.tasks.values()]
        names = emit.targets(tasks, selected)
        syncs = [current.task(slug) for slug in current.settings.modules]
        text = emit.build_file(current.settings, syncs + tasks, current.configs(), names, flags)
        if text != old:
            storage.write(layout.NINJA_FILE, text)
        digest = sources.measure(sources.FILE, layout.NINJA_FILE)
        manifest.save(
            manifest.Manifest(
                plan=current.settings.id,
                flags=flags,
                origin=origin,
                digest=digest,
                tasks=len(tasks),
                targets=names,
            )
        )
        return text != old


def generate(frozen: bool) -> None:
    """Plain `vxgen`."""
    announce(ninja_file(plan(frozen), ("--frozen",) if frozen else (), None))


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
