"""What the observer reports of one run. Paths are relative to the workspace."""

from __future__ import annotations

from vxgen_runtime.files.entries import Table
from vxgen_runtime.files.witness import Signature
from vxgen_runtime.model.structs import Struct

from .states import Names

EXISTENCE = "existence"  # as a reader: anyone, by a call that shows not even a file's size


class Seen(Struct):
    refusal: str = ""  # what the command does that cannot be done observed; it was stopped there

    def __init__(self) -> None:
        self.first: Table = {}  # how each path stood when the command first looked at it
        self.signatures: dict[str, Signature] = {}  # of the files among those
        self.opened: set[str] = set()  # those whose bytes it may have read, before it wrote them
        self.linked: set[str] = set()  # those that it gave another name, which moves their ctime
        self.listed: dict[str, Names] = {}  # by folder, less what the command had made there
        self.written: dict[str, Signature | None] = {}  # with what was there before
        self.made: set[str] = set()  # those of them that it created, and did not remove again
        #: Some of those, as they were when it had done with them.
        self.closed: dict[str, Signature | None] = {}
        #: Like `written`: outside, or among installed packages.
        self.elsewhere: dict[str, Signature | None] = {}
        self.dropped: set[str] = set()  # files that it removed unread, caches too
        self.cached: dict[str, Signature] = {}  # the files of tools' caches that it found
        self.cache_reads: set[str] = set()  # those of them that it opened
        self.cache_writes: dict[str, Signature | None] = {}  # like `written`; absolute if outside
        #: The digests of those that it read and then wrote, from before.
        self.cache_bytes: dict[str, str] = {}
        self.interpreters: dict[str, str] = {}  # by the absolute path that was run, the real one
        self.installed: set[str] = set()  # the projects whose installed packages it used
        #: What it looked for, or into, at the top of any `node_modules`; absolute if outside.
        self.among_installed: set[str] = set()
        self.installed_listings: set[str] = set()  # the folders that it listed there
        #: The rows that only these readers used, each of which may need less than all.
        self.partial: dict[str, set[str]] = {}
        self.started_in: set[str] = set()  # the folders in which it started a program
        self.of_git: set[str] = set()  # the rows for the little of `.git` that a trace can have
        self.doubts: dict[str, None] = {}  # in order

    def made_anew(self, path: str) -> bool:
        """Whether it wrote this without reading what was there."""
        return path in self.written and not (self.written[path] and path in self.opened)
