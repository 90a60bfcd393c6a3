"""The script that Ninja starts, as `python -I -S launch.py LIBRARIES COMMAND...`.

Skipping `site` halves Python's start-up, so the compiler passes the library folders itself.
"""

import gc
import os
import sys

if __name__ == "__main__":
    gc.disable()  # little here is cyclic, and each collection walks every task that was loaded
    sys.path += map(os.path.abspath, sys.argv[1].split(os.pathsep))
    # By path, because in a checkout this folder is not named after its package.
    package = sys.modules["vxgen_runtime"] = type(sys)("vxgen_runtime")
    package.__path__ = [os.path.dirname(os.path.abspath(__file__))]
    try:
        from vxgen_runtime.main import main

        status = main(sys.argv[2:])
        sys.stderr.flush()
        os._exit(status)  # tearing down thousands of objects one by one is time for nothing
    except KeyboardInterrupt:  # just before or after `main`
        os._exit(130)
