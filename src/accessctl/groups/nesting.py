"""How groups lie inside one another, and the `memberships` rows that follow from it."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter

from sqlalchemy import delete, insert, select

from accessctl import limits
from accessctl.errors import ConflictError, InvalidError
from accessctl.store.expressions import among
from accessctl.store.tables import group_members, memberships, subjects
from accessctl.store.transactions import Db

_GROUP_SUBJECTS = select(subjects.c.id).where(subjects.c.group_id.is_not(None))


def require_sound(db: Db) -> None:
    """Refuse a cycle, or a chain of groups that is too long."""
    inner_groups: dict[int, list[int]] = defaultdict(list)
    for parent_id, member_id in db.rows(select(group_members).where(group_members.c.member_id.in_(_GROUP_SUBJECTS))):
        inner_groups[parent_id].append(member_id)
    try:
        innermost_first = list(TopologicalSorter(inner_groups).static_order())
    except CycleError:
        raise ConflictError("This would put a group inside itself.", code="group_cycle") from None
    depths: dict[int, int] = {}
    for group in innermost_first:
        depths[group] = 1 + max((depths[inner] for inner in inner_groups[group]), default=0)
    if max(depths.values(), default=0) > limits.GROUP_DEPTH:
        raise InvalidError.of("groups", f"Groups nest at most {limits.GROUP_DEPTH} deep.", code="groups_too_deep")


def users_counting_as(db: Db, subject_ids: Iterable[int]) -> list[int]:
    return db.column(select(memberships.c.user_id).distinct().where(among(memberships.c.subject_id, subject_ids)))


def rebuild_memberships(db: Db, user_ids: Collection[int]) -> None:
    """Work these users' groups out afresh from `group_members`. The caller holds the groups lock."""
    theirs = among(memberships.c.user_id, user_ids)
    db.execute(delete(memberships).where(theirs, memberships.c.subject_id.in_(_GROUP_SUBJECTS)))
    reached = (
        select(subjects.c.user_id, group_members.c.parent_id)
        .join_from(subjects, group_members, group_members.c.member_id == subjects.c.id)
        .where(among(subjects.c.user_id, user_ids))
        .cte("reached", recursive=True)
    )
    reached = reached.union(
        select(reached.c.user_id, group_members.c.parent_id).where(group_members.c.member_id == reached.c.parent_id)
    )
    db.execute(insert(memberships).from_select(["user_id", "subject_id"], select(reached)))


def shortest_chains(db: Db, user_id: int) -> dict[int, list[int]]:
    """For each group that the user is in, the groups that lead there, from the innermost on."""
    own_subject = select(subjects.c.id).where(subjects.c.user_id == user_id).scalar_subquery()
    steps = db.rows(
        select(group_members, group_members.c.member_id == own_subject)
        .join_from(memberships, group_members, group_members.c.member_id == memberships.c.subject_id)
        .where(memberships.c.user_id == user_id)
        .order_by(group_members.c.parent_id)
    )
    parents: dict[int, list[int]] = defaultdict(list)
    for parent_id, member_id, _ in steps:
        parents[member_id].append(parent_id)
    chains = {parent_id: [parent_id] for parent_id, _, is_direct in steps if is_direct}
    queue = list(chains)
    for group in queue:
        for parent_id in parents[group]:
            if parent_id not in chains:
                chains[parent_id] = [*chains[group], parent_id]
                queue.append(parent_id)
    return chains
