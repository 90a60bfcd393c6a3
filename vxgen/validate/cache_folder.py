"""Where the local cache is."""

from __future__ import annotations

import os

from vxgen_runtime.base import given, layout
from vxgen_runtime.files import git

from ..discover.model import Workspace
from ..disk import Disk
from ..problems import Problems
from .model import WorkspaceConfig
from .turbo_settings import Settings

_DEFAULT = WorkspaceConfig.cache_dir


def choose(
    workspace: Workspace, settings: Settings, disk: Disk, problems: Problems
) -> tuple[str, str]:
    """The folder, and one that an earlier release or our other command would use instead."""
    text, where = settings.find("cacheDir")
    usual = layout.TURBO_CACHE if disk.given(given.STAND_IN) else _DEFAULT
    folder = _tidy(text or _of_main_worktree(disk, usual) or usual)
    if folder == "." or any(layout.within(each.dir, folder) for each in workspace.members):
        problems.error(where, "must be a folder of its own, with no project in it")
    if folder == _DEFAULT:
        return folder, layout.TURBO_CACHE * bool(workspace.turbo)
    return folder, _DEFAULT * (not text or where.file == workspace.turbo)


def _tidy(text: str) -> str:
    """Relative if it is inside the workspace, so that walks can recognise it."""
    path = os.path.expanduser(text)
    relative = os.path.relpath(os.path.realpath(path))
    return os.path.normpath(path) if relative.split("/")[0] == ".." else relative


def _of_main_worktree(disk: Disk, usual: str) -> str:
    """Empty unless this is a linked worktree. A bare repository holds the cache itself."""
    if not (found := git.enclosing()) or not os.path.isfile(pointer := f"{found.top}.git"):
        return ""
    disk.read(pointer)
    common = os.path.realpath(git.common_dir(found.git_dir))
    if common == os.path.realpath(found.git_dir):
        return ""  # a submodule
    main = os.path.dirname(common) if os.path.basename(common) == ".git" else common
    return os.path.join(main, found.lead, usual) if os.access(main, os.W_OK) else ""
