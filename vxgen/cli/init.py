"""`vxgen init`."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator

import click

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.errors import print_warning
from vxgen_runtime.base.report import count

from ..adopt import nx, scripts, turbo
from ..adopt.draft import Draft
from ..discover import members, npm, root
from ..discover.model import Workspace
from ..disk import Disk
from ..problems import Problems, key_path


def _from_turbo(workspace: Workspace, disk: Disk) -> Iterator[Draft]:
    translation = turbo.Translation(workspace, disk)
    configs = {
        member.dir: translation.config(member) for member in workspace.members if member.turbo
    }
    notes = [
        f"not translated: {key_path(at.keys)} in {at.file}"
        for at in translation.files.unhonoured.values()
    ]
    for folder, config in configs.items():
        if config["tasks"]:
            named = {"name": "//"} if not folder and len(configs) > 1 else {}
            yield Draft(f"{layout.prefix(folder)}vx.config", named | config, notes)


def _drafts(disk: Disk) -> list[Draft]:
    workspace = members.discover(disk, Problems())
    if workspace.turbo:
        return list(_from_turbo(workspace, disk))
    if os.path.exists(nx.FILE):
        return nx.drafts(workspace, disk)
    return list(
        scripts.drafts(
            dataclasses.replace(workspace, members=workspace.members or (npm.member(disk, ""),))
        )
    )


@click.command()
@click.option(
    "--format", "form", type=click.Choice(["ts", "yaml"]), default="ts", show_default=True
)
@click.option("--dry", is_flag=True, help="Print the files, and write nothing.")
def init(form: str, dry: bool) -> None:
    """Write configs from turbo.json, from Nx, or from package scripts. Nothing is overwritten."""
    root.enter()
    drafts, written = _drafts(Disk(0)), []
    for draft in drafts:
        if taken := [
            path for each in root.EXTENSIONS if os.path.lexists(path := f"{draft.stem}.{each}")
        ]:
            click.echo(f"kept {taken[0]}")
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
            "found no turbo.json, nx.json or package script to make tasks from;"
            " add a vx.config.ts to each project's folder by hand"
        )
    if marked := sum(bool(draft.notes) for draft in written):
        click.echo(
            f"vxgen: look for REVIEW in {count(marked, 'file')}; then `vxgen && ninja build`"
        )
