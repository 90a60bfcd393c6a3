"""One run of Ninja: a folder, named after the process that owns it, which its edges share."""

from __future__ import annotations

import os

from ..base import digest, layout, storage
from ..base.locks import Lock
from ..model.hints import Any, Callable
from ..process import identity
from .options import Options

CTRL_C, COUNTS_EDGES, HASHES = "ctrl-c", "counts edges", "hashes"  # topics


class Build:
    """`owner` is empty for a command pasted into a shell, which shares nothing."""

    def __init__(self, owner: str, options: Options) -> None:
        self.owner, self.options = owner, options
        self.folder = f"{layout.BUILDS}/{owner}"
        self._noted: set[str] = set()
        self.channel = f"{self.folder}/events"

    def sweep(self) -> bool:
        """Removes what finished builds left. True if another is still running."""
        others = False
        for other in storage.names(layout.BUILDS):
            if other != self.owner and identity.alive(other):
                others = True
            else:
                _remove_tree(f"{layout.BUILDS}/{other}")
        return others

    def share_options(self) -> None:
        if self.owner:
            storage.dump(f"{self.folder}/options", vars(self.options))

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
        """Notes the topic. True for one caller in the whole build."""
        if topic in self._noted:
            return False
        self._noted.add(topic)
        try:
            if self.owner:
                os.close(os.open(self.path(topic), os.O_CREAT | os.O_EXCL))
        except OSError as error:
            return not isinstance(error, FileExistsError)
        return True

    def noted(self, topic: str) -> bool:
        return topic in self._noted or (bool(self.owner) and os.access(self.path(topic), os.F_OK))

    def keep(self, topic: str, value: object) -> None:
        storage.dump(self.path(topic), value)

    def recall(self, topic: str) -> Any:
        return storage.load(self.path(topic))

    def once(self, topic: str, find: Callable[[], Any]) -> Any:
        """What one process of the build finds out, for all."""
        if not self.owner:
            return find()
        if (found := self.recall(topic)) is None:
            with Lock(self.path(topic)):
                if (found := self.recall(topic)) is None:
                    storage.remember(self.path(topic), found := find())
        return found

    def scratch(self) -> Scratch:
        return Scratch(f"{self.folder}/{os.urandom(4).hex()}")


class Scratch:
    """A folder for one `with` block. If we are killed, it goes with the build's own."""

    def __init__(self, path: str) -> None:
        self._path = os.path.normpath(path)

    def __enter__(self) -> str:
        os.makedirs(self._path)
        return self._path

    def __exit__(self, *_: object) -> None:
        _remove_tree(self._path)


def _remove_tree(folder: str) -> None:
    try:
        os.chmod(folder, 0o700)
        for entry in os.scandir(folder):
            (_remove_tree if entry.is_dir(follow_symlinks=False) else os.unlink)(entry.path)
        os.rmdir(folder)
    except OSError:
        return  # another check is sweeping too
