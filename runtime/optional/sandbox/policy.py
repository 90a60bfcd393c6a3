"""A task's `sandbox` config, with its paths made absolute."""

from __future__ import annotations

import os
import re
from typing import Any

from vxgen_runtime.model.structs import Struct

_FILE = re.compile(r"[^/.]\.(?!d$)[A-Za-z]\w*$")


class Policy(Struct):
    read: tuple[str, ...] = ()
    write: tuple[str, ...] = ()
    files: tuple[str, ...] = ()  # those of `write` that, if missing, are taken for files
    git_config: bool = False
    pty: bool = False
    host_proc: bool = False
    network: bool = False  # all of it
    allowed_domains: tuple[str, ...] = ()
    denied_domains: tuple[str, ...] = ()
    sockets: tuple[str, ...] = ()
    all_sockets: bool = False
    listen: bool = False
    ignored: tuple[str, ...] = ()


def _is_file(name: str, command: str) -> bool:
    """A guess: it has an extension, and the command neither makes it nor names a path below it."""
    word = rf"(?<![\w.-]){re.escape(os.path.basename(name))}"
    as_folder = rf"""{word}["']?/|\bmkdir\s[^;&|<>\n]*{word}(?![\w.-])"""
    return bool(_FILE.search(name)) and not re.search(as_folder, command)


def parse(config: dict[str, Any], folder: str, command: str) -> Policy:
    def paths(listed: list[str]) -> tuple[str, ...]:
        return tuple(
            os.path.realpath(os.path.join(folder, os.path.expanduser(each))) for each in listed
        )

    network = config.get("network", False)
    detail = network if isinstance(network, dict) else {}
    ignored = [
        p
        for part, each in config.get("ignoreViolations", {}).items()
        if part == "*" or part in command
        for p in each
    ]
    return Policy(
        read=paths(config.get("allowRead", [])),
        write=paths(config.get("allowWrite", [])),
        files=paths([each for each in config.get("allowWrite", []) if _is_file(each, command)]),
        git_config=config.get("allowGitConfig", False),
        pty=config.get("allowPty", False),
        host_proc=config.get("enableWeakerNestedSandbox", False),
        network=network is True,
        allowed_domains=tuple(detail.get("allowedDomains", ())),
        denied_domains=tuple(detail.get("deniedDomains", ())),
        sockets=paths(detail.get("allowUnixSockets", [])),
        all_sockets=detail.get("allowAllUnixSockets", False),
        listen=network is True or detail.get("allowLocalBinding", False),
        ignored=(*paths(ignored), *ignored),  # as written too, for a host name
    )
