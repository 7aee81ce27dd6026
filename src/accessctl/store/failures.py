"""Sorts the drivers' exceptions into those worth another try and those that mean the database is away."""

import logging

from sqlalchemy import exc

from accessctl.errors import UnavailableError

logger = logging.getLogger("accessctl")

OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)

# Deadlock (which is also how Galera reports a lost certification), and "record has changed since last read".
_MARIADB_COLLISIONS = {1213, 1020}
_POSTGRESQL_COLLISIONS = {"40001", "40P01"}


def is_collision(error: exc.SQLAlchemyError) -> bool:
    """Whether a concurrent transaction made this one fail, so that a rerun will see its result."""
    if isinstance(error, exc.IntegrityError):
        return True
    cause = getattr(error, "orig", None)
    if cause is None:
        return False
    state = getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None)
    return state in _POSTGRESQL_COLLISIONS or (bool(cause.args) and cause.args[0] in _MARIADB_COLLISIONS)


def is_disconnect(error: exc.SQLAlchemyError) -> bool:
    return isinstance(error, exc.DBAPIError) and error.connection_invalidated


def reason(error: BaseException) -> str:
    """The driver's own words on one line, without the statement or its parameters."""
    return next(iter(str(getattr(error, "orig", None) or error).strip().splitlines()), type(error).__name__)


def unavailable(error: exc.SQLAlchemyError) -> UnavailableError:
    logger.error("The database cannot be used: %s", reason(error))
    return UnavailableError("The database cannot be used just now. Try again shortly.", code="database_unavailable")
