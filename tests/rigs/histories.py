"""What the model tests share: a workspace for each random history, and how many steps to take."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
import traceback
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import RuleBasedStateMachine, invariant, run_state_machine_as_test

from rig import REPO, Workspace, need

PACKAGES = {"vxgen": "vxgen", "runtime": "vxgen_runtime", "schema": "vxgen_schema"}
LONG_STEPS, LONG_PARTS = 20_000, 4


class History(RuleBasedStateMachine):
    steps = 0  # of all histories of its kind
    site = None  # a folder with another release to run

    def __init__(self):
        super().__init__()
        self.top = Path(tempfile.mkdtemp())
        self.ws = Workspace(self.top / "ws", self.top / "home").create()
        self.ws.env["PYTHONPATH"] = self.site
        self._has_killed = False
        type(self).steps -= 1  # the invariant is also checked before the first step

    @invariant()
    def count(self):
        type(self).steps += 1

    def finish(self):
        """One more check, as a history may end in steps that check nothing."""

    def teardown(self):
        try:
            self.finish()
        finally:
            self.ws.close(), self.wait_for_orphans()
            shutil.rmtree(self.top, ignore_errors=True)

    def kill_after(self, milliseconds, everything, *argv):
        build = self.ws.start(*argv)
        time.sleep(milliseconds / 1000)
        if everything:  # its edges have process groups of their own, but share its session
            subprocess.run(["pkill", "-KILL", "-s", str(build.pid)])
        else:
            build.process.send_signal(signal.SIGKILL)
        build.finish(None)
        self._has_killed = True

    def wait_for_orphans(self):
        if self._has_killed:
            self.ws.wait_for_orphans()
        self._has_killed = False


def _run(kind, **more):
    """Shrinking a failure would replay real builds for an hour."""
    run_state_machine_as_test(kind, settings=settings(phases=[Phase.generate], **more))


def explored(kind):
    """A test. At length it comes in parts, which can run side by side, and says how far it went."""
    is_long = settings.get_current_profile_name() == "long"

    @pytest.mark.hypothesis
    @pytest.mark.timeout(4 * 3600)
    @pytest.mark.parametrize("part", range(LONG_PARTS if is_long else 1))
    def test(part):
        kind.steps = 0
        while not kind.steps or (is_long and kind.steps < LONG_STEPS / LONG_PARTS):
            _run(kind, **{"max_examples": 10} if is_long else {})
            print(f"{kind.steps} steps", flush=True)

    return test


def install_release(release, site):
    """Returns that folder, as a value for PYTHONPATH."""
    site.mkdir(exist_ok=True)
    for folder, name in PACKAGES.items():
        archive = [need("git"), "archive", f"--prefix={name}/", f"{release}:{folder}"]
        if (git := subprocess.run(archive, cwd=REPO, capture_output=True)).returncode:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("this clone has no history")
        subprocess.run(["tar", "-xC", site], input=git.stdout, check=True)
    return str(site)


def fault_in(kind, release):
    """The first failure of the model against that release, as text."""
    with tempfile.TemporaryDirectory() as site:
        install_release(release, Path(site))
        old = type(kind.__name__, (kind,), {"site": site})
        with pytest.raises(AssertionError) as failure:
            _run(old, max_examples=40, stateful_step_count=30, report_multiple_bugs=False)
        return "".join(traceback.format_exception(failure.value))
