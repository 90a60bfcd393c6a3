"""Which of a command's accesses it was not allowed."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable

from vxgen_runtime.base import layout
from vxgen_runtime.tools import facts

from . import proxy, trace
from .policy import Policy
from .trace import Access

READ, WRITE, NETWORK = "read", "write", "network access"
Violation = tuple[str, str]  # (kind, a path or an address)

_LOOPBACK = ("127.", "::1:", "::ffff:127.")
_ALWAYS_TRIED = ("/nscd/", "/dev/tty")  # by the C library, and by shells


def is_scratch(path: str) -> bool:
    """What tools keep for themselves. It is in no key, so it is hidden and its loss is harmless."""
    return facts.is_never_an_input(path) or "__pycache__" in path.split("/")


def find(
    accesses: Iterable[Access], policy: Policy, declared: Callable[[str], bool]
) -> list[Violation]:
    root, found = os.getcwd(), []
    for kind, what, error in dict.fromkeys(accesses):
        if kind in (trace.CONNECT, trace.LISTEN, trace.SOCKET):
            found += _network(Access(kind, what, error), policy)
            continue
        if error not in ("ENOENT", "EROFS") or is_scratch(what):
            continue
        real = os.path.realpath(what) if not what.startswith(("/proc/", "/dev/fd/")) else what
        inside = layout.within(real, root)
        name = os.path.relpath(real) if inside else real
        if kind == trace.WRITE:
            there = os.path.isdir(os.path.dirname(real)) and not real.startswith(
                ("/tmp/", "/proc/", "/dev/tty")
            )
            if error == "EROFS" or (there and not inside):
                found.append((WRITE, name))
        elif inside and os.path.exists(name) and not declared(name):
            # Looking for the repository's root is no use of it.
            found += [(READ, name)] * (
                kind == trace.OPEN or name not in (".git", layout.NINJA_FILE)
            )
        elif not inside and kind == trace.OPEN and os.path.isfile(real):
            found += [(READ, name)] * (not real.startswith("/proc/"))
    return found


def _network(access: Access, policy: Policy) -> list[Violation]:
    kind, what, error = access
    if policy.network:
        return []
    if kind == trace.LISTEN:
        return [] if policy.listen or error else [(NETWORK, "a listening port")]
    if kind == trace.SOCKET:
        allowed = policy.all_sockets or os.path.realpath(what) in policy.sockets
        is_usual = any(each in what for each in _ALWAYS_TRIED)
        hosts = os.path.isabs(what) and os.path.exists(what) and not is_usual
        return [(NETWORK, what)] * (hosts and not allowed)
    own = what.startswith(_LOOPBACK) and (
        policy.listen or not error or what.endswith(f":{proxy.PORT}")
    )
    return [] if own else [(NETWORK, what)]


def unless_ignored(found: Iterable[Violation], policy: Policy) -> list[Violation]:
    def ignored(what: str) -> bool:
        names = (what, os.path.abspath(what), what.rpartition(":")[0])
        return any(layout.within(name, each) for name in names for each in policy.ignored)

    return sorted({each for each in found if not ignored(each[1])})


def describe(found: list[Violation]) -> str:
    shown = ", ".join(
        f"{kind} {'to' if kind != READ else 'of'} {what}" for kind, what in found[:10]
    )
    more = f" and {len(found) - 10} more" if found[10:] else ""
    fields = " / ".join(sorted({_remedy(*each) for each in found}))
    return f"sandbox violation: {shown}{more}; declare it in {fields}"


def _remedy(kind: str, what: str) -> str:
    if kind == READ:
        in_git = layout.within(what, ".git")
        return "sandbox.allowGitConfig" if in_git else "inputs or sandbox.allowRead"
    return "outputs or sandbox.allowWrite" if kind == WRITE else "sandbox.network"
