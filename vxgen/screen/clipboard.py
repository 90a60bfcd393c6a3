"""The desktop's clipboard, for the terminals that do not let a program set it."""

from __future__ import annotations

import contextlib
import os
import shutil
import subprocess

# Each with the variable that shows its desktop to be there.
_PROGRAMS = (
    ("HOME", "pbcopy"),
    ("WAYLAND_DISPLAY", "wl-copy"),
    ("DISPLAY", "xclip -selection clipboard"),
    ("DISPLAY", "xsel --clipboard --input"),
)


def copy(text: str) -> None:
    usable = (line.split() for variable, line in _PROGRAMS if os.environ.get(variable))
    if argv := next((each for each in usable if shutil.which(each[0])), None):
        null, data = subprocess.DEVNULL, text.encode(errors="replace")
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(argv, input=data, stdout=null, stderr=null, timeout=2, check=False)
