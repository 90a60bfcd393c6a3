"""What a Dockerfile does with the output of `vxgen prune`."""

import shutil

from rig import Workspace

FROZEN = {
    "npm": "ci",
    "pnpm": "install --frozen-lockfile",
    "yarn-1": "install --frozen-lockfile",
    "yarn-4": "install --immutable",
    "bun": "install --frozen-lockfile",
}
LOCKFILE = {
    "npm": "package-lock.json",
    "pnpm": "pnpm-lock.yaml",
    "yarn": "yarn.lock",
    "bun": "bun.lock",
}


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())


def elsewhere(ws, folder, name):
    """Outside git, as in an image."""
    other = Workspace(ws.root.parent / name, ws.home)
    other.env, other._runs_seen = ws.env, ws._runs_seen
    shutil.copytree(ws / folder, other.root, symlinks=True)
    return other


def installed(ws, manager, out="out"):
    """`json/`, a frozen install that leaves the lockfile alone, then `full/`."""
    tool, image = manager.partition("-")[0], elsewhere(ws, f"{out}/json", f"image-{out}")
    locked = image.read(LOCKFILE[tool])
    image.run(tool, *(FROZEN.get(manager) or FROZEN[tool]).split())
    shutil.copytree(ws / out / "full", image.root, dirs_exist_ok=True)
    assert image.read(LOCKFILE[tool]) == locked
    return image
