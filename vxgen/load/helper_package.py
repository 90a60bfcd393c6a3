"""`defineProject` and `defineWorkspace` as a package, so that editors and `tsc` resolve them."""

from __future__ import annotations

import json
import os
import textwrap

from vxgen_runtime.base import storage

_MARK = "Written by `vxgen types`."


def install(schemas: str) -> list[str]:
    """The folders written. A package of that name that is not ours stays."""
    declared = (storage.read(f"{schemas}/vxgen.d.ts") or b"").decode()
    body = declared.partition("declare module 'vxgen' {\n")[2].partition("\n}\n")[0]
    written = []
    for name in ("vxgen", "@vzn/vx") if os.path.exists("package.json") else ():
        folder = f"node_modules/{name}"
        if os.path.lexists(folder) and _MARK.encode() not in (
            storage.read(f"{folder}/package.json") or b""
        ):
            continue
        files = {
            "package.json": json.dumps({"name": name, "version": "0.0.0", "description": _MARK}),
            "index.d.ts": textwrap.dedent(body) + "\nexport {}",
            "index.js": "exports.defineProject = exports.defineWorkspace = (config) => config",
        }
        for path, text in files.items():
            storage.write(f"{folder}/{path}", f"{text}\n".encode())
        written.append(folder)
    return written
