"""Which of many chosen ids a user reaches. Their keys are read once, inside the database, and not for each id."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Column, Select, and_, func, literal_column, or_, select, union_all

from accessctl.policy.caller import Caller
from accessctl.policy.permissions import Level
from accessctl.policy.rule import LEVEL, USER, Condition, Kind, Link, Way, level_everywhere
from accessctl.store.expressions import among, as_filter, through_index
from accessctl.store.prepared import Prepared
from accessctl.store.transactions import Db

# Up to here, SQLite is quicker to look for each id under each key than to visit each id's own rows.
FEW_KEYS = 8


def with_level(db: Db, kind: Kind, user: Caller, target_ids: Sequence[int], level: Level) -> set[int]:
    if not target_ids:
        return set()
    statement = _filter_statement(kind, db.database.is_sqlite, everything=level_everywhere(user) >= level)
    return set(db.column(statement, targets=target_ids, level=level.value, user=user.id))


def numbered_keys(kind: Kind) -> list["Select[Any]"]:
    """Each key that USER holds at LEVEL, with the number of its link."""
    return [
        way.keys_of(USER, LEVEL).add_columns(literal_column(str(kind.links.index(way.opens))).label("link"))
        for way in kind.ways
    ]


def opened_targets(kind: Kind, choose: Callable[[Column[int]], Condition]) -> list["Select[Any]"]:
    """For each table that opens targets, the chosen ids that it opens to USER at LEVEL."""
    opened: dict[Column[int], list[Condition]] = defaultdict(list)
    for way in kind.ways:
        if way.inherits is None:
            opened[way.target].append(and_(as_filter(_is_held(way)), *way.opens.at_least(LEVEL)))
    # The ways through collections share one look at the collections above.
    for container, below in {(way.opens, way.inherits) for way in kind.ways if way.inherits}:
        is_below_one = _has_held_ancestor(container.source, below, kind.ways)
        opened[container.target].append(and_(as_filter(container.source.is_not(None)), is_below_one))
    return [
        through_index(select(target.label("id")).where(choose(target), or_(*conditions)), target)
        for target, conditions in opened.items()
    ]


def _is_held(way: Way) -> Condition:
    if way.holds is None:
        return and_(way.user == USER, way.level >= LEVEL)
    return way.opens.source.in_(way.held_by(USER, LEVEL))


def topmost_collections(ways: Sequence[Way]) -> list["Select[Any]"]:
    """The collections that USER holds at LEVEL in one of these ways, with none above them that USER holds too."""
    return [
        way.held_by(USER, LEVEL).where(
            ~_has_held_ancestor(way.holds.target, way.inherits, ways, way.inherits.source != way.inherits.target)
        )
        for way in ways
        if way.holds and way.inherits
    ]


def _has_held_ancestor(collection: Column[int], below: Link, ways: Sequence[Way], *more: Condition) -> Condition:
    """Looks upwards, since one grant can have any number of collections below it."""
    # As a table of its own, or MariaDB may go through all the user's groups again for each collection.
    held = union_all(*(way.held_by(USER, LEVEL) for way in ways if way.inherits)).subquery()
    is_held = below.source.in_(select(held))
    found = select(func.count()).where(below.target == collection, as_filter(is_held), *more)
    return found.correlate(collection.table).scalar_subquery() > literal_column("0")


@cache
def _filter_statement(kind: Kind, for_sqlite: bool, *, everything: bool) -> Prepared:
    if everything:
        return Prepared(select(kind.table.c.id).where(among(kind.table.c.id, "targets")))
    if not for_sqlite:
        return Prepared(union_all(*opened_targets(kind, lambda target: among(target, "targets"))))
    # Both plans stand in one statement, and the one that does not suit the user is given nothing to look for.
    held = union_all(*numbered_keys(kind)).limit(FEW_KEYS + 1).cte("accessctl_held")
    has_few = select(func.count()).select_from(held).correlate(None).scalar_subquery() <= FEW_KEYS
    under_each_key = [
        through_index(select(link.target), link.source).where(
            link.source.in_(select(held.c[0]).where(held.c.link == number, has_few)),
            among(link.target, "targets"),
            *link.at_least(LEVEL),
        )
        for number, link in enumerate(kind.links)
    ]
    at_each_id = opened_targets(kind, lambda target: among(target, "targets", only_if=~has_few))
    return Prepared(union_all(*under_each_key, *at_each_id))
