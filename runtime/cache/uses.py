"""Which caches a build may read and write, as `--cache` spells it."""

from __future__ import annotations

LOCAL_READ, LOCAL_WRITE, REMOTE_READ, REMOTE_WRITE = "local:r", "local:w", "remote:r", "remote:w"
EVERY_USE = frozenset({LOCAL_READ, LOCAL_WRITE, REMOTE_READ, REMOTE_WRITE})


def parse(text: str) -> frozenset[str]:
    found: set[str] = set()
    for part in filter(None, text.split(",")):
        place, colon, uses = part.strip().partition(":")
        if place not in ("local", "remote") or not colon or uses not in ("", "r", "w", "rw", "wr"):
            raise ValueError(f"{text!r} is not a list such as local:rw,remote:r")
        found.update(f"{place}:{use}" for use in uses)
    return frozenset(found)
