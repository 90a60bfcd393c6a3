"""Whose certificates are believed."""

from __future__ import annotations

import functools
import os
import ssl
import sys

_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "NODE_EXTRA_CA_CERTS")
# Where the families of Debian, Red Hat, SUSE and Alpine keep the system's authorities.
_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)


@functools.cache
def context() -> ssl.SSLContext:
    found = _of_the_system()
    for path in {os.environ.get(name, "") for name in _VARIABLES}:
        if os.path.isfile(path):
            found.load_verify_locations(path)
    return found


def _of_the_system() -> ssl.SSLContext:
    """With SSL_CERT_FILE and SSL_CERT_DIR, which OpenSSL reads as its default paths."""
    if sys.platform == "darwin":
        import truststore  # OpenSSL does not read the Keychain

        of_keychain: ssl.SSLContext = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        of_keychain.set_default_verify_paths()
        return of_keychain
    found = ssl.create_default_context()
    # Python 3.13 turns this on, and it refuses an authority that `openssl req -x509` made.
    found.verify_flags &= ~ssl.VERIFY_X509_STRICT
    # The OpenSSL in the npm package looks only where it was built.
    if not ((paths := ssl.get_default_verify_paths()).cafile or paths.capath):
        found.load_verify_locations(next(filter(os.path.isfile, _BUNDLES), None) or _mozillas())
    return found


def _mozillas() -> str:
    """For a slim image, which has none of its own. Node does likewise."""
    import certifi

    return certifi.where()
