"""An observed task's outputs beyond those that it declares: finding them, and clearing them."""

from __future__ import annotations

from vxgen_runtime.base import layout
from vxgen_runtime.files import foreign, outputs, snapshot
from vxgen_runtime.files.witness import Witness, signature

from .traces import own, zones

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from vxgen_runtime.builds.context import Context
    from vxgen_runtime.files.entries import Table
    from vxgen_runtime.files.snapshot import Reader, Snapshot
    from vxgen_runtime.model.tasks import Cached


class WithExtras(outputs.OutputFiles):
    """The declared outputs and these paths. An entry may hold any path that a trace could."""

    def __init__(self, context: Context, task: Cached, paths: Iterable[str]) -> None:
        super().__init__(task, context.plan.settings.cache_dir)
        self.declared = context.outputs(task)
        self._zones = zones.Zones(context, task.auto)
        self.extras = sorted(path for path in paths if not self.declared.has(path))

    def covers(self, name: str, in_workspace: bool) -> bool:
        path = name if in_workspace else layout.prefix(self.task.dir) + name
        return self.declared.covers(name, in_workspace) or self._zones.of(path)[0] == zones.SOURCE

    def locate(self, path: str) -> tuple[str, bool]:
        return self.declared.locate(path) if self.declared.has(path) else (path, True)

    def _more(self, reader: Reader, seen: Witness) -> Table:
        table = {}
        for path in self.extras:
            if status := seen.lstat(path):
                seen.present[path] = signature(status)
                table[path] = outputs.entry_of(path, status, reader)
        return table

    def scan_extras(self, previous: Snapshot | None) -> Snapshot:
        seen, reader = Witness(), snapshot.Reader(previous)
        return snapshot.make(self._more(reader, seen), reader.signatures, seen)


def leftovers(context: Context, task: Cached, made: Iterable[str]) -> set[str]:
    """What an `auto` task made before and need not find again.

    A file that git sees stays: it may be a test's snapshot, or a generator's one migration.
    """
    ignores, marked = context.sets.ignore.ignores, foreign.load() if task.auto else {}
    return {
        path
        for path in (made if task.auto else ())
        if path not in marked
        and (own.is_folder(path) or ignores(path) or zones.is_compiler_state(path))
    }


def joined(declared: Snapshot, extras: Snapshot) -> Snapshot:
    """With no witness, so the next build looks for itself."""
    table = extras.table()
    if not table:
        return declared
    signatures = declared.signatures() | extras.signatures()
    whole = snapshot.make(declared.table() | table, signatures, None, declared.unmatched)
    return whole.replace(read_at=min(declared.read_at or extras.read_at, extras.read_at))
