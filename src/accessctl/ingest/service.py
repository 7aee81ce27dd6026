"""Each user's ingest directory setting."""

import os
from typing import Any

from sqlalchemy import delete, insert, select, update

from accessctl import clock
from accessctl.context import Context, transactional
from accessctl.ingest.locations import resolve_usable, uploads_tree
from accessctl.policy.caller import load_user
from accessctl.policy.permissions import Permission
from accessctl.store.tables import ingest_directories, users
from accessctl.store.transactions import Db

_SETTING = select(
    ingest_directories.c.directory.label("ingest_directory"),
    ingest_directories.c.created_at,
    ingest_directories.c.updated_at,
)


def get_directory(context: Context, email: str) -> dict[str, Any] | None:
    if email != context.caller.email:
        context.caller.require(Permission.ADMIN)
    return _setting_of(context.db, load_user(context.db, email).id)


def set_directory(context: Context, email: str, directory: str) -> dict[str, Any]:
    user = load_user(context.db, email)
    return _store(context, email, resolve_usable(context.settings, user.id, directory))


@transactional
def _store(context: Context, email: str, directory: str) -> dict[str, Any]:
    db, now = context.db, clock.now()
    user = load_user(db, email)
    db.lock(users, user.id)
    before = _setting_of(db, user.id)
    if before is None:
        db.execute(
            insert(ingest_directories).values(user_id=user.id, directory=directory, created_at=now, updated_at=now)
        )
    else:
        theirs = update(ingest_directories).where(ingest_directories.c.user_id == user.id)
        db.execute(theirs.values(directory=directory, updated_at=now))
    context.audit("ingest_directory.set", f"user:{email}", directory=directory)
    return {"created_at": now, **(before or {}), "ingest_directory": directory, "updated_at": now}


@transactional
def delete_directory(context: Context, email: str) -> bool:
    """Whether there was one."""
    user = load_user(context.db, email)
    existed = bool(context.db.execute(delete(ingest_directories).where(ingest_directories.c.user_id == user.id)))
    if existed:
        context.audit("ingest_directory.delete", f"user:{email}")
    return existed


def users_to_scan(context: Context) -> list[str]:
    """The active users who have a custom directory, or a folder under the default."""
    tree = uploads_tree(context.settings)
    active = select(users.c.id, users.c.email, ingest_directories.c.user_id).outerjoin(ingest_directories)
    rows = context.db.rows(active.where(users.c.is_active).order_by(users.c.id))
    return [row.email for row in rows if row.user_id is not None or os.path.lexists(f"{tree}/{row.id}")]


def _setting_of(db: Db, user_id: int) -> dict[str, Any] | None:
    row = db.row(_SETTING.where(ingest_directories.c.user_id == user_id))
    return None if row is None else dict(row._asdict())
