"""What several commands share: options, completion, and the way into the workspace."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, TypeVar

import click

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.workspace import Package
from vxgen_runtime.plan.file import Plan

from .. import refresh
from ..discover import root
from ..select.selection import Selection

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class Optional(click.Option):
    """`--name` or `--name=VALUE`. Click's own optional values would swallow the next word.

    So the value may come as a word of its own only if it is one of `choices` or has such an ending.
    """

    def __init__(self, *args: Any, endings: tuple[str, ...] = (), **fields: Any) -> None:
        super().__init__(*args, **fields)
        self._endings = endings

    def takes(self, word: str) -> bool:
        chosen = isinstance(self.type, click.Choice) and word and word in self.type.choices
        return bool(chosen or word.endswith(self._endings)) and not is_task(word)

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        return None if self.hidden else (f"{self.opts[0]}[={self.metavar}]", self.help or "")


def is_task(word: str) -> bool:
    """As far as the last plan knows."""
    here = os.getcwd()
    try:
        root.enter()
        return any(word in each.tasks for each in Plan(frozen=False).packages())
    except (UserError, OSError):
        return False
    finally:
        os.chdir(here)


class Command(click.Command):
    """Gives a bare `Optional` the empty value. What follows `--` is kept in `meta["args"]`."""

    forwards = False

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        bare = {
            o: param for param in self.params if isinstance(param, Optional) for o in param.opts
        }
        own, rest = [], args[:end]
        while rest:
            if (word := rest.pop(0)) in bare:
                word += "=" + (rest.pop(0) if rest and bare[word].takes(rest[0]) else "")
            own.append(word)
        if self.forwards:
            ctx.meta["args"], end = tuple(args[end + 1 :]), len(args)
        return super().parse_args(ctx, own + args[end:])


class Forwarding(Command):
    forwards = True


class Group(Command, click.Group):
    pass


def is_frozen(own_flag: bool = False) -> bool:
    return own_flag or bool(click.get_current_context().find_root().params.get("frozen"))


def enter() -> str:
    """Returns the folder that selects a project."""
    here = root.enter()
    return "" if click.get_current_context().meta.get("cwd") else here


def open_plan(frozen: bool = False) -> tuple[Plan, str]:
    """The plan, and the folder that the user is in."""
    here = enter()
    return refresh.plan(is_frozen(frozen)), here


def change_directory(_context: click.Context, _option: click.Parameter, folder: str | None) -> None:
    if folder:
        os.chdir(folder)


def parsed(parse: Callable[[str], T]) -> Callable[..., T | None]:
    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> T | None:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def selection(filters: tuple[str, ...], affected: str | None, here: str) -> Selection:
    """With what was given before the command."""
    outer = click.get_current_context().find_root().params
    base = outer["affected"] if affected is None else affected
    return Selection.parse(outer["filters"] + filters, base, here)


def _known_packages() -> list[Package]:
    """From the last plan if there is one: a key press should not wait for an evaluation."""
    try:
        root.enter()
        try:
            return Plan(frozen=False).packages()
        except UserError:
            return refresh.plan(frozen=False).packages()
    except (UserError, OSError):
        return []


def complete_project(_context: click.Context, _param: click.Parameter, typed: str) -> list[str]:
    return [each.name for each in _known_packages() if each.name.startswith(typed)]


def complete_task(_context: click.Context, _param: click.Parameter, typed: str) -> list[str]:
    packages = _known_packages()
    names = {task for each in packages for task in each.tasks}
    if typed:
        names.update(f"{each.name}#{task}" for each in packages for task in each.real_tasks())
    return sorted(name for name in names if name.startswith(typed) and name.isprintable())


def together(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def tasks_argument() -> Callable[[F], F]:
    return click.argument(
        "names", metavar="[TASK | PKG#TASK]...", nargs=-1, shell_complete=complete_task
    )


def selecting() -> Callable[[F], F]:
    return together(
        click.option(
            "--frozen", is_flag=True, help="Take configs from vx-lock.json; evaluate nothing."
        ),
        click.option(
            "--filter",
            "-F",
            "filters",
            metavar="FILTER",
            multiple=True,
            shell_complete=complete_project,
            help="Select projects: a, a..., ...a, !a, ./dir, tag:ci, [ref].",
        ),
        click.option(
            "--affected",
            cls=Optional,
            metavar="BASE",
            help="Select what changed since BASE, and its dependents.",
        ),
    )
