"""One run of Ninja: a folder, named after the process that owns it, which its edges share."""

from __future__ import annotations

import os
import time

from . import digest, layout, storage
from .errors import UserError
from .process import identity
from .structs import Struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .report import Reporter


def _switch(name: str) -> bool:
    return os.environ.get(name, "").lower() not in ("", "0", "false", "no", "off")


class Options(Struct):
    began: float = 0.0
    force: bool = False
    no_cache: bool = False
    requested: frozenset[str] = frozenset()  # slugs
    args: tuple[str, ...] = ()  # for the requested tasks
    slots: int = 0  # a cap on all tasks, where Ninja's pools cannot keep it
    ignore_failures: bool = False
    channel: bool = False  # whether the owner listens for events
    streamed: str = ""  # the id of the task whose output it wants at once

    @classmethod
    def from_environment(cls) -> Options:
        return cls(force=_switch("VX_FORCE"), no_cache=_switch("VX_NO_CACHE"))


class Build:
    """`owner` is empty for a command pasted into a shell, which shares nothing."""

    def __init__(self, owner: str, options: Options) -> None:
        self.owner, self.options = owner, options
        self.folder = f"{layout.BUILDS}/{owner}"
        self.channel = f"{self.folder}/events"

    def reporter(self) -> Reporter:
        if self.options.channel:
            from .channel import ChannelReporter

            return ChannelReporter(self.channel, self.options.streamed)
        from .report import Reporter

        return Reporter()

    @classmethod
    def begin(cls, pid: int, options: Options) -> Build:
        build = cls(identity.name(pid) or "", options.replace(began=time.time()))
        _sweep(pid, build.owner)
        if build.owner:
            storage.dump(f"{build.folder}/options", vars(build.options))
        return build

    @classmethod
    def join(cls, pid: int) -> Build:
        owner = identity.name(pid)
        stored = storage.load(f"{layout.BUILDS}/{owner}/options")
        if owner is None or stored is None:
            return cls("", Options.from_environment())
        return cls(owner, Options(**stored))

    def path(self, topic: str) -> str:
        return f"{self.folder}/{digest.of_fields(topic)}"

    def first(self, topic: str) -> bool:
        """True for one caller in the whole build."""
        try:
            os.close(os.open(self.path(topic), os.O_CREAT | os.O_EXCL)) if self.owner else None
        except OSError as error:
            return not isinstance(error, FileExistsError)
        return True


def _sweep(pid: int, owner: str) -> None:
    """Removes what finished builds left, and refuses to start inside a running one."""
    for other in storage.names(layout.BUILDS):
        if other != owner and identity.alive(other):
            if identity.pid_of(other) in identity.ancestors(pid):
                raise UserError(
                    "a task started a nested build of its own workspace, which could wait for"
                    " that task for ever; list what it needs in `dependsOn` instead"
                )
            continue
        folder = f"{layout.BUILDS}/{other}"
        try:
            for name in os.listdir(folder):
                os.unlink(f"{folder}/{name}")
            os.rmdir(folder)
        except OSError:
            continue  # another check is sweeping too
