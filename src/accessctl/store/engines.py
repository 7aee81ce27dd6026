"""Opens a database of our own through Flask-SQLAlchemy. A host's engine never passes through here."""

import os
import weakref
from typing import Any

from flask import Flask
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import URL, Engine, event

from accessctl.store.tables import metadata

BUSY_SECONDS = 30
_CONNECT_SECONDS = 5
_POOL_SIZE = 4
_READS = "accessctl_reads"

_engines: weakref.WeakSet[Engine] = weakref.WeakSet()


def open_engines(home: Flask, url: URL) -> tuple[SQLAlchemy, Engine, Engine]:
    """Register Flask-SQLAlchemy on `home`; give it with the engine for writes and the engine for reads."""
    common: dict[str, Any] = {"hide_parameters": True, "pool_size": _POOL_SIZE, "max_overflow": 0}
    if url.get_backend_name() == "sqlite":
        common["connect_args"] = {"timeout": BUSY_SECONDS}
        writes = common
    else:
        common["connect_args"] = {} if "connect_timeout" in url.query else {"connect_timeout": _CONNECT_SECONDS}
        writes = {**common, "isolation_level": "READ COMMITTED", "pool_pre_ping": True}
    # Reads have a pool of their own: they never queue behind writers, and spend no round trip on BEGIN or ROLLBACK.
    reads = {**common, "url": url, "isolation_level": "AUTOCOMMIT", "skip_autocommit_rollback": True}
    home.config.update(SQLALCHEMY_DATABASE_URI=url, SQLALCHEMY_ENGINE_OPTIONS=writes, SQLALCHEMY_BINDS={_READS: reads})
    extension = SQLAlchemy(home, metadata=metadata, add_models_to_shell=False)
    with home.app_context():
        writer, reader = extension.engine, extension.engines[_READS]
    for engine in (writer, reader):
        _engines.add(engine)
        if engine.dialect.name in _SESSION_SETTINGS:
            event.listen(engine, "connect", _SESSION_SETTINGS[engine.dialect.name])
    return extension, writer, reader


def _set_up_sqlite(connection: Any, _record: Any) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")


def _set_up_mariadb(connection: Any, _record: Any) -> None:
    with connection.cursor() as cursor:
        # On Galera, wait until this node has applied what the cluster has committed. Elsewhere it does nothing.
        cursor.execute("SHOW VARIABLES LIKE 'wsrep_sync_wait'")
        if cursor.fetchall():
            cursor.execute("SET SESSION wsrep_sync_wait = 7")


_SESSION_SETTINGS = {"sqlite": _set_up_sqlite, "mysql": _set_up_mariadb}


def _forget_inherited_connections() -> None:
    for engine in _engines:
        engine.dispose(close=False)


# With `gunicorn --preload`, workers would otherwise share the master's sockets.
os.register_at_fork(after_in_child=_forget_inherited_connections)
