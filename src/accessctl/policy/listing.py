"""Pages of all the ids that a user reaches, at a cost that does not depend on the size of the store.

First come the keys that the user holds: their subjects and collections. What follows depends on their number.

- A few: each key's targets lie in id order in an index, so a page is the merge of the first entries under each.
- Many: a short stretch of ids is read under all of them at once, and widened if it gives too little.
- A crowd: such a user probably reaches much, so the next ids are simply tried in turn before all keys are fetched.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import BigInteger, Select, bindparam, func, literal_column, select, union, union_all

from accessctl import limits
from accessctl.policy.caller import Caller
from accessctl.policy.filtering import numbered_keys, opened_targets
from accessctl.policy.permissions import Level
from accessctl.policy.rule import LEVEL, Kind, level_everywhere, may_act_at
from accessctl.store.expressions import among, leading, through_index
from accessctl.store.paging import Page, Window, page_of
from accessctl.store.prepared import Prepared
from accessctl.store.transactions import Db, Row

MOST_BRANCHES_A_LINK = 8
CROWD = 100
# How many ids are read at each try, as multiples of the page. A last try reads all the rest.
WALK = 4
STRETCHES = (16, 256)

_MANY = -1
_LAST_ID = -1
_COUNT = bindparam("count", type_=BigInteger)
_AFTER, _UNTIL = bindparam("after", type_=BigInteger), bindparam("until", type_=BigInteger)


def reachable_ids(db: Db, kind: Kind, user: Caller, level: Level, window: Window) -> Page[int]:
    if not may_act_at(user, level):
        return Page([], None)
    if level_everywhere(user) >= level:
        page = page_of(db, select(kind.table.c.id), kind.table.c.id, window)
        return page.holding([row[0] for row in page.entries])
    asked = {"user": user.id, "level": level.value}
    after, wanted = window.after or 0, window.limit + 1
    found: list[int] = []
    held = db.rows(_keys_statement(kind, db.database.is_sqlite), count=CROWD, **asked)
    if len(held) == CROWD:
        until = min(after + wanted * WALK, limits.LARGEST_ID)
        found = db.column(_walk_statement(kind, db.database.is_sqlite), after=after, until=until, count=wanted, **asked)
        if len(found) == wanted or until >= _last_id(held):
            return Page.cut(found, window, int)
        after, held = until, db.rows(_keys_statement(kind, db.database.is_sqlite), count=limits.LARGEST_ID, **asked)
    found += _under_keys(db, kind, held, level, after, wanted - len(found))
    return Page.cut(found, window, int)


def _under_keys(db: Db, kind: Kind, held: Sequence[Row], level: Level, after: int, wanted: int) -> list[int]:
    keys = [sorted({key for key, link in held if link == number}) for number in range(len(kind.links))]
    shape = tuple(len(under) if len(under) <= MOST_BRANCHES_A_LINK else _MANY for under in keys)
    parameters: dict[str, Any] = {"level": level.value}
    for link_number, under in enumerate(keys):
        parameters[f"keys_{link_number}"] = under
        parameters |= {f"key_{link_number}_{place}": under[place] for place in range(shape[link_number])}
    statement = _merge_statement(kind, shape, db.database.is_sqlite)
    found: list[int] = []
    ends = [after + wanted * stretch for stretch in STRETCHES if _MANY in shape]
    for until in (*(end for end in ends if end < _last_id(held)), limits.LARGEST_ID):
        ids = db.column(statement, after=after, until=until, count=wanted - len(found), **parameters)
        # The branches for single keys know nothing of the stretch.
        found += ids[: bisect_right(ids, until)]
        if len(found) == wanted:
            break
        after = until
    return found


def _last_id(held: Sequence[Row]) -> int:
    return next((key or 0 for key, link in held if link == _LAST_ID), limits.LARGEST_ID)


@cache
def _keys_statement(kind: Kind, for_sqlite: bool) -> Prepared:
    """Each key with the number of its link, and the highest id in the store."""
    last_id: Any = select(func.max(kind.table.c.id), literal_column(str(_LAST_ID)))
    # MariaDB reads each branch to its own end, whatever the limit of the whole.
    held = [keys if for_sqlite else keys.limit(_COUNT) for keys in numbered_keys(kind)]
    return Prepared(union_all(last_id, *held).limit(_COUNT))


@cache
def _walk_statement(kind: Kind, for_sqlite: bool) -> Prepared:
    branches = opened_targets(kind, lambda target: (target > _AFTER) & (target <= _UNTIL))
    return _first_of([_cut(branch.distinct().order_by(literal_column("id")), for_sqlite) for branch in branches])


@lru_cache(maxsize=256)
def _merge_statement(kind: Kind, shape: tuple[int, ...], for_sqlite: bool) -> Prepared:
    branches = []
    for link_number, (link, count) in enumerate(zip(kind.links, shape, strict=True)):
        later = select(link.target.label("id")).where(link.target > _AFTER, *link.at_least(LEVEL))
        later = through_index(later, link.source)
        if count == _MANY:
            under_any = later.where(among(link.source, f"keys_{link_number}"), link.target <= _UNTIL)
            branches.append(_cut(under_any.distinct().order_by(link.target), for_sqlite))
        for place in range(count):
            under_one = later.where(leading(link.source, f"key_{link_number}_{place}"))
            # SQLite merges the index's entries as it goes, and stops when the page is full.
            branches.append(under_one if for_sqlite else under_one.order_by(link.source, link.target).limit(_COUNT))
    return _first_of(branches)


def _cut(ordered: "Select[Any]", for_sqlite: bool) -> "Select[Any]":
    # SQLite takes no LIMIT inside a UNION, and on MariaDB each subquery would cost a temporary table.
    return select(ordered.limit(_COUNT).subquery()) if for_sqlite else ordered.limit(_COUNT)


def _first_of(branches: Sequence["Select[Any]"]) -> Prepared:
    return Prepared(union(*branches).order_by(literal_column("id")).limit(_COUNT))
