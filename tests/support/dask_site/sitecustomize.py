"""On the path of every process of a test's cluster. It logs their sockets, and allows only loopback ones."""

import os
import sys


def _guard(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host, port = arguments[1][:2]
        descriptor = os.open(os.environ["SOCKET_LOG"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        os.write(descriptor, f"{event} {host} {port}\n".encode())
        os.close(descriptor)
        if host not in ("127.0.0.1", "::1"):
            raise PermissionError(f"{host!r} is not a loopback address")


sys.addaudithook(_guard)
