"""The access rule, written once: the ways in which a user reaches a document or a collection.

Checks, filters, lists, explanations, `shared_with` and `visible()` are all built from these lists.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sqlalchemy import BigInteger, Column, ColumnElement, Integer, Select, Table, bindparam, literal_column, or_, select

from accessctl import clock
from accessctl.policy.caller import Caller
from accessctl.policy.permissions import PERMISSION_FOR, Level, Permission
from accessctl.store.expressions import starting_from
from accessctl.store.tables import collection_grants, collections, document_grants, documents, memberships
from accessctl.store.tables.base import Moment

Condition = ColumnElement[bool]

# The parameters of the statements that are built from the rule.
USER = bindparam("user", type_=BigInteger)
LEVEL = bindparam("level", type_=Integer)
# Read when a statement runs, so one that was built long ago still knows the time.
_NOW = bindparam("accessctl_now", callable_=clock.now, type_=Moment())


@dataclass(frozen=True, eq=False)
class Link:
    """Rows that lead from one id to another."""

    source: Column[int]
    target: Column[int]
    conditions: tuple[Condition, ...] = ()
    level: Column[int] | None = None

    def at_least(self, level: ColumnElement[int]) -> tuple[Condition, ...]:
        return self.conditions if self.level is None else (*self.conditions, self.level >= level)


@dataclass(frozen=True, eq=False)
class Way:
    """A user `holds` a key (a subject or a collection) that `opens` the target. With no `holds`, they are the key."""

    name: str
    holds: Link | None
    opens: Link
    level: ColumnElement[int]
    grants: Table | None = None

    @property
    def user(self) -> Column[int]:
        return (self.holds or self.opens).source

    @property
    def target(self) -> Column[int]:
        return self.opens.target

    @property
    def conditions(self) -> tuple[Condition, ...]:
        if self.holds is None:
            return self.opens.conditions
        return (*self.holds.conditions, self.holds.target == self.opens.source, *self.opens.conditions)

    def keys_of(self, user: ColumnElement[int], level: ColumnElement[int]) -> "Select[Any]":
        """The keys that a user holds. A level that belongs to `opens` is left for `opens.at_least`."""
        enough = () if self.level is self.opens.level else (self.level >= level,)
        if self.holds is None:
            return select(user).where(*enough)
        held = select(self.holds.target).where(self.user == user, *self.holds.conditions, *enough)
        return starting_from(held, self.user).correlate(None)


@dataclass(frozen=True, eq=False)
class Kind:
    """Documents or collections."""

    name: str
    table: Table
    grants: Table
    ways: tuple[Way, ...]

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """The links that open targets. Several ways may share one."""
        return tuple(dict.fromkeys(way.opens for way in self.ways))


def is_live(grants: Table) -> Condition:
    return or_(grants.c.expires_at.is_(None), grants.c.expires_at > _NOW)


def _fixed(level: Level) -> ColumnElement[int]:
    return literal_column(str(level.value), Integer)


def _owning(table: Table) -> Way:
    return Way("owner", None, Link(table.c.owner_id, table.c.id), _fixed(Level.OWNER))


def _being_granted(grants: Table) -> Way:
    counts_as = Link(memberships.c.user_id, memberships.c.subject_id)
    granted = Link(grants.c.subject_id, grants.c.target_id, (is_live(grants),), grants.c.level)
    return Way("grant", counts_as, granted, grants.c.level, grants)


_CONTAINS = Link(documents.c.collection_id, documents.c.id)


def _through_collection(way: Way) -> Way:
    holds = Link(way.user, way.target, way.conditions)
    return replace(way, name=f"collection_{way.name}", holds=holds, opens=_CONTAINS)


COLLECTION = Kind(
    "collection",
    collections,
    collection_grants,
    ways=(_owning(collections), _being_granted(collection_grants)),
)

DOCUMENT = Kind(
    "document",
    documents,
    document_grants,
    ways=(
        _owning(documents),
        _being_granted(document_grants),
        _through_collection(_being_granted(collection_grants)),
        replace(_through_collection(_owning(collections)), level=_fixed(Level.MANAGE)),
    ),
)

# The levels that a permission gives on everything.
LEVEL_EVERYWHERE = {Permission.DOCUMENTS_READ_ALL: Level.READ, Permission.ADMIN: Level.OWNER}


def level_everywhere(user: Caller) -> int:
    return max([level for permission, level in LEVEL_EVERYWHERE.items() if user.has(permission)], default=0)


def may_act_at(user: Caller, level: Level) -> bool:
    """A level alone allows nothing. A deactivated user has no permissions, so this is also what stops them."""
    return user.has(PERMISSION_FOR[level])
