"""`vxgen clean`, `cache prune`, `types` and `completion`."""

from __future__ import annotations

import os
from collections.abc import Callable

import click

import vxgen_schema
from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.base.report import Reporter, count
from vxgen_runtime.cache.store import Store
from vxgen_runtime.files import unwiped
from vxgen_runtime.files.wipe import some
from vxgen_runtime.state import record
from vxgen_runtime.state.build import Build, Options
from vxgen_runtime.state.context import Context

from .. import units
from ..discover import root
from ..select import tasks as select
from . import options


def _parsed(parse: Callable[[str], float]) -> Callable[..., float | None]:
    def callback(
        _context: click.Context, _option: click.Parameter, text: str | None
    ) -> float | None:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


@click.group()
def cache() -> None:
    """Look after the local cache."""


@cache.command()
@click.option(
    "--older-than",
    metavar="AGE",
    callback=_parsed(units.parse_duration),
    help="Remove entries unused for this long, such as 7d.",
)
@click.option(
    "--max-size",
    metavar="SIZE",
    callback=_parsed(units.parse_size),
    help="Remove the least recently used down to this size, such as 2G.",
)
def prune(older_than: float | None, max_size: int | None) -> None:
    """Remove cache entries. Safe beside a running build."""
    if older_than is None and max_size is None:
        raise click.UsageError("give --older-than, --max-size or both")
    settings = options.open_plan()[0].settings
    removed, reclaimed, left = Store.of(settings).prune(older_than, max_size)
    click.echo(
        f"vxgen: pruned {removed} {'entry' if removed == 1 else 'entries'},"
        f" reclaimed {reclaimed} bytes"
        f" ({units.format_size(reclaimed)}); {units.format_size(left)} left"
    )


@click.command()
@options.tasks_argument()
def clean(names: tuple[str, ...]) -> None:
    """Remove declared outputs, of every task if none is named. The cache stays."""
    plan = options.open_plan()[0]
    packages = plan.packages()
    every = [slug for package in packages for slug in package.tasks.values()]
    context, files = Context(plan, Build.begin(os.getpid(), Options()), Reporter()), 0
    kept: set[str] = set()
    for task in map(plan.task, select.named(packages, names, None) if names else every):
        if not task.outputs and not task.workspace_outputs:
            continue
        with Lock(task.lock or task.slug):
            outputs, last = context.outputs(task), record.load(task.slug)
            present = outputs.scan(last.snapshot()).table()
            if task.unwiped:
                kept.update(path for path, entry in present.items() if entry[0] != "d")
                present = unwiped.in_the_way(last, present, {})
            wipe = context.wipe(outputs)
            wipe.run(present, last.produced(), {})
            wipe.warn_of_lost_commits()
            files += sum(entry[0] != "d" for entry in present.values())
    click.echo(f"vxgen: removed {count(files, 'file')}")
    if left := sorted(filter(os.path.lexists, kept)):
        click.echo(f"vxgen: kept {some(left)}: edited, or not seen to be created by a task")


@click.command()
def types() -> None:
    """Copy the schemas and TypeScript declarations to .vx/types, for editors."""
    root.enter()
    layout.prepare()
    source, target = os.path.dirname(vxgen_schema.__file__), f"{layout.STATE}/types"
    for name in os.listdir(source):
        if name.endswith((".json", ".ts")):
            storage.write(f"{target}/{name}", storage.read(f"{source}/{name}") or b"")
    click.echo(f"vxgen: wrote {os.path.abspath(target)}")


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes commands, tasks and projects."""
    from click.shell_completion import get_completion_class

    if shell == "bash":
        click.echo(
            storage.read(os.path.join(os.path.dirname(__file__), "completion.bash")), nl=False
        )
        return
    script = get_completion_class(shell)
    assert script
    group = click.get_current_context().find_root().command
    click.echo(script(group, {}, "vxgen", "_VXGEN_COMPLETE").source())
