"""Idle connections, as a load balancer keeps them."""

import socket
import time
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

from tests.support.server import BIN, serving


def used_once(server):
    connection = HTTPConnection(urlsplit(server.url).netloc, timeout=60)
    assert is_answered(connection)
    return closing(connection)


def is_answered(connection):
    connection.request("GET", "/health")
    with connection.getresponse() as reply:
        return reply.status == 200 and bool(reply.read())


def test_idle_connections_stay_open_and_do_not_hold_up_a_stop(tmp_path):
    # With this grace, a stop that waited for idle connections would outlast the wait below.
    patient = (
        "from gunicorn.config import GracefulTimeout as G; G.default = 600; import accessctl.__main__ as m; m.main()"
    )
    with serving(tmp_path, workers=1, command=(BIN / "python", "-c", patient, "serve")) as server:
        address = urlsplit(server.url)
        with used_once(server) as used, socket.create_connection((address.hostname, address.port)):
            # Past gunicorn's default, and past the time for which it gives a silent connection a thread.
            time.sleep(6.5)
            assert is_answered(used)
            server.process.terminate()
            assert server.process.wait(60) == 0


def test_the_option_shortens_the_time(tmp_path):
    command = (BIN / "accessctl", "serve", "--keep-alive", "1")
    with serving(tmp_path, workers=1, command=command) as server, used_once(server) as used:
        assert used.sock.recv(1) == b""


def test_a_client_that_is_slow_to_close_holds_up_no_other(tmp_path):
    # With this wait for the client's close, a worker that stood still for it would answer nothing below.
    patient = (
        "from gunicorn.util import close_graceful as c; c.__defaults__ = (600, 65536);"
        " import accessctl.__main__ as m; m.main()"
    )
    with serving(tmp_path, workers=1, command=(BIN / "python", "-c", patient, "serve")) as server:
        address = urlsplit(server.url)
        with used_once(server) as other, socket.create_connection((address.hostname, address.port), 60) as slow:
            slow.sendall(b"GET /health HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
            with slow.makefile("rb") as reply:
                assert reply.read().startswith(b"HTTP/1.1 200")

            assert is_answered(other)
