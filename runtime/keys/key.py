"""A key and its parts. The digest and the explanation come from this one collection."""

from __future__ import annotations

from ..base import digest
from ..files import entries, snapshot
from ..files.entries import Table
from ..files.snapshot import PackedTable
from ..records.record import Record, StoredKey

Part = tuple[str, str]  # a kind, and a name among those of that kind

_FORMAT = "vxgen key 2"
#: The kinds of part, in the order in which changes to them are listed.
KINDS = "task", "files", "env", "runtime", "upstream", "placeholder"
TASK, FILES, VARIABLE, RUNTIME, UPSTREAM, PLACEHOLDER = KINDS
CONFIG, COMMAND, ARGUMENTS = (TASK, "config"), (TASK, "command"), (TASK, "arguments")
AMONG_OUTPUTS, HOISTED = "outputs", "a hoisted package"  # the names of two `FILES` parts
SETTINGS = "install settings"  # a table of files that count in the lockfile's part


class Key:
    """`digest` is empty if the state of something upstream is unknown; `unknown` names it.

    `tables` has the files behind some of the `FILES` parts, by name, to say which one changed.
    """

    def __init__(self, parts: dict[Part, str], tables: dict[str, PackedTable], unknown: str = ""):
        self.parts, self.tables, self.unknown = parts, tables, unknown
        # Only a name can be of any text, so only its length needs saying.
        lines = [f"{kind} {len(name)}:{name} {value}" for (kind, name), value in parts.items()]
        self.digest = "" if unknown else digest.of_fields(_FORMAT, "\n".join(sorted(lines)))

    def stored(self) -> StoredKey:
        return self.parts, self.tables

    @classmethod
    def of(cls, record: Record) -> Key | None:
        """As it stood when the task last ran or was restored."""
        return cls(*record.made_from) if record.made_from else None

    def among_outputs(self) -> Table:
        """The files among unwiped outputs that count, since no task made them."""
        return snapshot.unpack(self.tables[AMONG_OUTPUTS]) if AMONG_OUTPUTS in self.tables else {}

    def changed_parts(self, earlier: Key) -> list[tuple[Part, str]]:
        """Each with "added", "removed" or "changed"."""
        before, after = earlier.parts, self.parts
        return [
            (part, "added" if part not in before else "removed" if part not in after else "changed")
            for part in sorted(before.keys() | after.keys(), key=lambda p: (KINDS.index(p[0]), p))
            if before.get(part) != after.get(part)
        ]

    def changed_files(self, earlier: Key, name: str) -> list[tuple[str, str]]:
        """Empty if they are not known."""
        before, after = earlier.tables.get(name), self.tables.get(name)
        return entries.changes(*map(snapshot.unpack, (before, after))) if before and after else []
