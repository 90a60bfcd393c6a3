"""The compiler's view of the disk. It notes all that it reads, for the check to watch."""

from __future__ import annotations

import os

from xxhash import xxh3_128_hexdigest

from vxgen_runtime.base import digest, given, storage
from vxgen_runtime.base.errors import UserError
from vxgen_runtime.files import witness
from vxgen_runtime.plan import sources

MAX_FILE_SIZE, MAX_LOCKFILE_SIZE = 4 << 20, 256 << 20


class Disk:
    def __init__(self, started: int, obeys: bool = False) -> None:
        """`obeys` is off for what outlasts one command, as the lock does."""
        self._started, self._obeys = started, obeys
        self._seen: dict[tuple[str, str], tuple[witness.Signature | None, str]] = {}
        self.variables: set[str] = set()
        self.volatile = False

    def _note(self, kind: str, path: str, sig: witness.Signature | None, measured: str) -> None:
        if sig and not witness.is_old_enough(sig, self._started):
            sig = witness.NEVER_BELIEVED
        self._seen.setdefault((kind, path), (sig, measured))

    def given(self, setting: str) -> str:
        """A flag's value, or that of its `TURBO_*` variable."""
        self.variables.update(given.variables(setting))
        return given.value(setting) if self._obeys else ""

    def read(self, path: str, limit: int = MAX_FILE_SIZE) -> bytes | None:
        sig = witness.followed(path)
        if sig and witness.size(sig) > limit:
            raise UserError(f"{path}: is larger than the limit of {limit >> 20} MB")
        data = storage.read(path) if sig else None
        measured = sources.measure(sources.FILE, path) if data is None else xxh3_128_hexdigest(data)
        self._note(sources.FILE, path, sig, measured)
        return data

    def names(self, kind: str, folder: str) -> list[str]:
        sig, names = witness.followed(folder or "."), sources.listing(kind, folder)
        self._note(kind, folder or ".", sig, digest.of_fields(*names))
        return names

    def measure(self, kinds: list[str], paths: list[str]) -> list[str]:
        """For many files, of which the last compile will have measured most."""
        last, known, found = sources.load(frozen=False), {}, []
        if last:
            rows = zip(last.kinds, last.paths, last.signatures, last.digests, strict=True)
            known = {(kind, path, sig): measured for kind, path, sig, measured in rows}
        for kind, path in zip(kinds, paths, strict=True):
            sig = witness.followed(path)
            found.append(known.get((kind, path, sig)) or sources.measure(kind, path))
            self._note(kind, path, sig, found[-1])
        return found

    def was_read(self, path: str) -> None:
        """For what something else has read. If it has changed since, we cannot say what it saw."""
        kind = sources.NAMES if os.path.isdir(path) else sources.FILE
        measured, sig = sources.measure(kind, path), witness.followed(path)
        self._note(
            kind, path, sig, "" if sig and witness.changed_at(sig) >= self._started else measured
        )

    def receipt(
        self, plan: str, scripts: tuple[str, ...], evaluated: str, warnings: list[str]
    ) -> sources.Sources:
        return sources.Sources(
            plan=plan,
            made_by=sources.INSTALLATION,
            kinds="".join(kind for kind, _ in self._seen),
            paths=tuple(path for _, path in self._seen),
            signatures=tuple(sig for sig, _ in self._seen.values()),
            digests=tuple(measured for _, measured in self._seen.values()),
            env={name: sources.variable(name) for name in self.variables},
            volatile=self.volatile,
            scripts=scripts,
            evaluated=evaluated,
            warnings=tuple(dict.fromkeys(warnings)),
        )
