"""What the observer reports of one run. Paths are relative to the workspace."""

from __future__ import annotations

from vxgen_runtime.model.structs import Struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vxgen_runtime.files.entries import Table
    from vxgen_runtime.files.witness import Signature

    from .states import Names


class Seen(Struct):
    first: Table  # how each path stood when the command first looked at it
    signatures: dict[str, Signature]  # of the files among those
    opened: set[str]  # those whose bytes it may have read, before it wrote them
    linked: set[str]  # those that it gave another name, which moves their ctime
    listed: dict[str, Names]  # by folder, less what the command had made there
    written: dict[str, Signature | None]  # with what was there before
    made: set[str]  # those of them that it created, and did not remove again
    closed: dict[str, Signature | None]  # some of those, as they were when it had done with them
    elsewhere: dict[str, Signature | None]  # like `written`: outside, or among installed packages
    dropped: set[str]  # files that it removed unread, caches too
    cached: dict[str, Signature]  # the files of tools' caches that it found
    cache_reads: set[str]  # those of them that it opened
    cache_writes: dict[str, Signature | None]  # like `written`; absolute if outside
    cache_bytes: dict[str, str]  # the digests of those that it read and then wrote, from before
    interpreters: dict[str, str]  # by the absolute path that was run, the real one
    installed: set[str]  # the projects whose installed packages it used
    doubts: dict[str, None]  # in order
    refusal: str = ""  # what the command does that cannot be done observed; it was stopped there

    def made_anew(self, path: str) -> bool:
        """Whether it wrote this without reading what was there."""
        return path in self.written and not (self.written[path] and path in self.opened)

    @classmethod
    def empty(cls) -> Seen:
        return cls(
            first={},
            signatures={},
            opened=set(),
            linked=set(),
            listed={},
            written={},
            made=set(),
            closed={},
            elsewhere={},
            dropped=set(),
            cached={},
            cache_reads=set(),
            cache_writes={},
            cache_bytes={},
            interpreters={},
            installed=set(),
            doubts={},
        )
