"""A TCP relay between the browser and a server, which a test can make cut, swallow or refuse connections."""

import contextlib
import json
import socket
import threading
import time
from types import SimpleNamespace


def refusal(status, *headers, body=None):
    body = body or json.dumps({"status": status, "code": "overloaded", "detail": "the server is full"})
    lines = [f"HTTP/1.1 {status} Refused", "Connection: close", f"Content-Length: {len(body)}", *headers]
    return "\r\n".join([*lines, "", body]).encode()


class Relay:
    def __init__(self, port):
        self.upstream = port
        # Each of these answers one new connection in the server's place.
        self.refusals = []
        self.is_down = False
        # A connection is cut once the server has sent this many bytes on it.
        self.cut_after = None
        self.upload_rate = None
        self.cuts = 0
        self._connections = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        # A small buffer lets the browser feel a slow upload.
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def cut(self):
        for connection in list(self._connections):
            self._close(connection)

    def swallow(self):
        """The connections that are open stay so, and carry nothing more. New ones work."""
        for connection in self._connections:
            connection.is_swallowed = True

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, browser):
        connection = SimpleNamespace(sockets=[browser], is_swallowed=False)
        self._connections.append(connection)
        with contextlib.suppress(OSError), browser:
            # A browser opens connections before it needs them, so the first request decides what happens.
            request = browser.recv(1 << 16)
            if not request or self.is_down:
                return
            if self.refusals:
                browser.sendall(self.refusals.pop(0))
                browser.recv(1 << 16)
                return
            with socket.create_connection(("127.0.0.1", self.upstream)) as server:
                connection.sockets.append(server)
                server.sendall(request)
                threading.Thread(target=self._upload, args=(connection,), daemon=True).start()
                self._download(connection)

    def _upload(self, connection):
        browser, server = connection.sockets
        with contextlib.suppress(OSError):
            while data := browser.recv(1 << 16):
                if not connection.is_swallowed:
                    server.sendall(data)
                if self.upload_rate:
                    time.sleep(len(data) / self.upload_rate)
        self._close(connection)

    def _download(self, connection):
        browser, server = connection.sockets
        sent = 0
        with contextlib.suppress(OSError):
            while data := server.recv(1 << 16):
                if self.cut_after and sent + len(data) > self.cut_after:
                    browser.sendall(data[: max(0, self.cut_after - sent)])
                    self.cuts += 1
                    break
                if not connection.is_swallowed:
                    browser.sendall(data)
                sent += len(data)
        self._close(connection)

    @staticmethod
    def _close(connection):
        for end in connection.sockets:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
