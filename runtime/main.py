"""The commands that a Ninja file gives the runtime."""

from __future__ import annotations

from .base import installation, locks, system
from .base.errors import UserError, print_error
from .process import identity


def main(argv: list[str], is_forked: bool = False) -> int:
    """`check OWNER [FLAG]...`, `task|start OWNER SLUG [--frozen]` or `announce|hold OWNER`.

    OWNER is the pid of the build's Ninja, or of `vxgen run`. `resume FD` is for `background`,
    and `fork-edges OWNER` for `helper`.
    """
    try:
        if argv[0] == "resume":
            from .process import background

            return background.resume(int(argv[1]))
        if argv[0] == identity.HELPER:
            locks.close_inherited()  # Ninja 1.11 waits for a pipe that it gave the check
            from . import edge

            edge.fork_all(int(argv[1]), lambda words: main(words, is_forked=True))
            return 0
        if identity.adopted_us(int(argv[1])):
            raise UserError("the Ninja that started this is gone")
        system.recover_variables(int(argv[1]))
        if argv[0] == "check":
            from . import check

            return check.run(int(argv[1]), tuple(argv[2:]))
        if argv[0] == "task" and not is_forked:
            from .process import proxy

            if (status := proxy.hand_over(int(argv[1]), argv)) is not None:
                return status
        from . import edge

        return 0 if edge.run(argv[0], int(argv[1]), argv[2:]) else 1
    except (UserError, OSError) as error:
        print_error(error)
        return 1
    except ImportError:
        if not installation.is_gone():
            raise
        print_error(UserError(installation.why_gone()))
        return 1
    except KeyboardInterrupt:
        return 130
