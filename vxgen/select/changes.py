"""Asks git what differs from a base."""

from __future__ import annotations

import os
from dataclasses import dataclass

from vxgen_runtime.base import layout
from vxgen_runtime.base.errors import UserError, print_warning
from vxgen_runtime.files import git


@dataclass(frozen=True)
class Changes:
    commit: str
    paths: frozenset[str]  # from the workspace root

    def before(self, path: str) -> bytes | None:
        text = git.run("", "show", f"{self.commit}:./{path}", check=False)
        return None if text is None else os.fsencode(text)


def _ask(*args: str) -> str:
    return (git.run("", *args, check=False) or "").strip()


def _commit(ref: str) -> str:
    return _ask("rev-parse", "--verify", "--quiet", "--end-of-options", f"{ref}^{{commit}}")


def default_base() -> str:
    if target := os.environ.get("GITHUB_BASE_REF"):
        return f"origin/{target}"
    return "origin/HEAD" if _commit("origin/HEAD") else "HEAD~1"


def since(base: str) -> Changes | None:
    """Against the merge base, with what is uncommitted or untracked. None if that is unknown."""
    if git.run("", "rev-parse", "--git-dir") is None:
        raise UserError("selecting by changes needs git, which is not installed")
    ref = base or default_base()
    commit, shallow = _commit(ref), _ask("rev-parse", "--is-shallow-repository") == "true"
    if base and not commit and not shallow:
        raise UserError(f'git does not know "{base}"; fetch it, or name another base')
    commit = commit and _ask("merge-base", commit, "HEAD")
    if not commit:
        hint = "; this clone is shallow, so fetch more history" if shallow else ""
        print_warning(f"there is no merge base with {ref}, so everything is selected{hint}")
        return None
    # Without renames, a file that moved counts for both of its packages.
    edited = git.run("", "diff", "--name-only", "--no-renames", "--relative", "-z", commit, "--")
    new = git.run("", "ls-files", "--others", "--exclude-standard", "-z")
    paths = {path.rstrip("/") for path in f"{edited}{new}".split("\0")}
    return Changes(commit, frozenset(paths - {"", layout.NINJA_FILE}))
