"""A tiny npm registry on loopback, and the settings that make each manager use nothing else."""

import base64
import gzip
import hashlib
import http.server
import io
import json
import tarfile
import threading
from urllib.parse import unquote

import managers

_FIELDS = ("dependencies", "optionalDependencies", "peerDependencies")
_INSTALL = {
    "npm": "install",
    "pnpm": "install --no-frozen-lockfile",
    "yarn": "install",
    "bun": "install",
}


def source(label, imports=()):
    """A module that exports its label and all that it imports, with null for what is absent."""
    return (
        f"exports.label = {json.dumps(label)}\n"
        f"for (const name of {json.dumps(list(imports))})\n"
        "  try { exports[name] = require(name) } catch { exports[name] = null }\n"
    )


def tarball(name, version, imports=(), **manifest):
    declared = [each for field in _FIELDS for each in manifest.get(field, ())]
    files = {
        "package.json": json.dumps({"name": name, "version": version, **manifest}),
        "index.js": source(manifest.get("description", f"{name}@{version}"), [*declared, *imports]),
    }
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=tarfile.USTAR_FORMAT) as tar:
        for path, text in files.items():
            entry = tarfile.TarInfo(f"package/{path}")
            entry.size = len(text)
            tar.addfile(entry, io.BytesIO(text.encode()))
    return gzip.compress(packed.getvalue(), mtime=0)


class Registry(http.server.ThreadingHTTPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.documents, self.tarballs, self.strays = {}, {}, []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *args):
        self.shutdown()
        super().__exit__(*args)

    def handle_error(self, *_):
        pass  # managers exit with connections open

    def publish(self, name, version, tag="latest", imports=(), **manifest):
        data = tarball(name, version, imports, **manifest)
        path = f"{name}/-/{name.rpartition('/')[2]}-{version}.tgz"
        self.tarballs[path] = data
        dist = {
            "tarball": f"{self.url}/{path}",
            "shasum": hashlib.sha1(data).hexdigest(),
            "integrity": f"sha512-{base64.b64encode(hashlib.sha512(data).digest()).decode()}",
        }
        empty = {"name": name, "versions": {}, "dist-tags": {}, "time": {}}
        document = self.documents.setdefault(name, empty)
        document["versions"][version] = {"name": name, "version": version, "dist": dist, **manifest}
        document["dist-tags"][tag] = version
        document["time"][version] = "2020-01-01T00:00:00.000Z"  # some wait for a release to age

    def serve(self, ws, manager):
        """Provides the manager, and returns what `packageManager` calls it."""
        (ws.home / ".npmrc").write_text(
            f"registry={self.url}/\naudit=false\nfund=false\nupdate-notifier=false\n"
            "fetch-retries=0\nmanage-package-manager-versions=false\n"
        )
        (ws.home / ".yarnrc").write_text(
            f'registry "{self.url}/"\ndisable-self-update-check true\n'
            f'cache-folder "{ws.home}/.cache/yarn"\n'
        )
        yarn = {
            "npmRegistryServer": self.url,
            "unsafeHttpWhitelist": ["127.0.0.1"],
            "httpsProxy": self.url,
            "enableTelemetry": False,
            "enableImmutableInstalls": False,
            "enableHardenedMode": False,
        }
        (ws.home / ".yarnrc.yml").write_text(json.dumps(yarn))
        ws.env |= managers.QUIET | {
            "TMPDIR": str(ws.home),
            "NODE_COMPILE_CACHE": str(ws.home.parent.parent / "compiled"),  # shared, for speed
            "HTTPS_PROXY": self.url,  # so that a request for any other host ends here, and is seen
            "NO_PROXY": "127.0.0.1",
            "pnpm_config_update_notifier": "false",
            "pnpm_config_pm_on_fail": "ignore",
            "pnpm_config_confirm_modules_purge": "false",
            "npm_config_confirm_modules_purge": "false",
        }
        return managers.provide(ws, manager)

    def install(self, ws, manager, code=0):
        name = manager.partition("-")[0]
        done = ws.run(name, *_INSTALL[name].split(), code=code)
        assert self.strays == []
        return done


def imported(ws, folders):
    """What Node makes of each folder's `index.js`."""
    script = (
        "const found = process.argv.slice(1).map(each => require(`./${each}/index.js`));"
        "console.log(JSON.stringify(found))"
    )
    loader = ["-r", "./.pnp.cjs"] * (ws / ".pnp.cjs").exists()
    found = json.loads(ws.run("node", *loader, "-e", script, *folders).stdout)
    return dict(zip(folders, found, strict=True))


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def _reply(self, body, kind="application/json"):
        self.send_response(200 if body else 404)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        path = unquote(self.path).removeprefix(self.server.url).lstrip("/")
        if path in self.server.documents:
            self._reply(json.dumps(self.server.documents[path]).encode())
        else:
            self._reply(self.server.tarballs.get(path, b""), "application/octet-stream")

    def do_CONNECT(self):
        self.server.strays.append(self.path)
        self._reply(b"")
