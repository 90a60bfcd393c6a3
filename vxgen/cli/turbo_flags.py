"""The flags of `turbo` that need no more than a table: handed on, ignored or refused."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import click

from vxgen_runtime.base import given
from vxgen_runtime.cache.local import parse_uses

from . import options, running
from .options import F, Optional

_TRUTH = click.Choice(["", "true", "false"])
_NO_EXPORT = "vxgen exports no telemetry; read --summarize"
_OTEL = (
    *("enabled", "protocol", "endpoint", "timeout-ms", "interval-ms", "header", "resource"),
    *("metrics-run-summary", "metrics-task-details", "use-remote-cache-token"),
)
#: To what to use instead.
REFUSED = {
    **dict.fromkeys(("--json", "--log-file"), running.NO_LOG_FILE),
    **dict.fromkeys(("--anon-profile", "--heap", "--trace"), "use --profile=FILE"),
    **dict.fromkeys((f"--experimental-otel-{each}" for each in _OTEL), _NO_EXPORT),
    # Nx's:
    **dict.fromkeys(("-c", "--configuration"), "ask for TASK:CONFIGURATION"),
    **dict.fromkeys(("-t", "--target", "--targets"), "write `vxgen run TASK...`"),
    # Of version 1:
    **dict.fromkeys(("--scope", "--no-deps", "--include-dependencies"), "use --filter"),
    **dict.fromkeys(("--since", "--ignore"), "use --affected=BASE"),
}
_IGNORED = (
    *("--daemon", "--no-daemon", "--skip-infer", "--no-update-notifier"),
    *("--dangerously-disable-package-manager-check", "--experimental-write-cache"),
)
_IGNORED_WITH_VALUE = ("--cache-workers", "--login", "--verbosity")


class Lacking(click.UsageError):
    """Turborepo has it, and we do not."""


def _refuse(_context: click.Context, option: click.Parameter, value: str | None) -> None:
    if value is not None:
        raise Lacking(f"vxgen has no {option.opts[0]}: {REFUSED[option.opts[0]]}")


def _handed_on(flag: str, check: Callable[[str], Any] = str, **fields: Any) -> Callable[[F], F]:
    """See `given`. A flag that is bare means true."""

    def callback(context: click.Context, option: click.Parameter, value: Any) -> None:
        if value in (None, ()) or (value == "" and not isinstance(option, Optional)):
            return
        text = "\n".join(value) if isinstance(value, tuple) else value or "true"
        checked = options.parsed(check)(context, option, text)
        setting = flag[2:].upper().replace("-", "_")
        os.environ[given.FLAG + setting] = checked if isinstance(checked, str) else text

    return click.option(flag, callback=callback, expose_value=False, **fields)


def _switch(flag: str, text: str | None = None) -> Callable[[F], F]:
    return _handed_on(flag, cls=Optional, type=_TRUTH, metavar="false", help=text, hidden=not text)


def _ignored(*names: str, **fields: Any) -> Callable[[F], F]:
    return click.option(*names, hidden=True, expose_value=False, **fields)


def _start_in(context: click.Context, option: click.Parameter, folder: str | None) -> None:
    options.change_directory(context, option, folder)
    context.meta["cwd"] = bool(folder)


def anywhere(but: str = "") -> Callable[[F], F]:
    """Those that every command of Turborepo takes."""
    folder = click.Path(exists=True, file_okay=False)
    return options.together(
        _ignored("--cwd", type=folder, callback=_start_in, is_eager=True),
        _handed_on("--root-turbo-json", os.path.abspath, hidden=True),
        _handed_on("--api", metavar="URL", help="The remote cache's address."),
        _handed_on("--token", metavar="TOKEN", help="Its bearer token."),
        _handed_on("--team", metavar="SLUG", help="The team there."),
        _handed_on("--remote-cache-timeout", hidden=True),
        _switch("--preflight"),
        click.option("--color/--no-color", "colour", default=None, hidden=True),
        click.option(
            "--ui",
            type=click.Choice(["stream", "tui", "stream-with-experimental-timestamps"]),
            metavar="stream|tui",
            help="With tui, a full-screen view of the tasks.",
        ),
        _ignored("-v", "verbose", count=True),
        *(_ignored(each, is_flag=True) for each in _IGNORED),
        *(_ignored(each) for each in _IGNORED_WITH_VALUE),
        *(
            _ignored(each, cls=Optional, callback=_refuse, is_eager=True)
            for each in REFUSED
            if each not in but.split()
        ),
    )


def of_run() -> Callable[[F], F]:
    return options.together(
        _switch("--force", "Run every task, and save the results."),
        _handed_on("--cache", parse_uses, metavar="USES", help="Such as local:rw,remote:r."),
        _handed_on("--cache-dir", metavar="DIR", help="The local cache, from the root."),
        _switch("--remote-only"),
        _switch("--remote-cache-read-only"),
        _handed_on(
            "--env-mode",
            lambda text: "strict" if text == "true" else text,
            cls=Optional,
            type=click.Choice(["", "strict", "loose"]),
            metavar="loose",
            help="Let every task see every variable.",
        ),
        _switch("--framework-inference"),
        _handed_on("--global-deps", multiple=True, hidden=True),
        click.option("--single-package", is_flag=True, hidden=True),
        anywhere(),
    )
