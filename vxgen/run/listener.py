"""Receives the events of edges and services, and hands them to one reporter in turn."""

from __future__ import annotations

import _socket as socket  # `socket` takes a tenth of a run with nothing to do
import threading

from vxgen_runtime.base import system
from vxgen_runtime.base.report import Result
from vxgen_runtime.process import frames

from .console import Console


class Listener:
    def __init__(self, path: str, console: Console) -> None:
        self._path, self._console = path, console
        system.allow_descriptors()  # one for each edge and service, here and in Ninja
        self._server = socket.socket(socket.AF_UNIX)
        self._server.bind(path)
        self._server.listen(1024)
        self._open = True
        self._edges: set[threading.Thread] = set()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def _accept(self) -> None:
        while self._open:
            connection = frames.accept(self._server)
            threading.Thread(target=self._serve, args=[connection], daemon=True).start()
        self._server.close()

    def _serve(self, connection: socket.socket) -> None:
        try:
            while message := frames.receive(connection):
                method, *args = message
                if method == "started":
                    self._edges.add(threading.current_thread())
                if method == "finished":
                    args[0] = Result(**args[0])
                with self._console.lock:
                    getattr(self._console, method)(*args)
        finally:
            connection.close()

    def close(self) -> None:
        """Waits for edges that outlive an interrupted Ninja. Services stay connected."""
        for thread in list(self._edges):
            thread.join()
        self._open = False
        waker = socket.socket(socket.AF_UNIX)
        if not waker.connect_ex(self._path):
            self._acceptor.join()
        waker.close()
