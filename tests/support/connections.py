"""Does to a scratch database's connections what a server does to idle ones."""

from contextlib import suppress

from sqlalchemy import exc, text

from tests.support.databases import plain_engine

_ON_MARIADB = "SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID()"
_ON_POSTGRESQL = (
    "SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity"
    " WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
)


def drop_connections(url):
    """Gives their number. No other database's connections are touched."""
    engine = plain_engine(url)
    assert engine.url.database.startswith("accessctl_test_")
    with engine.connect() as connection:
        if engine.dialect.name == "postgresql":
            return len(connection.execute(text(_ON_POSTGRESQL)).all())
        ids = connection.scalars(text(_ON_MARIADB)).all()
        for one in ids:
            # It may have ended by itself meanwhile.
            with suppress(exc.OperationalError):
                connection.execute(text(f"KILL CONNECTION {one:d}"))
        return len(ids)
