"""Puts a result in the local cache, and on its way to the remote one."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..files.outputs import Outputs
    from ..files.snapshot import Snapshot
    from ..state.context import Context


def save(
    context: Context, outputs: Outputs, key: str, produced: Snapshot, log: bytes, ms: int
) -> bool:
    """False if these outputs can never be cached. A full disk does not spoil them."""
    from ..cache import pack
    from ..cache.tar import BadArchive

    store = context.store()
    try:
        pack.check(outputs, produced)
        with store.create(key) as file:
            size = pack.write(file.write, key, outputs, produced, log, ms)
        if context.remote:
            from ..remote import uploads

            uploads.start(context, key, ms)
        store.added(size)
    except BadArchive as error:
        context.warn(outputs.task, f"not cached, as it could not be restored safely: {error}")
        return False
    except OSError as error:
        text = f"could not write to the cache in {store.folder}: {error.strerror}"
        context.warn(outputs.task, text, once="cache")
    return True
