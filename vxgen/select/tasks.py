"""Task names on the command line."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import printable
from vxgen_runtime.state.plan import Package

from ..discover.model import ROOT_NAME
from ..problems import suggest


def by_id(packages: Iterable[Package]) -> dict[str, str]:
    return {
        f"{name}#{task}": slug
        for package in packages
        for name in ([package.name] if package.dir else [ROOT_NAME, package.name])
        for task, slug in package.tasks.items()
    }


def named(
    packages: Sequence[Package], names: Iterable[str], scope: Collection[str] | None
) -> list[str]:
    """The slugs. A bare name means that task in each project of `scope`, or in all."""
    ids, bare = by_id(packages), {task for package in packages for task in package.tasks}
    found, errors = [], []
    for name in names:
        if name in ids:
            found.append(ids[name])
        elif name in bare:
            chosen = [each for each in packages if scope is None or each.name in scope]
            found += [each.tasks[name] for each in chosen if name in each.tasks]
        elif "#" in name:
            errors.append(f'there is no task "{printable(name)}"{suggest(name, ids)}')
        else:
            errors.append(f'no project has a task "{printable(name)}"{suggest(name, bare)}')
    if errors:
        raise UserError(*errors)
    return list(dict.fromkeys(found))


def project_at(packages: Iterable[Package], folder: str) -> Package | None:
    """The innermost project that holds `folder`, other than the root."""
    holders = [each for each in packages if each.dir and layout.within(folder, each.dir)]
    return max(holders, key=lambda each: len(each.dir), default=None)


def one(packages: Sequence[Package], name: str, folder: str) -> str:
    """The slug of a single task. A bare name needs a project around `folder`, or one holder."""
    here = project_at(packages, folder)
    if here and name in here.tasks:
        return here.tasks[name]
    found = named(packages, [name], None)
    if len(found) > 1:
        example = next(each.name for each in packages if name in each.tasks)
        raise UserError(f'{len(found)} projects have "{name}"; say which, as in {example}#{name}')
    return found[0]
