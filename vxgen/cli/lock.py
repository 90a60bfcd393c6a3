"""`vxgen lock`."""

from __future__ import annotations

import json
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict

import click

from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.base.report import count, printable, suggest

from .. import __version__
from ..dataclass import replace
from ..discover import intent, root
from ..disk import Disk
from ..load import frozen, lockfile
from ..lock import drift, fresh
from ..modules import pins
from ..problems import Problems
from . import options
from .table import OPTIONAL, Option

_UPDATE = Option(
    flags="--update",
    kind=OPTIONAL,
    name="update",
    metavar="NAME",
    help="Pin these source modules, or all, to their newest commits.",
)


@options.of(_UPDATE)
@click.command(cls=options.Command)
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option("--check", is_flag=True, help="Write nothing; exit 1 if it is out of date.")
@click.option("--json", "as_json", is_flag=True, help="With --check, also print JSON.")
def lock(names: tuple[str, ...], update: str | None, check: bool, as_json: bool) -> int:
    """Record the evaluated configs in vx-lock.json. It also pins source modules."""
    if as_json and not check:
        raise click.UsageError("--json goes with --check")
    if (names and update is None) or (check and update is not None):
        raise click.UsageError(
            "name modules only after --update, and do not combine that with --check"
        )
    root.enter()
    disk = Disk(time.time_ns())
    return (
        _check(disk, as_json)
        if check
        else _write(disk, None if update is None else [*filter(None, [update]), *names])
    )


def _old_pins(disk: Disk) -> Mapping[str, lockfile.Pin]:
    try:
        lock = lockfile.read(disk)
    except lockfile.NewerLock:
        raise
    except UserError:
        pinned = lockfile.salvage_pins()  # relocking is how a damaged lock is mended
        if lost := intent.load(disk).modules.keys() - pinned.keys():
            print_warning(
                f"{lockfile.PATH} was damaged, so {', '.join(sorted(lost))} will be pinned afresh"
            )
        return pinned
    return lock.modules if lock else {}


def _write(disk: Disk, update: list[str] | None) -> int:
    old, modules = _old_pins(disk), intent.load(disk).modules
    for name in set(update or ()) - modules.keys():
        raise UserError(f'{intent.manifest()} has no module "{name}"{suggest(name, modules)}')
    problems = Problems()
    now = fresh.evaluate(disk, problems)
    for warning in dict.fromkeys(problems.warnings):
        print_warning(warning)
    readers = defaultdict(list)
    for path, raw in now.configs.items():
        if raw.variables:
            readers[raw.variables].append(path)
    for variables, paths in readers.items():
        others = f" and {count(len(paths) - 1, 'other config')}" if paths[1:] else ""
        print_warning(
            f"{paths[0]}{others} read the environment ({', '.join(variables)}); whatever came of"
            f" those values is now in {lockfile.PATH}, so keep secrets to exec.env.passThrough"
        )
    pinned = pins.resolve(modules, old, () if update is None else update or modules)
    for name, pin in pinned.items():
        if pin.commit and (name not in old or old[name].commit != pin.commit):
            click.echo(f"{name}: pinned {pin.constraint} at {pin.commit:.12}")
    state = (
        f"wrote {lockfile.PATH}"
        if lockfile.write(replace(now.lock, modules=pinned))
        else f"{lockfile.PATH} is up to date"
    )
    click.echo(f"vxgen: {state} ({count(len(now.lock.projects), 'project')})")
    return 0


def _check(disk: Disk, as_json: bool) -> int:
    try:
        with frozen.advice():
            locked = frozen.require(disk)
        found = drift.find(locked, fresh.evaluate(disk, problems := Problems()))
        for warning in dict.fromkeys(problems.warnings):
            print_warning(warning)
        found += drift.of_modules(
            locked.modules, pins.offline(intent.load(disk).modules, locked.modules)
        )
    except UserError as error:
        if as_json:
            click.echo(json.dumps({"ok": False, "errors": error.problems, "drift": []}, indent=2))
        raise
    for each in found:
        for line in (
            each.messages[0],
            *(f"  {text}" for text in (*each.messages[1:], *each.changes)),
        ):
            click.echo(line, err=True)
    if writer := drift.other_version(locked, found):
        click.echo(
            f"vxgen: {lockfile.PATH} was written by vxgen {printable(writer)}, and this is"
            f" {__version__}. Its config files have not changed, so unless a manifest or source"
            " has, the two versions only read them differently. Let everyone use one version.",
            err=True,
        )
    if found:
        click.echo(
            f"vxgen: {lockfile.PATH} has drifted; review the above and run `vxgen lock`", err=True
        )
    if as_json:
        rows = [asdict(each) for each in found]
        result = {"ok": not found, "errors": [], "drift": rows}
        click.echo(json.dumps(result | ({"writtenBy": writer} if writer else {}), indent=2))
    elif not found:
        click.echo(f"vxgen: {lockfile.PATH} is up to date")
    return 1 if found else 0
