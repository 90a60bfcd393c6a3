"""The commands that a Ninja file gives the runtime."""

from __future__ import annotations

from .base.errors import UserError, print_error


def main(argv: list[str]) -> int:
    """`check OWNER [FLAG]...`, `task|start OWNER SLUG [--frozen]` or `announce|hold OWNER`.

    OWNER is the pid of the build's Ninja, or of `vxgen run`.
    """
    try:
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
    import signal

    from .state.build import Build
    from .state.context import Context
    from .state.plan import Plan

    for number in (signal.SIGTERM, signal.SIGHUP):  # so that a half-written file is removed
        signal.signal(number, signal.default_int_handler)
    frozen = "--frozen" in rest
    build = Build.join(owner)
    if kind in ("announce", "hold"):
        from .services import ending

        return ending.hold(build) if kind == "hold" else ending.announce(build)
    context = Context(Plan(frozen), build, build.reporter())
    task = context.plan.task(rest[0])
    try:
        if kind == "start":
            from .services import control

            control.start(context, task, keep_stdout=True)
            return True
        from .tasks import edge

        return edge.run(context, task) or build.options.ignore_failures
    finally:
        context.reporter.close()
