"""Task names on the command line."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import count, printable, suggest
from vxgen_runtime.model.tasks import Broken, Task
from vxgen_runtime.model.workspace import Package
from vxgen_runtime.plan.file import Plan

from ..discover.root import ROOT_NAME

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Iterable, Sequence


def by_id(packages: Iterable[Package]) -> dict[str, str]:
    return {
        f"{name}#{task}": slug
        for package in packages
        for name in ([package.name] if package.dir else [ROOT_NAME, package.name])
        for task, slug in package.tasks.items()
    }


def _real_ids(packages: Iterable[Package]) -> list[str]:
    return [f"{each.name}#{task}" for each in packages for task in each.real_tasks()]


def project(packages: Iterable[Package], name: str, in_full: bool = False) -> Package:
    """By its name, which may lack its scope if that is unambiguous, or as `//`."""
    by_name = {each.name: each for each in packages}
    root = [each for each in by_name.values() if name == ROOT_NAME and not each.dir]
    scoped = sorted(each for each in by_name if each[0] == "@" and each.partition("/")[2] == name)
    if (
        found := [by_name[name]]
        if name in by_name
        else root or [by_name[each] for each in scoped if not (scoped[1:] or in_full)]
    ):
        return found[0]
    hint = f"; it could be {' or '.join(scoped)}" if scoped else suggest(name, by_name)
    raise UserError(f'no project is named "{printable(name)}"{hint}')


def project_or_task(packages: Collection[Package], name: str, folder: str) -> Package | None:
    """None if it is only a task's name."""
    is_task = any(name in each.tasks for each in packages)
    if is_task and all(name != each.name for each in packages):
        return None
    path = os.path.normpath(os.path.join(folder, name)) if name[0] == "." else None
    return next((each for each in packages if (each.dir or ".") == path), None) or project(
        packages, name
    )


def _in_full(packages: Sequence[Package], name: str) -> str:
    owner, _, task = name.partition("#")
    try:
        return f"{project(packages, owner).name}#{task}"
    except UserError as error:
        if "it could be" in str(error):
            raise
        return name


def bare(packages: Iterable[Package], name: str) -> list[str]:
    """The slugs that this name means. A project whose config is broken may have it too."""
    return [
        each.broken or each.tasks[name]
        for each in packages
        if each.broken or (name in each.tasks and name not in each.internal)
    ]


def named(
    packages: Sequence[Package],
    names: Collection[str],
    narrow: Callable[[list[str]], list[str]] = list,
) -> list[str]:
    """The slugs. `narrow` chooses among those of the bare names."""
    known = {task for package in packages for task in package.tasks}
    ids = {} if all(name in known and "#" not in name for name in names) else by_id(packages)
    broken = {each.name: each.broken for each in packages if each.broken}
    found, anywhere, errors = [], [], []
    for name in names:
        name = name if name in ids or name in known or "#" not in name else _in_full(packages, name)
        if slug := ids.get(name) or ("#" in name and broken.get(name.partition("#")[0])):
            found.append(slug)
        elif name in known or (broken and "#" not in name):
            anywhere += bare(packages, name)
        elif "#" in name:
            errors.append(
                f'there is no task "{printable(name)}"{suggest(name, _real_ids(packages))}'
            )
        elif own := next(
            (
                each
                for each in packages
                if name in (each.name, each.name.partition("/")[2]) and each.real_tasks()
            ),
            None,
        ):
            errors.append(
                f'"{name}" is a project; name a task of it, such as {name}#{min(own.real_tasks())}'
            )
        elif (as_in_nx := _in_full(packages, name.replace(":", "#", 1))) in ids:
            errors.append(f'there is no task "{printable(name)}"; write {printable(as_in_nx)}')
        elif not known:
            errors.append(
                f'no project has a task "{printable(name)}", or any task; try `vxgen init`'
            )
        else:
            errors.append(f'no project has a task "{printable(name)}"{suggest(name, known)}')
    if errors:
        raise UserError(*errors)
    return list(dict.fromkeys(found + narrow(anywhere)))


def project_at(packages: Iterable[Package], folder: str) -> Package | None:
    """The innermost project that holds `folder`, other than the root."""
    holders = [each for each in packages if each.dir and layout.within(folder, each.dir)]
    return max(holders, key=lambda each: len(each.dir), default=None)


def refuse_broken(tasks: Iterable[Task]) -> None:
    if found := [each for task in tasks if isinstance(task, Broken) for each in task.problems]:
        raise UserError(*dict.fromkeys(found))


def one(plan: Plan, name: str, folder: str) -> str:
    """The slug of a single task. A bare name needs a project around `folder`, or one holder."""
    packages = plan.packages()
    here = project_at(packages, folder)
    found = [here.tasks[name]] if here and name in here.tasks else named(packages, [name])
    refuse_broken(plan.closure(found))
    found = [
        slug for slug in found if not getattr(plan.task(slug), "is_placeholder", False)
    ] or found
    if len(found) != 1:
        holders = [each.name for each in packages if name in each.real_tasks()]
        if not holders:
            raise UserError(f'no project has a script "{printable(name)}"')
        have = f'{count(len(holders), "project")} {"have" if holders[1:] else "has"} "{name}"'
        raise UserError(f"{have}; say which, as in {holders[0]}#{name}")
    return found[0]
