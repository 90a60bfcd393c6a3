"""After a command ends: did it succeed, and really read what its key says?"""

from __future__ import annotations

from ..builds.options import switch
from ..keys.compute import key_of, with_present_files
from ..model.structs import Struct
from ..outputs import rewrites
from . import unmatched
from .edits import SAME_BYTES, written_inputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..builds.context import Context
    from ..cache.lists import Shape
    from ..cache.rules import Rewritten
    from ..keys.key import Key
    from ..model.tasks import Cached, Job
    from ..optional.observing.traces.trace import Trace
    from ..steps.run import Run
    from .upstream import Upstream


class Verdict(Struct):
    key: str = ""  # what the result was made from; empty if it is not trusted
    afterwards: Key  # as it is once the task has written any of its own inputs
    rewrote: tuple[str, ...] = ()  # those inputs
    rewritten: Rewritten | None = None  # and their new bytes, for the entry
    generated: tuple[str, ...]  # the inputs whose writing is put down to the task next time
    trace: Trace | None = None  # if there is one, the entry goes under its key
    shape: Shape | None = None  # to be published with the entry
    once: bool = False  # its dependents can rely on it, but the task must run again
    removal: str = ""  # what it removed; no entry and no hit in place would do that again


def typed_into(context: Context, run: Run) -> Verdict | None:
    """No key covers what the user typed."""
    if not run.ended.was_typed_into:
        return None
    if not run.failure:
        context.warn(run.task, "not cached: it read what you typed")
    return Verdict(afterwards=run.key, generated=run.last.generated)


def cached(context: Context, task: Cached, run: Run, upstream: Upstream) -> Verdict:
    key = run.key
    untrusted = Verdict(afterwards=key, generated=run.last.generated)
    if run.failure or not run.products:
        return untrusted
    unmatched.warn_of_outputs(context, run.products.outputs, run.products.made)
    if key.unknown:
        doubt = f"{key.unknown} has no trusted result"
        context.warn(task, f"not cached: {doubt}", once=doubt)
        return untrusted
    doubt, same_bytes, rewritten = _inputs(context, task, run)
    if doubt := doubt or upstream.disturbance(task, rewritten):
        context.warn(task, f"not cached: {doubt}")
        return untrusted.replace(generated=same_bytes)
    return Verdict(
        key=key.digest,
        afterwards=with_present_files(context, task, key) if rewritten else key,
        rewrote=tuple(rewritten),
        rewritten=rewritten,
        generated=same_bytes,
    )


def _inputs(context: Context, task: Cached, run: Run) -> tuple[str, tuple[str, ...], Rewritten]:
    """Any doubt; the inputs that were written with the same bytes; those that the task changed.

    The same bytes as before are no proof, as it may have read an edit that was undone. They are put
    down to the task if it did the same last time, or if its inputs are `lenient`.
    """
    found = written_inputs(context, task)
    written = found | dict.fromkeys(run.lookout.edited, "changed")
    same = tuple(path for path, how in written.items() if how == SAME_BYTES)
    excused = {path for path in same if task.inputs.lenient or path in run.last.generated}
    suspects = written.keys() - excused
    own = rewrites.by_task(context, task, suspects, run.began)
    changed = {path for path in own if found.get(path, SAME_BYTES) != SAME_BYTES}
    rewritten = rewrites.read(context, changed) if changed else {}
    if suspects := (suspects - own) | (changed - rewritten.keys()):
        path = min(suspects)
        how = "changed" if written[path] == "changed" else f"was {written[path]}"
        hint = (
            "; if this task writes it, list it among its outputs; if another, depend on that"
            * switch("CI")
        )
        return f"its input {path} {how} while it ran{hint}", same, {}
    return "", same, rewritten


def uncached(context: Context, task: Job, run: Run, upstream: Upstream) -> Verdict:
    """Such a task may write into its own project, so its key is taken afterwards.

    A changed file is put down to the task only if the task is known to write it.
    """
    known = run.last.generated
    if run.failure:
        return Verdict(afterwards=run.key, generated=known)
    if not task.inputs.sets:
        return Verdict(key=run.key.digest, afterwards=run.key, generated=())
    written = written_inputs(context, task)
    own = {path for path, how in written.items() if how != "changed" or path in known}
    own |= rewrites.by_task(context, task, written.keys() - own, run.began)
    trusted = len(own) == len(written) and not upstream.disturbance(task, own)
    key, generated = key_of(context, task, upstream.keys), tuple(sorted(own) or known)
    return Verdict(key=key.digest * trusted, afterwards=key, rewrote=generated, generated=generated)
