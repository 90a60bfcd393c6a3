"""The settings in `.turbo/config.json`, and in the user's own file below it.

Those of the remote cache are in `tools/turborepo.py`, as they have more sources.
"""

from __future__ import annotations

import os

from . import layout, storage, system
from .errors import UserError

#: By the name of the variable, less `TURBO_`, that wins over each.
FIELDS = {
    "CACHE_DIR": "cacheDir",
    "CACHE_MAX_AGE": "cacheMaxAge",
    "CACHE_MAX_SIZE": "cacheMaxSize",
    "CONCURRENCY": "concurrency",
    "ENV_MODE": "envMode",
    "FORCE": "force",
    "LOG_FILE": "logFile",
    "LOG_ORDER": "logOrder",
    "REMOTE_CACHE_READ_ONLY": "remoteCacheReadOnly",
    "REMOTE_ONLY": "remoteOnly",
    "RUN_SUMMARY": "runSummary",
    "SCM_BASE": "scmBase",
    "SCM_HEAD": "scmHead",
    "UI": "ui",
}


def users_folder() -> str:
    return f"{os.environ.get('TURBO_CONFIG_DIR_PATH') or system.config_folder()}/turborepo"


def find(setting: str) -> tuple[str, str]:
    """Its value as the variable would spell it, and where that is from. Or two empty strings."""
    field = FIELDS.get(setting)
    if not (field and (os.path.exists("turbo.json") or os.path.exists("turbo.jsonc"))):
        return "", ""
    for path in (layout.TURBO_LINK, f"{users_folder()}/config.json"):
        # Most hold only a login, which is not worth the import of `json`.
        data = (os.access(path, os.R_OK) and storage.read(path)) or b""
        if f'"{field}"'.encode() in data and (value := parse(path, data).get(field)) is not None:
            value = value == "tui" if field == "ui" else value
            return str(value).lower() if isinstance(value, bool) else str(value), f"{path}: {field}"
    return "", ""


def parse(path: str, data: bytes) -> dict[str, object]:
    import json

    try:
        return dict(json.loads(data).items())
    except (ValueError, AttributeError, RecursionError):
        raise UserError(f"{path}: must hold a JSON object") from None
