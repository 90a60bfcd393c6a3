"""What click's commands share: options, completion, and the way into the workspace."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from vxgen_runtime.base.errors import UserError
from vxgen_runtime.model.workspace import Package
from vxgen_runtime.plan.file import Plan

from .. import refresh
from ..discover import root
from ..select.selection import Selection
from .table import EITHER, OPTIONAL, SWITCH, VALUES, BadLine, Option

T = TypeVar("T")
C = TypeVar("C", bound=click.Command)
_FOLDER = click.Path(file_okay=False)


class _Optional(click.Option):
    """`--name` or `--name=VALUE`. Click's own optional values would swallow the next word."""

    takes: Callable[[str], bool]

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        spelled = f"{', '.join(self.opts)}[={self.metavar}]"
        return None if self.hidden else (spelled, self.help or "")


def parameter(option: Option) -> click.Option:
    """A row of a table, as click wants it."""

    def convert(context: click.Context, _param: click.Parameter, typed: Any) -> Any:
        try:
            return typed if typed in (None, ()) else option.value(typed)
        except BadLine as error:
            raise click.UsageError(str(error), context) from error

    flags, kind = option.flags.split(), option.kind
    is_folder = option.metavar == "DIR" and option.is_eager
    made = (_Optional if kind == OPTIONAL else click.Option)(
        [*(["/".join(flags)] if kind == EITHER else flags), *filter(None, [option.name])],
        type=click.Choice(option.choices) if option.choices else _FOLDER if is_folder else None,
        callback=convert,
        expose_value=bool(option.name),
        is_eager=option.is_eager,
        multiple=kind == VALUES,
        hidden=not option.help,
        help=option.help,
        metavar=option.metavar or None,
        shell_complete=complete_project if option.name == "filters" else None,
        **{SWITCH: {"is_flag": True}, EITHER: {"default": None}}.get(kind, {}),  # type: ignore[arg-type]
    )
    if isinstance(made, _Optional):
        made.takes = option.takes
    return made


def of(*table: Option) -> Callable[[C], C]:
    """Adds those to a command."""

    def add(command: C) -> C:
        command.params += map(parameter, table)
        return command

    return add


class Command(click.Command):
    """Gives the empty value to an option that may have none."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        bare = {o: each for each in self.params if isinstance(each, _Optional) for o in each.opts}
        own, rest = [], args[:end]
        while rest:
            if (word := rest.pop(0)) in bare:
                word += "=" + (rest.pop(0) if rest and bare[word].takes(rest[0]) else "")
            own.append(word)
        return super().parse_args(ctx, own + args[end:])


class Group(Command, click.Group):
    pass


def is_frozen(own_flag: bool = False) -> bool:
    return own_flag or bool(click.get_current_context().find_root().params.get("frozen"))


def enter() -> str:
    """Returns the folder that selects a project."""
    here = root.enter()
    return "" if click.get_current_context().params.get("cwd") else here


def open_plan(frozen: bool = False) -> tuple[Plan, str]:
    """The plan, and the folder that the user is in."""
    here = enter()
    return refresh.plan(is_frozen(frozen)), here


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


def tasks_parameter() -> click.Argument:
    return click.Argument(
        ["names"], metavar="[TASK | PKG#TASK]...", nargs=-1, shell_complete=complete_task
    )
