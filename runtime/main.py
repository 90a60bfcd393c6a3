"""The commands that a Ninja file gives the runtime."""

from __future__ import annotations

from .base.errors import UserError, print_error
from .process import identity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .builds.build import Build


def main(argv: list[str]) -> int:
    """`check OWNER [FLAG]...`, `task|start OWNER SLUG [--frozen]` or `announce|hold OWNER`.

    OWNER is the pid of the build's Ninja, or of `vxgen run`.
    """
    try:
        if identity.adopted_us(int(argv[1])):
            raise UserError("the Ninja that started this is gone")
        if argv[0] == "check":
            from . import check

            return check.run(int(argv[1]), tuple(argv[2:]))
        return 0 if _edge(argv[0], int(argv[1]), argv[2:]) else 1
    except (UserError, OSError) as error:
        print_error(error)
        return 1
    except KeyboardInterrupt:
        return 130


def _edge(kind: str, owner: int, rest: list[str]) -> bool:
    from .builds.build import CTRL_C, Build
    from .process import stops

    stops.listen()  # so that a half-written file is removed
    build = Build.join(owner)
    try:
        return _step(kind, build, rest)
    finally:
        if stops.was_ctrl_c():
            build.first(CTRL_C)  # for its services


def _step(kind: str, build: Build, rest: list[str]) -> bool:
    from .builds.context import Context
    from .model.tasks import Service
    from .plan.file import Plan

    frozen = "--frozen" in rest
    if kind in ("announce", "hold"):
        from .optional.services import ending

        return ending.hold(build) if kind == "hold" else ending.announce(build)
    context = Context(Plan(frozen, build.owner and build.folder), build, build.reporter())
    task = context.plan.task(rest[0])
    try:
        if kind == "start" and isinstance(task, Service):
            from .inputs.upstream import Upstream
            from .optional.services import control

            control.start(context, task, Upstream(context, task).keys, keep_stdout=True)
            return True
        from . import story

        return story.edge(context, task) or build.options.ignore_failures
    finally:
        context.reporter.close()
