"""`vxgen init`."""

from __future__ import annotations

import os
import time

import click

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import UserError, print_warning

from .. import pipeline
from ..discover import root
from ..disk import Disk
from ..init import drafts as drafting
from ..init.draft import Draft
from ..load import bun
from ..problems import Problems

_TAKE_IN_TYPESCRIPT = ("tsconfig", "eslint.config.", ".eslintrc")


def _form(drafts: list[Draft]) -> str:
    """One more TypeScript file can fail a project's own build or lint."""
    if not bun.starts():
        return "yaml"
    folders = {each for draft in drafts for each in layout.lineage(layout.parent(draft.stem))}
    names = (name for folder in {"", *folders} for name in storage.names(folder))
    return (
        "yaml"
        if any(name.startswith((*_TAKE_IN_TYPESCRIPT, "uv.lock")) for name in names)
        else "ts"
    )


def _check() -> None:
    try:
        graph = pipeline.resolve_live(Disk(time.time_ns()), Problems()).graph
        problems = graph.refusals
    except UserError as error:
        problems = tuple(error.problems)
    if problems:
        raise UserError(*problems, "the configs are written, but do not compile until you fix that")


@click.command()
@click.option(
    "--format",
    "form",
    type=click.Choice(["ts", "yaml"]),
    help="The default is ts, unless tsc or ESLint would take the file for a source.",
)
@click.option("--dry", is_flag=True, help="Print the files, and write nothing.")
def init(form: str | None, dry: bool) -> None:
    """Write configs from Turborepo, Nx, uv or package scripts. Nothing is overwritten."""
    root.enter()
    drafts, written = drafting.make(Disk(0)), []
    form = form or _form(drafts)
    for draft in drafts:
        if taken := [
            path for each in root.EXTENSIONS if os.path.lexists(path := f"{draft.stem}.{each}")
        ]:
            click.echo(f"kept {taken[0]}")
            if draft.value and draft.stem == "vx.workspace":
                click.echo(f"it may need some of this:\n{draft.text(form)}")
        elif dry:
            click.echo(f"==> {draft.stem}.{form} <==\n{draft.text(form)}")
        else:
            storage.write(f"{draft.stem}.{form}", draft.text(form).encode())
            click.echo(f"wrote {draft.stem}.{form}")
            written.append(draft)
    ignored = storage.read(".gitignore") or b""
    if not {b"build.ninja", b"/build.ninja"} & set(ignored.split()):
        click.echo(f"{'would add' if dry else 'added'} build.ninja to .gitignore")
        if not dry:
            ending = b"\r\n" if b"\r\n" in ignored else b"\n"
            with open(".gitignore", "ab") as file:
                file.write(ending * (ignored[-1:] not in (b"", b"\n")) + b"build.ninja" + ending)
    if not drafts:
        print_warning(
            "found no turbo.json, nx.json, Python tool or package script to make tasks from;"
            " add a vx.config.ts to each project's folder by hand"
        )
    if written:
        _check()
    for draft in (each for each in written if each.notes):
        click.echo(f"vxgen: look for REVIEW in {draft.stem}.{form}; then `vxgen && ninja build`")
