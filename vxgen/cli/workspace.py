"""How a subcommand gets at the workspace."""

from __future__ import annotations

import click

from vxgen_runtime.plan import Plan

from .. import refresh
from ..discover import root


def is_frozen(own_flag: bool = False) -> bool:
    return own_flag or bool(click.get_current_context().find_root().params.get("frozen"))


def open_plan() -> Plan:
    root.enter()
    return refresh.plan(is_frozen())
