"""Creates groups and changes their members. Those changes take the groups lock, so none can race into a cycle."""

from typing import Any

from sqlalchemy import delete, insert, or_, select

from accessctl import clock
from accessctl.context import Context, Event, transactional
from accessctl.errors import ConflictError, NotFoundError
from accessctl.groups import nesting
from accessctl.policy.subjects import Named, resolve
from accessctl.store.expressions import among
from accessctl.store.paging import Page, Window, page_of
from accessctl.store.tables import (
    GROUPS_LOCK,
    collection_grants,
    document_grants,
    group_members,
    groups,
    locks,
    memberships,
    subjects,
    users,
)
from accessctl.store.transactions import Db, Row
from accessctl.text import fold

_WITH_SUBJECT = select(groups, subjects.c.id.label("subject_id")).join_from(groups, subjects)


def find(db: Db, name: str) -> Row:
    group = db.row(_WITH_SUBJECT.where(groups.c.folded_name == fold(name)))
    if group is None:
        raise NotFoundError(f"There is no group {name}.", code="group_not_found")
    return group


def list_groups(context: Context, window: Window) -> Page[Row]:
    return page_of(context.db, select(groups), groups.c.id, window)


def list_members(context: Context, group_name: str, window: Window) -> Page[Row]:
    members = (
        select(subjects.c.id, users.c.email, groups.c.name.label("group"))
        .join_from(group_members, subjects, group_members.c.member_id == subjects.c.id)
        .outerjoin(users, users.c.id == subjects.c.user_id)
        .outerjoin(groups, groups.c.id == subjects.c.group_id)
        .where(group_members.c.parent_id == find(context.db, group_name).subject_id)
    )
    return page_of(context.db, members, group_members.c.member_id, window)


@transactional
def create(context: Context, name: str) -> Row:
    db = context.db
    if db.row(select(groups.c.id).where(groups.c.folded_name == fold(name))):
        raise ConflictError(f"A group named {name} exists already.", code="group_exists")
    (group_id,) = db.insert(groups, [{"name": name, "folded_name": fold(name), "created_at": clock.now()}])
    db.insert(subjects, [{"group_id": group_id}])
    context.audit("group.create", f"group:{name}")
    return find(db, name)


@transactional
def remove(context: Context, group_name: str) -> None:
    db = context.db
    db.lock(locks, GROUPS_LOCK)
    group = find(db, group_name)
    affected = nesting.users_counting_as(db, [group.subject_id])
    remove_subject(db, group.subject_id)
    db.execute(delete(groups).where(groups.c.id == group.id))
    nesting.rebuild_memberships(db, affected)
    context.audit("group.delete", f"group:{group.name}")


def remove_subject(db: Db, subject_id: int) -> None:
    """Remove a user's or a group's subject, with every grant and membership that names it."""
    for table in (document_grants, collection_grants, memberships):
        db.execute(delete(table).where(table.c.subject_id == subject_id))
    either_side = or_(group_members.c.parent_id == subject_id, group_members.c.member_id == subject_id)
    db.execute(delete(group_members).where(either_side))
    db.execute(delete(subjects).where(subjects.c.id == subject_id))


@transactional
def add_members(context: Context, group_name: str, named: Named) -> dict[str, Any]:
    group, labels, present = _locked_members(context.db, group_name, named)
    new = sorted(labels.keys() - present)
    if new:
        context.db.execute(insert(group_members), [{"parent_id": group.subject_id, "member_id": one} for one in new])
        if named.groups:
            nesting.require_sound(context.db)
        _record(context, "group.add_members", group, {one: labels[one] for one in new})
    return {"name": group.name, "added": len(new)}


@transactional
def remove_members(context: Context, group_name: str, named: Named) -> dict[str, Any]:
    group, labels, present = _locked_members(context.db, group_name, named)
    if present:
        leaving = (group_members.c.parent_id == group.subject_id) & among(group_members.c.member_id, present)
        context.db.execute(delete(group_members).where(leaving))
        _record(context, "group.remove_members", group, {one: labels[one] for one in sorted(present)})
    return {"name": group.name, "removed": len(present)}


def _locked_members(db: Db, group_name: str, named: Named) -> tuple[Row, dict[int, str], set[int]]:
    """The group, the subjects that are named, and those of them that are its members now."""
    db.lock(locks, GROUPS_LOCK)
    group, labels = find(db, group_name), resolve(db, named)
    inside = (group_members.c.parent_id == group.subject_id) & among(group_members.c.member_id, labels)
    return group, labels, set(db.column(select(group_members.c.member_id).where(inside)))


def _record(context: Context, action: str, group: Row, changed: dict[int, str]) -> None:
    nesting.rebuild_memberships(context.db, nesting.users_counting_as(context.db, changed))
    context.audit_all(Event(action, f"group:{group.name}", {"member": label}) for label in changed.values())
