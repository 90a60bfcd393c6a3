"""The flags of `turbo` that need no more than a table: handed on, ignored or refused."""

from __future__ import annotations

import os

from vxgen_runtime.base import given
from vxgen_runtime.cache.local import parse_uses
from vxgen_runtime.model.hints import Any, Callable

from .table import EITHER, OPTIONAL, SWITCH, VALUES, Lacking, Option, Table

TRUTH = ("", "true", "false")
NO_LOG_FILE = "use --summarize=FILE, or --log-prefix=task"
_NO_EXPORT = "vxgen exports no telemetry; read --summarize"
_OTEL = (
    *("enabled", "protocol", "endpoint", "timeout-ms", "interval-ms", "header", "resource"),
    *("metrics-run-summary", "metrics-task-details", "use-remote-cache-token"),
)
#: To what to use instead.
REFUSED = {
    **dict.fromkeys(("--json", "--log-file"), NO_LOG_FILE),
    **dict.fromkeys(("--anon-profile", "--heap", "--trace"), "use --profile=FILE"),
    **dict.fromkeys((f"--experimental-otel-{each}" for each in _OTEL), _NO_EXPORT),
    # Nx's:
    **dict.fromkeys(("-c", "--configuration"), "ask for TASK:CONFIGURATION"),
    **dict.fromkeys(("-t", "--target", "--targets"), "write `vxgen run TASK...`"),
    **dict.fromkeys(("-p", "--projects"), "use --filter"),
    "--exclude": "use --filter='!NAME'",
    "--skip-nx-cache": "use --force",
    # Of version 1:
    **dict.fromkeys(("--scope", "--no-deps", "--include-dependencies"), "use --filter"),
    **dict.fromkeys(("--since", "--ignore"), "use --affected=BASE"),
}
IGNORED = (
    *("-v", "--daemon", "--no-daemon", "--skip-infer", "--no-update-notifier"),
    *("--dangerously-disable-package-manager-check", "--experimental-write-cache"),
)
IGNORED_WITH_VALUE = ("--cache-workers", "--login", "--verbosity")


def _refused(flag: str) -> Option:
    def refuse(_typed: str) -> None:
        raise Lacking(f"vxgen has no {flag}: {REFUSED[flag]}")

    return Option(flags=flag, kind=OPTIONAL, convert=refuse, is_eager=True)


def _handed_on(flag: str, check: Callable[[str], Any] = str, **fields: Any) -> Option:
    """See `given`. A flag that is bare means true."""

    def hand_on(typed: str | tuple[str, ...]) -> None:
        if typed or fields.get("kind") == OPTIONAL:
            text = "\n".join(typed) if isinstance(typed, tuple) else typed or "true"
            checked, setting = check(text), flag[2:].upper().replace("-", "_")
            os.environ[given.FLAG + setting] = checked if isinstance(checked, str) else text

    return Option(flags=flag, convert=hand_on, **fields)


def _switch(flag: str, text: str = "") -> Option:
    return _handed_on(flag, kind=OPTIONAL, choices=TRUTH, metavar="false", help=text)


def start_in(folder: str) -> str:
    if not os.path.isdir(folder):
        fault = "is a file" if os.path.exists(folder) else "does not exist"
        raise ValueError(f"Directory {folder!r} {fault}.")
    os.chdir(folder)
    return folder


def anywhere(*but: str) -> Table:
    """Those that every command of Turborepo takes. Only `run` and `watch` show them in help."""
    return tuple(each.replace(help="") for each in _common(*but))


def _common(*but: str) -> Table:
    return (
        Option(
            flags="--cwd",
            name="cwd",
            metavar="DIR",
            convert=start_in,
            is_eager=True,
            help="Start in DIR, without selecting the project there.",
        ),
        _handed_on(
            "--root-turbo-json",
            os.path.abspath,
            metavar="FILE",
            help="Read FILE as the root's turbo.json.",
        ),
        _handed_on("--api", metavar="URL", help="The remote cache server's address."),
        _handed_on("--token", metavar="TOKEN", help="The remote cache server's token."),
        _handed_on("--team", metavar="SLUG", help="Your team on the remote cache server."),
        _handed_on(
            "--remote-cache-timeout", metavar="SECONDS", help="How long the server may be silent."
        ),
        _switch("--preflight", "Send the server an OPTIONS request before each one."),
        Option(
            flags="--color --no-color",
            kind=EITHER,
            name="colour",
            help="Turn colours on or off, whatever the terminal is.",
        ),
        Option(
            flags="--ui",
            name="ui",
            choices=("stream", "tui", "stream-with-experimental-timestamps"),
            metavar="stream|tui",
            help="With tui, show the tasks in a full-screen view.",
        ),
        *(Option(flags=each, kind=SWITCH) for each in IGNORED),
        *(Option(flags=each) for each in IGNORED_WITH_VALUE),
        *(_refused(each) for each in REFUSED if each not in but),
    )


OF_RUN = (
    _switch("--force", "Run every task, even if it is cached, and save the results."),
    _handed_on(
        "--cache",
        parse_uses,
        metavar="USES",
        help="Which caches to read (r) and write (w). The default is local:rw,remote:rw.",
    ),
    _handed_on(
        "--cache-dir", metavar="DIR", help="The local cache's folder, from the workspace root."
    ),
    _switch("--remote-only", "Neither read nor write the local cache."),
    _switch("--remote-cache-read-only", "Upload nothing."),
    _handed_on(
        "--env-mode",
        lambda text: "strict" if text == "true" else text,
        kind=OPTIONAL,
        choices=("", "strict", "loose"),
        metavar="strict|loose",
        help="With loose, tasks get every variable. The default is strict.",
    ),
    _switch(
        "--framework-inference",
        "With false, do not add variables such as NEXT_PUBLIC_* to tasks from turbo.json.",
    ),
    _handed_on(
        "--global-deps", kind=VALUES, metavar="GLOB", help="More input files for every task."
    ),
    Option(
        flags="--single-package",
        kind=SWITCH,
        name="single_package",
        help="As in Turborepo; only for a repository with no packages.",
    ),
    *_common(),
)
