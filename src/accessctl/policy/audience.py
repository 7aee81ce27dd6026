"""The rule read backwards: who reaches a target, and by which paths."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache

from sqlalchemy import Executable, bindparam, null, select, union

from accessctl.policy.decisions import not_found
from accessctl.policy.permissions import Level
from accessctl.policy.rule import Kind, Way
from accessctl.store.tables import EVERYONE, users
from accessctl.store.transactions import Db


@dataclass(frozen=True)
class Audience:
    owner: str
    shared_with: list[str]
    everyone: bool


@dataclass(frozen=True)
class Path:
    way: str
    level: Level
    subject_id: int | None
    expires_at: datetime | None


def audience_of(db: Db, kind: Kind, target_id: int) -> Audience:
    """Every active user but the owner who reaches the target. A grant to everyone is not spelled out."""
    owner = db.row(select(users.c.email).join_from(kind.table, users).where(kind.table.c.id == target_id))
    if owner is None:
        raise not_found(kind)
    emails = set(db.column(_audience_statement(kind), target=target_id))
    return Audience(owner.email, sorted(emails - {None, owner.email}), everyone=None in emails)


@cache
def _audience_statement(kind: Kind) -> Executable:
    """The email address of each user reached, and NULL for everyone."""
    branches = []
    for way in kind.ways:
        reached = (way.target == bindparam("target"), *way.conditions)
        named = select(users.c.email).where(*reached, users.c.id == way.user, users.c.is_active)
        if way.grants is None:
            branches.append(named)
        else:
            to_everyone = way.grants.c.subject_id == EVERYONE
            branches += [
                named.where(~to_everyone),
                select(null()).where(select(way.user).where(*reached, to_everyone).exists()),
            ]
    return union(*branches)


def paths_to(db: Db, kind: Kind, user_id: int, target_id: int) -> list[Path]:
    return [
        Path(way.name, Level(row[0]), *(row[1:] or (None, None)))
        for way in kind.ways
        for row in db.rows(_paths_statement(way), user=user_id, target=target_id)
    ]


@cache
def _paths_statement(way: Way) -> Executable:
    grant = () if way.grants is None else (way.grants.c.subject_id, way.grants.c.expires_at)
    reached = (way.user == bindparam("user"), way.target == bindparam("target"), *way.conditions)
    return select(way.level, *grant).where(*reached).order_by(*grant[:1])
