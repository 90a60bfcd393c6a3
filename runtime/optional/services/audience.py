"""The builds that use a service, and so are shown its output."""

from __future__ import annotations

from vxgen_runtime.base import system
from vxgen_runtime.builds.build import CTRL_C, Build
from vxgen_runtime.model.hints import Collection
from vxgen_runtime.process import identity

from ..terminal import reporters
from ..terminal.live import LiveReporter

ANNOUNCED, HOLDING = "announced", "holding"  # what a build notes as it comes to its end


def topic(slug: str) -> str:
    """What a build notes once it is being shown that service."""
    return f"follows {slug}"


class Audience:
    def __init__(self, first: Build) -> None:
        self._builds = {first.owner: (first, reporters.of(first), 1)}

    @property
    def reporters(self) -> list[LiveReporter]:
        return [reporter for _, reporter, _ in self._builds.values()]

    def admit(self, owner: str, fd: int | None) -> tuple[Build, LiveReporter | None]:
        """`fd` is where to print, unless the build listens. No reporter if it was here already."""
        build = Build.join(identity.pid_of(owner))
        if owner in self._builds or not (fd or build.options.channel):
            return build, None
        self._builds[owner] = build, reporters.of(build, fd or 1), fd or 0
        return build, self._builds[owner][1]

    def keep(self, users: Collection[str]) -> None:
        """Lets go of the others' output, which something may be waiting to see closed."""
        for owner in self._builds.keys() - {*users, ""}:
            _, reporter, fd = self._builds.pop(owner)
            reporter.close()
            if fd:
                system.point_at_null(fd)

    def pressed_ctrl_c(self) -> bool:
        """Between Ninja's last two edges, nothing of ours is there to hear it."""
        return any(
            build.noted(CTRL_C) or (build.noted(ANNOUNCED) and not build.noted(HOLDING))
            for build, _, _ in self._builds.values()
        )
