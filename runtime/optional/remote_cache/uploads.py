"""Uploads run in processes of their own, so no dependent waits. The build's last edge does."""

from __future__ import annotations

import os
import time

from vxgen_runtime.base import locks, storage
from vxgen_runtime.builds import history
from vxgen_runtime.builds.build import Build
from vxgen_runtime.cache.store import Store
from vxgen_runtime.model.hints import Callable
from vxgen_runtime.process import background, identity

from . import settings
from .client import Client, Connect, Warn

_AT_ONCE = 4
_UPLOADER, _WARNING, _SENT = "uploader-", "warning-", ".sent"


def start(
    build: Build, store: Store, connect: Connect, warn: Warn, key: str, duration_ms: int
) -> None:
    def send(client: Client) -> None:
        if (fd := store.open(key)) is not None:
            if client.upload(key, fd, duration_ms) and build.owner:
                storage.remember(f"{build.folder}/{key}{_SENT}", os.fstat(fd).st_size)

    in_background(build, connect, warn, key, send)


def in_background(
    build: Build, connect: Connect, warn: Warn, key: str, send: Callable[[Client], None]
) -> None:
    if build.noted(settings.DOWN) or build.noted(settings.NO_UPLOADS):
        return

    def upload(tell: Warn) -> None:
        with locks.one_of(_AT_ONCE, build.path("upload")):
            send(connect(tell))

    def leave_word(text: str) -> None:
        storage.write(f"{build.folder}/{_WARNING}{key}.txt", text.encode(errors="replace"))

    if build.owner:
        name = background.fork(lambda: upload(leave_word))
        storage.write(f"{build.folder}/{_UPLOADER}{name}", b"")
    else:
        upload(warn)


def wait(build: Build, warn: Warn) -> None:
    for name in storage.names(build.folder):
        while name.startswith(_UPLOADER) and identity.alive(name.removeprefix(_UPLOADER)):
            time.sleep(0.01)
    for name in storage.names(build.folder):
        if name.startswith(_WARNING) and name.endswith(".txt") and build.first(name):
            warn((storage.read(f"{build.folder}/{name}") or b"").decode())
    sent = [
        name for name in storage.names(build.folder) if name.endswith(_SENT) and build.first(name)
    ]
    if sent:
        history.add_uploads(
            build.owner,
            {name.removesuffix(_SENT): storage.load(f"{build.folder}/{name}") for name in sent},
        )
