"""Whether an observed task starts on what earlier runs left, or clean; and what it leaves."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout
from vxgen_runtime.builds.context import Context
from vxgen_runtime.files import witness
from vxgen_runtime.model.hints import Collection
from vxgen_runtime.model.tasks import Cached
from vxgen_runtime.records.record import Record
from vxgen_runtime.tools import tsc

from ..traces import own, trace
from . import state
from .state import WarmState

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..traces.rows import Finished, Rows
    from ..traces.view import View
    from .findings import Findings

CUT_SHORT = f"{trace.WARM} what a failed run had left; move its outputs and caches away"


class WarmStart:
    """`setting` is a digest of what, beside files, decides the result."""

    def __init__(
        self, context: Context, task: Cached, last: Record, now: View, setting: str
    ) -> None:
        self._context, self._task, self._zones, self._setting = context, task, now.zones, setting
        self._is_output = context.outputs(task).has
        stored = state.stored(task.slug, last)
        self.known = [state.basis(each, now) for each in state.untouched(stored)]
        #: The outputs that a tool which goes on from that state takes to be there.
        self.expected = set(stored[0].outputs if stored else ())
        self._inside = WarmState.of({})  # of the last attempt
        #: Why it should run once more at once, without what it found.
        self.why_again, self._must_go = "", set[str]()

    def outside(self) -> set[str]:
        return {path for each in self.known for path in filter(os.path.isabs, each.state.files)}

    def borrowed(self) -> set[str]:
        listed = (each.state for each in self.known)
        return {path for each in listed for path in each.borrowed if path in each.files}

    def to_clear(self, mine: set[str], abandoned: set[str]) -> set[str]:
        """What would leave the next attempt in doubt, with the folders that hold it.

        `abandoned` are the outputs that a killed run had begun.
        """
        doubtful = [each.state for each in self.known if abandoned or self._is_doubtful(each)]
        stale = {path for each in doubtful if each.can_go and each.is_inside for path in each.files}
        stale |= abandoned if all(each.can_go for each in doubtful) else set()
        stale = self._must_go or (stale if self._can_clear(stale, mine, ()) else set())
        if not stale:
            return stale
        above = {folder for path in stale | self.expected for folder in layout.lineage(path)[1:-1]}
        if all(stale.issuperset(e.state.files) for e in self.known if e.state.is_inside):
            self.expected = set()  # but a cache that stays may still stand for those outputs
        return stale | {
            p for p in above if p in mine or self._is_output(p) or self._zones.is_cache(p)
        }

    def _is_doubtful(self, each: state.Basis) -> bool:
        """Only a tool's cache is worth the risk of a second attempt after a source has gone."""
        files = each.state.files
        is_cheap = all(self._is_output(path) or tsc.is_state(path) for path in files)
        return each.state.setting not in ("", self._setting) or each.would_be_in_doubt(
            trusts_listings=not (is_cheap and any(map(self._is_output, files)))
        )

    def _can_clear(self, paths: set[str], mine: set[str], rewritten: Collection[str]) -> bool:
        """All or nothing, as a tool may trust a part: any file of its own may be a stamp.

        What git sees may go only if it is about to be written anew.
        """
        ignores, is_cache = self._context.sets.ignore.ignores, self._zones.is_cache
        if any(map(self._is_output, paths)):
            paths = paths | {path for path in mine if not own.is_folder(path)}
        rest = (p for p in paths if not (p in rewritten or tsc.is_state(p)))
        return all(is_cache(path) or ignores(path) or own.is_folder(path) for path in rest)

    def files_left(self, findings: Findings, rows: Rows) -> set[str]:
        """The caches that an attempt wrote, and what it went on from that may be cleared."""
        is_cache, seen = self._zones.is_cache, rows.seen
        earlier = {path for each in findings.bases if each.is_own for path in each.state.files}
        found = {
            p for p in earlier if os.path.isabs(p) or p in findings.kept_outputs or is_cache(p)
        }
        found |= {p for p, sig in seen.cache_writes.items() if witness.of(p) != sig}
        return found | (findings.state & findings.found)

    def note(
        self,
        findings: Findings,
        rows: Rows,
        found: Finished,
        files: set[str],
        others: set[str],
        doubt: str,
    ) -> None:
        """After an attempt, which has left `files`. It began among `others` that it had not made.

        What it did not find stays known too.
        """
        sigs = {path: sig for path in files if (sig := witness.of(path))}
        no_sources = findings.found | findings.required()
        readings = {row: how for row, how in found.rows.items() if row not in no_sources}
        opened = rows.seen.opened.union(*(each.state.opened for each in findings.bases))
        used = filter(os.path.lexists, findings.found)
        others = others.difference(*(each.state.files for each in self.known)) | self.borrowed()
        whole = WarmState(
            files=sigs,
            readings=readings,
            values=found.afterwards,
            opened=opened & readings.keys(),
            skipped=readings.keys() - findings.looked,
            outputs=tuple(findings.outputs.made),
            borrowed=tuple(p for p in others & sigs.keys() if not rows.seen.made_anew(p)),
            setting=self._setting,
            doubt=doubt,
            can_go=not findings.grown
            and all(path in sigs and not os.path.isabs(path) for path in used),
        )
        outside = set(filter(os.path.isabs, sigs))
        inside = state.without(whole, outside)
        every = [inside, state.without(whole, set(inside.files))]
        every += (state.without(e.state, files) for e in self.known if e not in findings.bases)
        state.save(self._task.slug, every := state.untouched(every))
        self.known = [state.basis(each, rows.now) for each in every]
        self._inside, self.expected = inside, findings.outputs.made

    def decide_on_restart(self, findings: Findings, mine: set[str], rewritten: set[str]) -> None:
        files = set(self._inside.files)
        going = files | findings.lost  # with the folders that held those
        would_help = findings.is_stale and bool(going) and self._inside.can_go
        can = would_help and self._can_clear(files, mine, rewritten)
        self.why_again = findings.reason_to_start_again() if can else ""
        self._must_go = going if can else set()
