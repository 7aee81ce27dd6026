"""Several processes on one database."""

import re
import socket
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from tests.support.api import PASSWORD
from tests.support.connections import drop_connections
from tests.support.server import ADMIN_EMAIL, accessctl, serving, settings_for

WORKERS = 4
FIRST_ADMIN = {"ACCESSCTL_ADMIN_EMAIL": ADMIN_EMAIL, "ACCESSCTL_ADMIN_PASSWORD": PASSWORD}


def status_from_each_worker(server, token):
    """One of gunicorn's default workers takes no other request while it waits for a body that it has asked for."""
    address, body = urlsplit(server.url), b'{"document_ids": [1]}'
    head = (
        f"POST /access/filter HTTP/1.1\r\nHost: {address.netloc}\r\nAuthorization: Bearer {token}\r\n"
        f"Expect: 100-continue\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    with ExitStack() as stack:
        streams = []
        for _ in range(WORKERS):
            connection = stack.enter_context(socket.create_connection((address.hostname, address.port), timeout=60))
            stream = stack.enter_context(connection.makefile("rwb", buffering=0))
            stream.write(head.encode())
            assert stream.readline() + stream.readline() == b"HTTP/1.1 100 Continue\r\n\r\n"
            streams.append(stream)
        for stream in streams:
            stream.write(body)
        return [int(stream.read().split()[1]) for stream in streams]


def assert_one_admin_and_no_crash(server, token):
    assert status_from_each_worker(server, token) == [200] * WORKERS
    assert [user["email"] for user in server.request("GET", "/users", token).json()["users"]] == [ADMIN_EMAIL]
    assert len(server.request("GET", "/audit?action=user.create", token).json()["events"]) == 1
    assert server.log.count("Booting worker") == WORKERS, server.log
    assert "Traceback" not in server.log


@pytest.mark.parametrize("preload", [(), ("--preload",)], ids=["each loads", "preload"])
def test_four_workers_start_on_an_empty_database(gunicorn, empty_database, database_kind, tmp_path, preload):
    # On SQLite they also have to agree on a secret, which nobody has set.
    settings = FIRST_ADMIN if database_kind == "sqlite" else settings_for(empty_database)
    with serving(tmp_path, settings, workers=WORKERS, command=(*gunicorn, *preload)) as server:
        token = server.log_in()
        assert_one_admin_and_no_crash(server, token)
        if database_kind != "sqlite":
            # No worker shares a connection with another, and each gets over the loss of its own.
            assert drop_connections(empty_database) >= WORKERS
            server.log_in()
            assert status_from_each_worker(server, token) == [200] * WORKERS


def test_a_restart_keeps_the_tokens_and_a_changed_first_password(gunicorn, tmp_path):
    change = {"current_password": PASSWORD, "new_password": "another long phrase"}
    with serving(tmp_path, FIRST_ADMIN, workers=WORKERS) as server:
        token = server.log_in()
        assert server.request("POST", "/users/me/password", token, json=change).status_code == 200
    with serving(tmp_path, FIRST_ADMIN, workers=WORKERS, command=(*gunicorn, "--preload")) as server:
        assert_one_admin_and_no_crash(server, token)
        server.log_in(password=change["new_password"])
        assert server.request("POST", "/token", data={"username": ADMIN_EMAIL, "password": PASSWORD}).status_code == 401
    data = tmp_path / "instance"
    assert [path.name for path in (data, *data.iterdir()) if path.stat().st_mode & 0o077] == []


def test_twenty_writers_on_sqlite_with_a_command_beside_them(tmp_path):
    with serving(tmp_path, workers=WORKERS) as server, ThreadPoolExecutor(21) as pool:
        token = server.log_in("admin@localhost", re.search(r"Password \(shown only this once\): (\w+)", server.log)[1])
        command = pool.submit(accessctl, "users", "create", "robot@example.com", "--service-account", cwd=tmp_path)

        def write_until_the_command_ends():
            written = 0
            while written < 3 or (written < 400 and not command.done()):
                reply = server.request("POST", "/documents", token, json={"filename": "a.txt"})
                assert reply.status_code == 201, reply.text
                written += 1
                wait([command], timeout=0.1)
            return written

        written = sum(writer.result() for writer in [pool.submit(write_until_the_command_ends) for _ in range(20)])
        assert command.result().returncode == 0, command.result().stderr
        listed = server.request("GET", "/access/documents?limit=10000", token).json()["document_ids"]
        assert len(listed) == written
    assert "locked" not in server.log
