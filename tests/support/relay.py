"""Stands between an application and a test database, so that it can be away for that application alone."""

import socket
import threading
from contextlib import contextmanager, suppress

from sqlalchemy import make_url

_DEFAULT_PORTS = {"m": 3306, "p": 5432}


class Relay:
    def __init__(self, url):
        direct = make_url(url)
        self._database = (direct.host, direct.port or _DEFAULT_PORTS[direct.drivername[0]])
        self._listener = socket.create_server(("127.0.0.1", 0))
        relayed = direct.set(host="127.0.0.1", port=self._listener.getsockname()[1])
        self.url = relayed.render_as_string(hide_password=False)
        self._sockets, self._is_down, self._is_silent = [], False, False
        threading.Thread(target=self._accept, daemon=True).start()

    def drop_connections(self):
        while self._sockets:
            _hang_up(self._sockets.pop())

    @contextmanager
    def down(self):
        self._is_down = True
        self.drop_connections()
        yield
        self._is_down = False

    @contextmanager
    def silent(self):
        """Connections stay open, and nothing gets through."""
        self._is_silent = True
        yield
        self._is_silent = False

    def close(self):
        _hang_up(self._listener)
        self.drop_connections()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                if self._is_down:
                    _hang_up(client)
                    continue
                server = socket.create_connection(self._database)
                self._sockets += [client, server]
                for ends in ((client, server), (server, client)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, sender, receiver):
        with suppress(OSError):
            while data := sender.recv(65536):
                if not self._is_silent:
                    receiver.sendall(data)
        _hang_up(receiver)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
