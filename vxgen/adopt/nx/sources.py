"""All that Nx's project graph rests on, as one digest, so that Nx is asked only when need be."""

from __future__ import annotations

import os
import re
from typing import Any

from vxgen_runtime.base import digest, layout, storage
from vxgen_runtime.files import imports
from vxgen_runtime.files.ignore import Ignore
from vxgen_runtime.plan import sources

from ...discover import listing
from ...disk import Disk

_CODE = (".js", ".jsx", ".cjs", ".mjs", ".ts", ".tsx", ".cts", ".mts", ".vue", ".svelte")
_INERT = (
    *(".md", ".txt", ".log", ".snap", ".map", ".tsbuildinfo", ".css", ".scss", ".sass", ".less"),
    *(".png", ".jpg", ".jpeg", ".gif", ".svg", ".ico", ".webp", ".avif", ".mp4", ".pdf", ".woff2"),
)
_CONFIG = re.compile(r"(?:^|[./-])(?:conf(?:ig)?|presets?|workspace)\.|(?:^|/)\.\w")
_ALSO = (".env", ".env.local", ".local.env", "node_modules/nx/package.json")
_NEEDLESS = {
    *("NX_DAEMON", "NX_TUI", "NX_TUI_AUTO_EXIT", "NX_NO_CLOUD", "NX_BASE", "NX_HEAD"),
    *("NX_CLOUD_ACCESS_TOKEN", "NX_CLOUD_AUTH_TOKEN", "NX_CLOUD_EXECUTION_ID", "NX_TASK_HASH"),
    *("NX_TASK_TARGET_PROJECT", "NX_TASK_TARGET_TARGET", "NX_TASK_TARGET_CONFIGURATION"),
}


def _evaluated(code: list[str], plugins: list[Any]) -> set[str]:
    """What plugins may run: tools' configs, the workspace's own plugins, and what those import."""
    named = [each.get("plugin") if isinstance(each, dict) else each for each in plugins]
    local = [os.path.normpath(each) for each in named if isinstance(each, str) and each[:1] == "."]
    for name in (each for each in named if isinstance(each, str) and each[:1] != "."):
        package = "/".join(name.split("/")[: 1 + name.startswith("@")])
        if "node_modules" not in (real := os.path.realpath(f"node_modules/{package}")):
            local.append(os.path.relpath(real))  # a package of the workspace
        elif not os.path.exists(real):
            return set(code)  # an alias in a tsconfig, or Yarn keeps it in an archive
    own = (storage.read(path) or b"" for path in code if path.startswith(tuple(local)))
    if any(b"readFile" in text for text in own):
        return set(code)  # it may read any of them
    by_stem: dict[str, list[str]] = {}
    for path in code:
        by_stem.setdefault(path.rpartition(".")[0].removesuffix("/index"), []).append(path)
    pending = [path for path in code if _CONFIG.search(path) or path.startswith(tuple(local))]
    found = set(pending)
    for path in pending:
        for text in imports.named(storage.read(path) or b""):
            target = os.path.normpath(os.path.join(layout.parent(path), os.fsdecode(text)))
            stem = target.rpartition(".")[0] if target.endswith(_CODE) else target
            fresh = set(by_stem.get(stem.removesuffix("/index"), ())) - found
            found |= fresh
            pending += fresh
    return found


def fingerprint(disk: Disk, plugins: list[Any], cache_dir: str) -> str:
    """Of ordinary code only the imports count, so most edits leave it as it is."""
    seen = listing.files(disk, Ignore(nxignore=True), "", (".nx", cache_dir))
    files = sorted({*(path for path in seen if not path.endswith(_INERT)), *_ALSO})
    code = [path for path in files if path.endswith(_CODE)]
    by_imports = set(code) - _evaluated(code, plugins)
    kinds = [sources.IMPORTS if path in by_imports else sources.FILE for path in files]
    names = [name for name in os.environ if name[:3] == "NX_" and name not in _NEEDLESS]
    disk.variables.update(names := sorted({"CI", *names}))
    return digest.of_fields(*files, *disk.measure(kinds, files), *map(sources.variable, names))
