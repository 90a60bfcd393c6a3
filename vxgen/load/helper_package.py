"""`defineProject` and `defineWorkspace` as a package, so that editors and `tsc` resolve them."""

from __future__ import annotations

import json
import os
import textwrap

from vxgen_runtime.base import storage

_MARK = "Written by `vxgen types`."


def files(schemas: str) -> dict[str, str]:
    """All but its manifest."""
    declared = (storage.read(f"{schemas}/vxgen.d.ts") or b"").decode()
    body = declared.partition("declare module 'vxgen' {\n")[2].partition("\n}\n")[0]
    return {
        "index.d.ts": textwrap.dedent(body) + "\nexport {}\n",
        "index.js": "exports.defineProject = exports.defineWorkspace = (config) => config\n",
    }


def install(schemas: str) -> list[str]:
    """The folders written. A package of that name that is not ours stays."""
    written = []
    for name in ("vxgen", "@vzn/vx") if os.path.exists("package.json") else ():
        folder = f"node_modules/{name}"
        if os.path.lexists(folder) and _MARK.encode() not in (
            storage.read(f"{folder}/package.json") or b""
        ):
            continue
        manifest = json.dumps({"name": name, "version": "0.0.0", "description": _MARK})
        for path, text in ({"package.json": f"{manifest}\n"} | files(schemas)).items():
            storage.write(f"{folder}/{path}", text.encode())
        written.append(folder)
    return written
