"""Next.js."""

from __future__ import annotations

from ..model.hints import Collection


def is_generated(path: str) -> bool:
    """It writes this in every build, and has its users commit it."""
    return path.rpartition("/")[2] == "next-env.d.ts"


def is_output(path: str) -> bool:
    """It writes the checkout's path in many of these, and makes them to be moved all the same."""
    return "/.next/" in f"/{path}"


def page_stores(built: Collection[str]) -> tuple[str, ...]:
    """`next start` keeps pages there, and would serve them over another build's."""
    builds = (path.removesuffix("BUILD_ID") for path in built if path.endswith("/BUILD_ID"))
    return tuple(f"{each}server/" for each in builds if f"{each}routes-manifest.json" in built)
