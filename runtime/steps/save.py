"""The end of a run: its entry in the cache, and its record."""

from __future__ import annotations

import os
import time

from ..cache import lists, relocation
from ..cache.pack import Made
from ..cache.tar import BadArchive
from ..records import record
from ..records.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..cache.local import Cache
    from ..inputs.monitor import Verdict
    from ..model.tasks import Cached
    from .run import Run


def entry(context: Context, cache: Cache, task: Cached, run: Run, verdict: Verdict) -> bool:
    """Whether the outputs may stay as they are next time. A full disk does not spoil them."""
    products, traced = run.products, verdict.trace
    key = verdict.key if traced is None else traced.key * bool(verdict.shape)
    if not (products and key) or verdict.once or run.findings:
        return False
    if doubt := products.doubt or verdict.removal:
        context.warn(task, f"not cached: {doubt}")
        return not verdict.removal
    if not cache.saves:
        return True
    made = Made(
        outputs=run.made,
        declared=run.key.digest if traced else "",
        rewritten=verdict.rewritten or {},
        log=run.stored_log(),
        duration_ms=run.ended.wall_ms,
    )
    try:
        outputs = run.observation.outputs if run.observation else products.outputs
        run.is_bound = cache.save(key, outputs, made)
        run.entries = (key, relocation.key(key)) if run.is_bound else (key,)
        if run.observation and verdict.shape:
            cache.publish(run.observation.base, verdict.shape)
            run.entries += (lists.key(run.observation.base),)
    except BadArchive as error:
        context.warn(task, f"not cached, as it could not be restored safely: {error}")
        return False
    except OSError as error:
        text = f"could not write to the cache in {cache.target.folder}: {error.strerror}"
        context.warn(task, text, once="cache")
    return True


def record_of(run: Run, verdict: Verdict, reusable: bool = False, invocation: str = "") -> None:
    products, slug = run.products, run.task.slug
    new = Record(
        key=verdict.key,
        key_afterwards=verdict.afterwards.digest,
        made_from=verdict.afterwards.stored(),
        rewrote=verdict.rewrote,
        generated=verdict.generated,
        outputs=vars(run.made) if products else run.last.outputs,
        **(run.observation.for_record(verdict.trace) if run.observation else {}),
        **vars(products.ownership if products else run.last.ownership()),
        reusable=reusable,
        compiler_state=products.compiler_state if products else {},
        entries=run.entries,
        checkout=os.getcwd() * run.is_bound,
        is_sorted_out=run.is_sorted_out,
        failed=bool(run.failure),
        nonce=os.urandom(8),
        duration_ms=run.ended.wall_ms,
        span=(run.began, time.time_ns()),
        invocation=invocation,
        cause=tuple(run.causes),
    )
    record.save(slug, record.with_log(slug, new, run.stored_log()))
