"""A pytest plugin that fits the rig to macOS, where `scripts/test` loads it.

It is apart from the rig, since a change there would have most released tests run a second time.
"""

import contextlib
import os
import subprocess

import pytest

import rig

_LINUX_TOOLS = ("bwrap", "strace", "unshare", "setpriv", "ip", "buildbox-casd")
_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
_SKIPPED = {
    "observing/": "observing needs Linux",
    "::test_odd_file_names": "APFS takes only names in UTF-8",
}
_need = rig.need


def need(tool):
    if os.path.basename(tool) in _LINUX_TOOLS or str(tool).startswith("/usr/bin/"):
        pytest.skip(f"{tool} needs Linux")
    return _need(_CHROME if tool == "chromium" else tool)


def wait_for_orphans(ws):
    """This `ps` cannot select by session."""
    sessions = {each.pid for each in ws._started}

    def is_ours(pid):
        with contextlib.suppress(OSError):
            return os.getsid(int(pid)) in sessions and rig.running(int(pid))

    everyone = ["ps", "-A", "-o", "pid="]
    rig.wait_for(lambda: not any(map(is_ours, subprocess.check_output(everyone).split())))


rig.need, rig.Workspace.wait_for_orphans = need, wait_for_orphans
rig.need_observing = lambda: pytest.skip("observing needs Linux")


def pytest_collection_modifyitems(items):
    for item in items:
        for part, why in _SKIPPED.items():
            if part in item.nodeid:
                item.add_marker(pytest.mark.skip(why))
