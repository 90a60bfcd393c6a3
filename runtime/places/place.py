"""One run of a command, and the interface of whatever can carry it out."""

from __future__ import annotations

from ..model.structs import Struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from ..builds.context import Context
    from ..model.tasks import Job
    from ..process.child import Exit
else:
    Protocol = object


class Attempt(Struct):
    context: Context
    task: Job
    key: str
    sink: Callable[[bytes], None]  # gets the output as it comes
    tick: Callable[[], None] | None = None  # is called often meanwhile
    again: bool = False  # a retry, which no remembered result may answer


class Place(Protocol):
    def run(self, attempt: Attempt) -> Exit | None:
        """Leaves the outputs in the workspace. None declines, and the next place is tried."""
