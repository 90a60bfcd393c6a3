"""`vxgen clean`, `cache prune`, `types` and `completion`."""

from __future__ import annotations

import os

import click

import vxgen_schema
from vxgen_runtime import choose
from vxgen_runtime.base import given, layout, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.base.report import Reporter, count, printable, some
from vxgen_runtime.begin import new_build
from vxgen_runtime.builds.build import Build
from vxgen_runtime.builds.context import Context
from vxgen_runtime.builds.options import Options
from vxgen_runtime.cache.prune import run as prune_store
from vxgen_runtime.cache.store import Store
from vxgen_runtime.model.tasks import Cached

from .. import units
from ..discover import root
from ..load import helper_package
from ..select import tasks as select
from . import options


@click.group()
def cache() -> None:
    """Shrink the local cache, or test the remote one."""


@cache.command()
def check() -> None:
    """Test the remote cache. Uploads and downloads 64 KB, and exits 1 if that fails."""
    import tempfile

    from ..explain.remote_check import Check

    context = Context(options.open_plan()[0], Build("", Options.from_environment()), Reporter())
    with tempfile.TemporaryDirectory() as folder:
        trial = Check(context, folder)
        for label, text in trial.lines():
            click.echo(printable(f"{label + ':':9}{text}"))
    if trial.has_failed:
        raise UserError("the remote cache failed the check; see above")


@cache.command()
@click.option(
    "--older-than",
    metavar="AGE",
    callback=options.parsed(units.parse_duration),
    help="Remove results unused for this long, such as 7d.",
)
@click.option(
    "--max-size",
    metavar="SIZE",
    callback=options.parsed(units.parse_size),
    help="Remove the least recently used down to this size, such as 2G.",
)
def prune(older_than: float | None, max_size: int | None) -> None:
    """Remove old results from the local cache. Builds may run meanwhile."""
    if older_than is None and max_size is None:
        raise click.UsageError("give --older-than, --max-size or both")
    settings = options.open_plan()[0].settings
    removed, reclaimed, left = prune_store(Store.of(settings), older_than, max_size)
    click.echo(
        f"vxgen: pruned {removed} {'entry' if removed == 1 else 'entries'},"
        f" reclaimed {reclaimed} bytes"
        f" ({units.format_size(reclaimed)}); {units.format_size(left)} left"
    )


@click.command(params=[options.tasks_parameter()])
def clean(names: tuple[str, ...]) -> None:
    """Remove the outputs of these tasks, or of all. The cache stays."""
    os.environ[f"{given.FLAG}OBSERVE"] = "1"  # plain scripts have outputs only when observed
    plan = options.open_plan()[0]
    packages = plan.packages()
    every = [slug for package in packages for slug in package.tasks.values()]
    context, files = Context(plan, new_build(os.getpid(), Options()), Reporter()), 0
    kept: set[str] = set()
    tasks = [plan.task(slug) for slug in (select.named(packages, names) if names else every)]
    if plan.settings.refusals and not names:
        raise UserError(*plan.settings.refusals)
    select.refuse_broken(tasks if names else ())
    for task in tasks:
        if not (isinstance(task, Cached) and (task.auto or task.outputs.declared())):
            continue
        with context.lock(task):
            outputs = choose.outputs(context, task)
            outputs.take_stock()
            removed, others = outputs.clean()
        files += removed
        kept |= others
    click.echo(f"vxgen: removed {count(files, 'file')}")
    if left := sorted(filter(os.path.lexists, kept)):
        click.echo(
            f"vxgen: kept {some(left)}: edited, committed, or not seen to be created by a task"
        )


@click.command()
def types() -> None:
    """Write types and schemas for editors. They go to node_modules and .vx/types."""
    root.enter()
    layout.prepare()
    source, target = os.path.dirname(vxgen_schema.__file__), f"{layout.STATE}/types"
    for name in os.listdir(source):
        if name.endswith((".json", ".ts")):
            storage.write(f"{target}/{name}", storage.read(f"{source}/{name}") or b"")
    written = [os.path.abspath(target), *helper_package.install(source)]
    click.echo(f"vxgen: wrote {', '.join(written)}")


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print a shell's script for tab completion."""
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
