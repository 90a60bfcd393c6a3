"""The `vxgen` command, and the one place where a user's error is printed."""

import gc
import os
import sys


def main() -> int:
    if os.name != "posix":
        print("vxgen: error: Windows is not supported; run vxgen inside WSL", file=sys.stderr)
        return 1
    from vxgen_runtime.base.errors import UserError, print_error

    gc.set_threshold(200_000)  # each collection walks the whole graph, and finds next to nothing
    try:
        # The commonest calls take less time than importing click does.
        if sys.argv[1:] in ([], ["--frozen"]) and "_VXGEN_COMPLETE" not in os.environ:
            from . import refresh
            from .discover import root

            root.enter()
            refresh.generate(frozen=len(sys.argv) > 1)
            return 0
        from .cli.main import run

        return run()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 1
    except (UserError, OSError) as error:
        print_error(error)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
