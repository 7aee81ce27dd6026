"""Checks the schema's version, and upgrades it while other processes wait."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from typing import cast

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from flask import Flask
from flask_migrate import Migrate
from sqlalchemy import Connection, exc, text

from accessctl.errors import SetupError
from accessctl.store import failures
from accessctl.store.database import Database
from accessctl.store.engines import BUSY_SECONDS
from accessctl.store.tables import TABLE_PREFIX
from accessctl.store.transactions import begin_writing

VERSION_TABLE = TABLE_PREFIX + "alembic_version"
_POSTGRESQL_LOCK = int.from_bytes(b"accessct")
_MARIADB_LOCK = "CONCAT('accessctl:', MD5(DATABASE()))"
_LOCK_SECONDS = 3600


def flask_migrate() -> Migrate:
    return Migrate(directory=str(files("accessctl.migrations")))


@cache
def revisions() -> tuple[str, ...]:
    """Every revision that this code knows, oldest first."""
    scripts = ScriptDirectory.from_config(_alembic_config())
    return tuple(reversed([script.revision for script in scripts.walk_revisions()]))


def require_current(database: Database, upgrade_command: str) -> None:
    if database.file is not None and not database.file.exists():
        raise SetupError(
            f"There is no database at {database.file}. Point the settings at the server's database"
            f" (ACCESSCTL_DATA_DIR), or create one here with `{upgrade_command}`."
        )
    with database.reader.connect() as connection:
        if _stored_revision(connection) != revisions()[-1]:
            raise SetupError(f"accessctl's tables are missing or out of date. Run `{upgrade_command}`.")


def upgrade(database: Database, revision: str = "head") -> None:
    with explaining_failures(database):
        if database.file is not None and not database.belongs_to_host:
            database.file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not database.file.exists():
                database.file.touch(mode=0o600)
            _switch_to_wal(database)
        with database.writer.connect() as connection, _alone(connection):
            _require_supported_server(connection)
            if _stored_revision(connection) != revisions()[-1]:
                config = _alembic_config()
                config.attributes["connection"] = connection
                command.upgrade(config, revision)


@contextmanager
def explaining_failures(database: Database) -> Iterator[None]:
    """For starts and commands, whose operator needs the cause on one line."""
    try:
        yield
    except (exc.DBAPIError, OSError) as error:
        raise SetupError(f"Cannot use the database {database.name}: {failures.reason(error)}") from error


def _alembic_config() -> Config:
    with Flask(__name__).app_context():
        config = cast(Config, flask_migrate().get_config())
    config.config_file_name = None
    return config


def _stored_revision(connection: Connection) -> str | None:
    stored = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE}).get_current_revision()
    if stored is not None and stored not in revisions():
        raise SetupError(f"The database's schema ({stored}) is newer than this accessctl. Install the newer release.")
    return stored


def _require_supported_server(connection: Connection) -> None:
    if not connection.dialect.insert_returning:
        raise SetupError("This database is not supported. Use SQLite 3.35+, MariaDB 10.5+ or PostgreSQL.")


def _switch_to_wal(database: Database) -> None:
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            with database.reader.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except exc.OperationalError as error:
            # This pragma fails at once, whatever the busy timeout, while another process runs it.
            if getattr(error.orig, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


@contextmanager
def _alone(connection: Connection) -> Iterator[None]:
    """A transaction that no other process's upgrade runs beside."""
    if connection.dialect.name == "sqlite":
        with _foreign_keys_off(connection), connection.begin():
            begin_writing(connection)
            yield
    elif connection.dialect.name == "postgresql":
        with connection.begin():
            connection.execute(text(f"SELECT pg_advisory_xact_lock({_POSTGRESQL_LOCK})"))
            yield
    else:
        if not connection.scalar(text(f"SELECT GET_LOCK({_MARIADB_LOCK}, {_LOCK_SECONDS})")):
            raise SetupError("Another process has been upgrading the database for an hour.")
        try:
            yield
            connection.commit()
        finally:
            # Closing the connection frees the lock, whatever state a failure left it in.
            connection.invalidate()


@contextmanager
def _foreign_keys_off(connection: Connection) -> Iterator[None]:
    """Alembic alters a SQLite table by rebuilding it, which foreign keys would refuse."""
    driver = connection.connection.driver_connection
    assert isinstance(driver, sqlite3.Connection)  # noqa: S101
    (were_on,) = driver.execute("PRAGMA foreign_keys").fetchone()
    driver.execute("PRAGMA foreign_keys = OFF")
    try:
        yield
    finally:
        driver.execute(f"PRAGMA foreign_keys = {were_on:d}")
