"""One active admin who can log in always remains."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import select

from accessctl.errors import ConflictError
from accessctl.policy.permissions import Permission, implied_by
from accessctl.store.tables import ADMINS_LOCK, locks, roles, user_roles, users
from accessctl.store.transactions import Db

_NO_ADMIN, _WITHOUT_PASSWORD, _WITH_PASSWORD = range(3)


def has_admin(db: Db) -> bool:
    return _best_admin(db) > _NO_ADMIN


@contextmanager
def keeping_an_admin(db: Db) -> Iterator[None]:
    """Wraps any change that might remove one. The lock makes two admins who act at once take turns."""
    db.lock(locks, ADMINS_LOCK)
    before = _best_admin(db)
    yield
    if _best_admin(db) < before:
        raise ConflictError(
            "This would remove the last active admin who can log in. Make another admin first.", code="last_admin"
        )


def _best_admin(db: Db) -> int:
    """An admin with no password counts for something: a host application may log them in by itself."""
    admin_roles = [row.id for row in db.rows(select(roles)) if Permission.ADMIN in implied_by(row.permissions)]
    has_password = db.column(
        select(users.c.password_hash.is_not(None))
        .join_from(user_roles, users)
        .where(user_roles.c.role_id.in_(admin_roles), users.c.is_active, ~users.c.service_account)
    )
    return max((_WITH_PASSWORD if yes else _WITHOUT_PASSWORD for yes in has_password), default=_NO_ADMIN)
