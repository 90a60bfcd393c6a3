"""What a package manager needs in order to run a script inside the task's sandbox."""

from __future__ import annotations

import os

from vxgen_runtime.base import layout
from vxgen_runtime.model.tasks import Script

from ..dataclass import replace
from .model import TaskConfig

_NEEDED = {"yarn": (".yarn", ".pnp.cjs", ".pnp.loader.mjs")}
# It looks for these. They may hold logins, so they stay hidden unless they matter to the script.
_SOUGHT = (".npmrc", ".yarnrc", ".yarnrc.yml", "bunfig.toml", ".bunfig.toml", ".config/pnpm")
# Or its own look-ups, logs and caches would count against the task.
_QUIET = (
    ("NODE_DISABLE_COMPILE_CACHE", "1"),
    ("npm_config_cache", "/tmp/npm"),
    ("npm_config_update_notifier", "false"),
)


def with_room_for(runner: Script, task: TaskConfig, folder: str) -> TaskConfig:
    def from_project(path: str) -> str:
        return path if path.startswith(("/", "~/")) else os.path.relpath(path, folder or ".")

    def in_each(folders: list[str], names: tuple[str, ...]) -> list[str]:
        return [from_project(layout.prefix(each) + name) for each in folders for name in names]

    own, folders = task.sandbox or {}, layout.lineage(folder)
    needed = in_each(folders, ("package.json", *_NEEDED.get(runner.manager, ())))
    ignored = own.get("ignoreViolations", {})
    room = {
        "allowRead": [*own.get("allowRead", ()), *needed, *map(from_project, runner.files)],
        "ignoreViolations": ignored
        | {"*": [*ignored.get("*", ()), *in_each([*folders, "~"], _SOUGHT)]},
    }
    return replace(task, sandbox_room=room, define=(*_QUIET, *task.define))
