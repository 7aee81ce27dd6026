"""Pages of all the ids that a user reaches, at a cost that does not depend on the size of the store.

First come the keys that the user holds (their subjects and collections). Each key's targets lie in id order
in an index, so a page is the merge of the first few entries under each key. That takes a query branch for
each key; with many keys, one branch reads a short stretch of ids under all of them, and widens it if needed.
"""

from bisect import bisect_right
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import BigInteger, Integer, bindparam, func, literal_column, select, union, union_all

from accessctl import limits
from accessctl.policy.caller import Caller
from accessctl.policy.permissions import Level
from accessctl.policy.rule import Kind, level_everywhere, may_act_at
from accessctl.store.expressions import among, leading, through_index
from accessctl.store.paging import Page, Window, page_of
from accessctl.store.prepared import Prepared
from accessctl.store.transactions import Db

MOST_BRANCHES_A_LINK = 8
# How many ids are read at each try, as multiples of the page. A last try reads all the rest.
STRETCHES = (16, 256)

_MANY = -1
_LAST_ID = -1
_LEVEL = bindparam("level", type_=Integer)
_COUNT = bindparam("count", type_=Integer)


def reachable_ids(db: Db, kind: Kind, user: Caller, level: Level, window: Window) -> Page[int]:
    if not may_act_at(user, level):
        return Page([], None)
    if level_everywhere(user) >= level:
        page = page_of(db, select(kind.table.c.id), kind.table.c.id, window)
        return page.holding([row[0] for row in page.entries])
    keys, last_id = _held_keys(db, kind, user, level)
    shape = tuple(len(held) if len(held) <= MOST_BRANCHES_A_LINK else _MANY for held in keys)
    statement, parameters = _merge_statement(kind, shape), _key_parameters(keys, shape)
    after, wanted = window.after or 0, window.limit + 1
    ends = [after + wanted * stretch for stretch in STRETCHES if _MANY in shape and after + wanted * stretch < last_id]
    found: list[int] = []
    for until in (*ends, limits.LARGEST_ID):
        ids = db.column(statement, level=level.value, after=after, until=until, count=wanted - len(found), **parameters)
        # The branches for single keys know nothing of the stretch.
        found += ids[: bisect_right(ids, until)]
        if len(found) == wanted:
            break
        after = until
    return Page.cut(found, window, int)


def _held_keys(db: Db, kind: Kind, user: Caller, level: Level) -> tuple[list[set[int]], int]:
    """For each of the kind's links, the keys that the user holds; and the highest id in the store."""
    keys: list[set[int]] = [set() for _ in kind.links]
    last_id = 0
    for key, link_number in db.rows(_keys_statement(kind), user=user.id, level=level.value):
        if link_number == _LAST_ID:
            last_id = key or 0
        else:
            keys[link_number].add(key)
    return keys, last_id


@cache
def _keys_statement(kind: Kind) -> Prepared:
    user = bindparam("user", type_=BigInteger)
    last_id: Any = select(func.max(kind.table.c.id), literal_column(str(_LAST_ID)))
    held = (
        way.keys_of(user, _LEVEL).add_columns(literal_column(str(kind.links.index(way.opens)))) for way in kind.ways
    )
    return Prepared(union_all(last_id, *held))


def _key_parameters(keys: list[set[int]], shape: tuple[int, ...]) -> Mapping[str, Any]:
    parameters: dict[str, Any] = {}
    for link_number, (held, count) in enumerate(zip(keys, shape, strict=True)):
        if count == _MANY:
            parameters[f"keys_{link_number}"] = sorted(held)
        else:
            parameters.update({f"key_{link_number}_{number}": key for number, key in enumerate(held)})
    return parameters


@lru_cache(maxsize=256)
def _merge_statement(kind: Kind, shape: tuple[int, ...]) -> Prepared:
    branches = []
    for link_number, (link, count) in enumerate(zip(kind.links, shape, strict=True)):
        later = select(link.target.label("id")).where(link.target > bindparam("after"), *link.at_least(_LEVEL))
        later = through_index(later, link.source).limit(_COUNT)
        if count == _MANY:
            under_any = later.where(among(link.source, f"keys_{link_number}"), link.target <= bindparam("until"))
            branches.append(under_any.distinct().order_by(link.target))
        for number in range(count):
            under_one = later.where(leading(link.source, f"key_{link_number}_{number}"))
            branches.append(under_one.order_by(link.source, link.target))
    merged = union(*(select(branch.subquery()) for branch in branches))
    return Prepared(merged.order_by(literal_column("id")).limit(_COUNT))
