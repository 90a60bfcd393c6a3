"""Uploads run in processes of their own, so no dependent waits. The build's last edge does."""

from __future__ import annotations

import os
import time

from ..base import storage
from ..process import background, identity, slots
from ..state import history
from . import settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..base.report import Reporter
    from ..state.build import Build
    from ..state.context import Context

_AT_ONCE = 4
_UPLOADER, _WARNING, _SENT = "uploader-", "warning-", ".sent"


def start(context: Context, key: str, duration_ms: int) -> None:
    build, given, store = context.build, settings.read(), context.store()
    if given.read_only or build.noted(settings.DOWN) or build.noted(settings.NO_UPLOADS):
        return

    def upload(warn: Callable[[str], None]) -> None:
        from .client import Client

        with slots.hold(build, "upload", _AT_ONCE):
            if (fd := store.open(key)) is not None:
                if Client(given, build, warn).upload(key, fd, duration_ms) and build.owner:
                    storage.remember(f"{build.folder}/{key}{_SENT}", os.fstat(fd).st_size)

    def leave_word(text: str) -> None:
        storage.write(f"{build.folder}/{_WARNING}{key}.txt", text.encode(errors="replace"))

    if build.owner:
        name = background.fork(lambda: upload(leave_word))
        storage.write(f"{build.folder}/{_UPLOADER}{name}", b"")
    else:
        upload(lambda text: context.reporter.warn("", text))


def edge_ends(build: Build, failed: bool, reporter: Reporter) -> None:
    """After a failure, or with no count to go by, any edge may be the last that Ninja runs."""
    if build.owner and not build.options.channel:
        if failed:
            build.first("failure")
        fd = os.open(build.path("edges"), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        os.write(fd, b".")
        ended = os.lseek(fd, 0, os.SEEK_CUR)
        os.close(fd)
        if build.noted("failure") or ended >= (storage.load(build.path("pending")) or 0):
            wait(build, reporter)


def wait(build: Build, reporter: Reporter) -> None:
    for name in storage.names(build.folder):
        while name.startswith(_UPLOADER) and identity.alive(name.removeprefix(_UPLOADER)):
            time.sleep(0.01)
    for name in storage.names(build.folder):
        if name.startswith(_WARNING) and name.endswith(".txt") and build.first(name):
            reporter.warn("", (storage.read(f"{build.folder}/{name}") or b"").decode())
    sent = [
        name for name in storage.names(build.folder) if name.endswith(_SENT) and build.first(name)
    ]
    if sent:
        history.add_uploads(
            build.owner,
            {name.removesuffix(_SENT): storage.load(f"{build.folder}/{name}") for name in sent},
        )
