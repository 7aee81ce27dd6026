"""Turns a database URL, as people type it, into one that SQLAlchemy opens."""

import inspect
import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from accessctl.errors import SetupError
from accessctl.settings import Settings

_SERVERS = {
    "mysql": ("mysql", "pymysql", "mariadb"),
    "mariadb": ("mysql", "pymysql", "mariadb"),
    "postgres": ("postgresql", "psycopg", "postgresql"),
    "postgresql": ("postgresql", "psycopg", "postgresql"),
}
_LONGEST_TIMEOUT_SECONDS = 86_400
_SQLALCHEMY_TLS_OPTIONS = ("ssl_capath", "ssl_cipher", "ssl_check_hostname")


def configured_url(settings: Settings) -> URL:
    if settings.database_url is None:
        return URL.create("sqlite", database=str(settings.data_dir / "accessctl.db"))
    return parse_url(settings.database_url)


def parse_url(text: str) -> URL:
    # No message repeats the text, which may hold a password.
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise SetupError("The database URL must look like postgresql://user:password@host/database.") from None
    backend = url.get_backend_name().lower()
    if backend == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise SetupError("An in-memory SQLite database cannot be shared by workers. Name a file.")
        return URL.create("sqlite", database=os.path.abspath(str(url.database)))
    if backend not in _SERVERS:
        raise SetupError("The database URL must start with sqlite://, mariadb://, mysql:// or postgresql://.")
    if "@" in (url.host or ""):
        raise SetupError("Write an @ in the database password as %40.")
    dialect, driver, extra = _SERVERS[backend]
    if find_spec(driver) is None:
        raise SetupError(f"The database driver {driver} is missing. Install accessctl with its [{extra}] extra.")
    _require_sound_timeouts(url)
    if dialect == "mysql":
        _require_known_options(url)
        if not url.database:
            raise SetupError("The database URL must end with the name of a database.")
        url = url.update_query_dict({"charset": "utf8mb4"})
    return url.set(drivername=f"{dialect}+{driver}")


def _require_sound_timeouts(url: URL) -> None:
    for name in ("connect_timeout", "read_timeout"):
        seconds = str(url.query.get(name, 1))
        if not (seconds.isdecimal() and 1 <= int(seconds) <= _LONGEST_TIMEOUT_SECONDS):
            raise SetupError(f"{name} in the database URL must be from 1 to {_LONGEST_TIMEOUT_SECONDS} seconds.")


def _require_known_options(url: URL) -> None:
    """PyMySQL would answer one that it does not know with a TypeError."""
    known = {*inspect.signature(import_module("pymysql").connect).parameters, *_SQLALCHEMY_TLS_OPTIONS}
    # `ssl` takes a Python object, and `read_timeout` serves for writing too.
    if unknown := sorted(set(url.query) - (known - {"ssl", "write_timeout"})):
        raise SetupError(f"MariaDB URLs have no option {unknown[0]}. For TLS, use ssl_ca=/path/to/ca.pem.")
    # With one of these, PyMySQL would silently drop the authority that was named.
    if "ssl_ca" in url.query and {"ssl_verify_cert", "ssl_verify_identity"} & set(url.query):
        raise SetupError("Give ssl_ca alone in the database URL. It verifies the certificate and the host's name.")


def sqlite_file(url: URL) -> Path | None:
    name = url.database or ""
    # A host may name its database with a URI of SQLite's own.
    if url.query.get("uri") and name.startswith("file:"):
        name = "" if url.query.get("mode") == "memory" else unquote(urlsplit(name).path)
    return None if url.get_backend_name() != "sqlite" or name in ("", ":memory:") else Path(name)


def describe(url: URL) -> str:
    """Name a database for people. The query string is left out, since it can hold a password too."""
    shown = url.set(drivername=url.get_backend_name(), query={}).render_as_string(hide_password=True)
    return str(sqlite_file(url) or shown)
