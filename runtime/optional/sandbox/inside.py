"""The first program in the sandbox, as `inside.py PORT COMMAND...`. It stands alone.

If PORT is not 0, it carries connections from that port to the proxy's socket, which lies beside
this file and is the only way out.
"""

import os
import signal
import sys


def _bridge(port: int) -> None:
    import socket
    import threading

    def carry(source: socket.socket, sink: socket.socket) -> None:
        try:
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
        except OSError:
            return

    with socket.create_server(("127.0.0.1", port)) as server:
        if child := os.fork():
            os.waitpid(child, 0)
            return
        if os.fork():  # again, or strace would wait for the bridge as for a child of its own
            os._exit(0)
        os.closerange(0, 3)
        os.chdir(os.path.dirname(__file__))  # a socket's path may be only about 100 bytes
        while True:
            inner, outer = server.accept()[0], socket.socket(socket.AF_UNIX)
            outer.connect("proxy")
            for pair in ((inner, outer), (outer, inner)):
                threading.Thread(target=carry, args=pair).start()


if __name__ == "__main__":
    if int(sys.argv[1]):
        _bridge(int(sys.argv[1]))
    # Bubblewrap was made deaf to these, so that the command alone decides when to end.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(sys.argv[2], sys.argv[2:])
