"""The version of vxgen that a workspace asks for."""

from __future__ import annotations

from typing import Any

from vxgen_runtime.base.errors import UserError

from .. import __version__
from ..discover import semver
from ..discover.model import Workspace
from ..problems import Location, Problems

_FIELD, _ALIAS = "requiredVersion", "npm:vxgen-turbo@"


def require(config: Any, origin: str) -> None:
    """Before all else in the workspace's `config`, which may be written for that version."""
    wanted = config.get(_FIELD) if isinstance(config, dict) else None
    if not isinstance(wanted, str):
        return  # the schema's to refuse
    if not wanted.strip() or semver.parse(wanted) is None:
        raise UserError(f'{origin}: {_FIELD} must be a version or a range, such as "^0.2.0"')
    if not semver.satisfies(__version__, wanted):
        raise UserError(
            f"{origin}: this workspace needs vxgen {wanted}, and this is {__version__};"
            f" install that version, or change {_FIELD}"
        )


def warn_of_pin(workspace: Workspace, problems: Problems) -> None:
    """No error, since an image is pruned before anything is installed."""
    pins = [
        spec.removeprefix(_ALIAS)
        for name, spec in workspace.root.dependencies
        if name in ("vxgen", "vxgen-turbo") or spec.startswith(_ALIAS)
    ]
    met = {each: semver.satisfies(__version__, each) for each in pins if semver.parse(each)}
    mend = "give vxgen and vxgen-turbo one version" if any(met.values()) else "install again"
    for wanted in (each for each in met if not met[each]):
        text = f"asks for vxgen {wanted}, and this is {__version__}; {mend}"
        problems.warn(Location(workspace.root.source), text)
