"""`vxgen sync`, `vxgen outdated` and `vxgen module`."""

from __future__ import annotations

import json
import os
from typing import Any

import click

from vxgen_runtime.base.errors import UserError, print_warning

from ..discover import intent, near_misses, root
from ..discover.intent import GIT, Module
from ..disk import Disk
from ..load.lockfile import Pin
from ..modules import origin, upstream
from ..modules.sync import Sync, locked
from ..problems import Problems
from . import options


def _enter() -> None:
    root.enter()
    near_misses.warn("", os.listdir(), problems := Problems())
    for warning in problems.warnings:
        print_warning(warning)


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option(
    "--frozen", is_flag=True, help="Only fetch what is absent; exit 1 if a module differs."
)
def sync(names: tuple[str, ...], frozen: bool) -> None:
    """Fetch source modules into modules/, as the lock pins them."""
    _enter()
    Sync(options.is_frozen(frozen), click.echo).run(names)


def _compare(module: Module, pin: Pin) -> dict[str, Any]:
    if pin.kind != GIT or not pin.commit:
        return {"module": module.name, "reason": f"it is {pin.kind}, with no commit to compare"}
    fixed = len(module.revision) > 6 and pin.commit.startswith(module.revision.lower())
    try:
        now = pin.commit if fixed else upstream.resolve(module.url, module.revision)
    except upstream.Gone:
        now = ""
    except UserError as error:
        print_warning(f"module {module.name}: {error}")
        return {"module": module.name, "reason": str(error)}
    return {
        "module": module.name,
        "constraint": pin.constraint,
        "locked": pin.commit,
        "upstream": now or None,
        "status": "up-to-date" if now == pin.commit else "outdated",
        "url": pin.url,
    }


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--exit-code", is_flag=True, help="Exit 1 if any module is outdated.")
def outdated(as_json: bool, exit_code: bool) -> int:
    """List the git modules whose branch or tag has moved."""
    _enter()
    modules, pinned = locked(Disk(0))
    rows = origin.for_each(
        modules.values(), lambda each: _compare(each, pinned[each.name])
    ).values()
    checked, skipped = [r for r in rows if "status" in r], [r for r in rows if "reason" in r]
    moved = sum(row["status"] == "outdated" for row in checked)
    if as_json:
        click.echo(
            json.dumps({"checked": checked, "skipped": skipped, "outdated_count": moved}, indent=2)
        )
    else:
        for row in checked:
            now = f" -> {row['upstream'] or 'gone':.12}" * (row["status"] == "outdated")
            click.echo(
                f"{row['module']}: {row['status']} ({row['constraint']} {row['locked']:.12}{now})"
            )
        for row in skipped:
            click.echo(f"{row['module']}: skipped; {row['reason']}")
        click.echo(
            f"vxgen: {moved} outdated{'; `vxgen lock --update` moves the pins' * bool(moved)}"
        )
    return int(exit_code and moved > 0)


@click.group()
def module() -> None:
    """Add or remove a source module, in vx.modules.yaml."""


@module.command()
@click.argument("name")
@click.option("--vendored", is_flag=True, help="You commit modules/NAME yourself.")
@click.option("--path", metavar="DIR", help="Mirror this folder.")
@click.option("--url", metavar="URL", help="Fetch this git repository.")
@click.option("--revision", metavar="REF", help="A branch, tag or commit.")
@click.option(
    "--exclude", metavar="RULE", multiple=True, help="Files to leave out, as in .gitignore."
)
def add(
    name: str,
    vendored: bool,
    path: str | None,
    url: str | None,
    revision: str | None,
    exclude: tuple[str, ...],
) -> None:
    """Add a module and pin it. With no option, it comes from module_registry."""
    from ..modules.editing import Edit

    if sum(map(bool, (vendored, path, url or revision))) > 1:
        raise click.UsageError("give one of --vendored, --path, and --url with --revision")
    here = root.enter()

    def from_root(typed: str) -> str:
        return (
            typed if typed.startswith(("-", "~")) else os.path.normpath(os.path.join(here, typed))
        )

    entry: dict[str, Any] = {"name": name} | ({"revision": revision} if revision else {})
    entry |= {"exclude": list(exclude)} if exclude else {}
    if vendored or path:
        entry["source"] = {"path": from_root(path)} if path else {"vendored": True}
    Edit().add(entry, from_root(url) if url and intent.is_local_path(url) else url)
    click.echo(f"vxgen: added {name}{'' if vendored else '; `vxgen sync` or a build fetches it'}")


@module.command()
@click.argument("name")
def remove(name: str) -> None:
    """Remove a module, its pin, and its folder if sync placed it."""
    from ..modules.editing import Edit

    root.enter()
    click.echo(f"vxgen: removed {name}{Edit().remove(name)}")
