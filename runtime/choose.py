"""Which cache a build uses, and where a command runs. Each is imported only if it is chosen."""

from __future__ import annotations

import os

from .base import given, layout
from .cache.local import Cache
from .cache.uses import REMOTE_READ, REMOTE_WRITE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .builds.context import Context
    from .model.tasks import Job
    from .model.workspace import Settings
    from .places.place import Place


def cache(context: Context) -> Cache:
    options, planned = context.options, context.plan.settings
    wanted = not options.no_cache and not options.cache.isdisjoint((REMOTE_READ, REMOTE_WRITE))
    if wanted and _may_have_a_server(planned):
        from .optional.remote_cache import settings

        if found := settings.read(planned.turbo, lambda text: _warn_once(context, text)):
            from .optional.remote_cache.cache import RemoteCache

            return RemoteCache(context, found)
    return Cache(planned, options.cache, context.build.folder)


def _may_have_a_server(planned: Settings) -> bool:
    """Quickly, and with no import."""
    return bool(
        any(map(os.environ.get, ("VX_REMOTE_CACHE_URL", "VERCEL_ARTIFACTS_TOKEN")))
        or any(map(given.value, ("API", "TOKEN", "TEAM", "TEAMID")))
        or (planned.turbo and planned.turbo["remote_cache"])
        or os.path.exists(layout.TURBO_LINK)
    )


def _warn_once(context: Context, text: str) -> None:
    if context.build.first(text):
        context.reporter.warn("", text)


def places(task: Job) -> Iterator[Place]:
    """In the order in which to try them. The last never declines."""
    if task.command.on_cluster and os.environ.get("VX_REMOTE_EXEC_URL"):
        from .optional.cluster.place import OnCluster

        yield OnCluster()
    if task.command.sandbox is not None:
        from .optional.sandbox.place import InSandbox

        yield InSandbox()
    else:
        from .places.here import Here

        yield Here()
