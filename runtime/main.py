"""The commands that `build.ninja` gives the runtime."""

from __future__ import annotations

from .errors import UserError, print_error


def main(argv: list[str]) -> int:
    """`check NINJA_PID [FLAG]...` or `task NINJA_PID SLUG [--frozen]`."""
    try:
        if argv[0] == "check":
            from . import check

            return check.run(int(argv[1]), tuple(argv[2:]))
        return _task(int(argv[1]), argv[2], "--frozen" in argv[3:])
    except (UserError, OSError) as error:
        print_error(error)
        return 1
    except KeyboardInterrupt:
        return 130


def _task(owner: int, slug: str, frozen: bool) -> int:
    import signal

    from . import edge
    from .build import Build
    from .context import Context
    from .plan import Plan
    from .report import Reporter

    for number in (signal.SIGTERM, signal.SIGHUP):  # so that a half-written file is removed
        signal.signal(number, signal.default_int_handler)
    plan = Plan(frozen)
    return (
        0 if edge.run(Context(plan, Build.join(owner, frozen), Reporter()), plan.task(slug)) else 1
    )
