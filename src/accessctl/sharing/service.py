"""Grants and transfers. Each function serves documents and collections alike."""

from collections.abc import Collection
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import delete, insert, select, update

from accessctl import clock
from accessctl.context import Context, Event, transactional
from accessctl.errors import InvalidError
from accessctl.policy import decisions
from accessctl.policy.audience import Audience, audience_of
from accessctl.policy.caller import load_user
from accessctl.policy.permissions import Level, Permission
from accessctl.policy.rule import Kind, is_live
from accessctl.policy.subjects import Named, resolve
from accessctl.store.expressions import among
from accessctl.store.paging import Page, Window, page_of
from accessctl.store.tables import EVERYONE, groups, subjects, users
from accessctl.store.transactions import Db, Row


class Terms(NamedTuple):
    level: Level = Level.READ
    expires_at: datetime | None = None


@transactional
def share(context: Context, /, kind: Kind, target_id: int, named: Named, **given: Any) -> Audience:
    """`given` may hold `level` and `expires_at`. What it leaves out stays as it is in a live grant."""
    db, grants = context.db, kind.grants
    decisions.lock_and_require(db, kind, context.caller, target_id, Level.MANAGE)
    labels = resolve(db, named)
    live = _live_terms(db, kind, target_id, labels)
    wanted = {subject: live.get(subject, Terms())._replace(**given) for subject in sorted(labels)}
    if any(terms.level == Level.MANAGE and terms.expires_at is not None for terms in wanted.values()):
        advice = "Give a lower level, or set expires_at to null."
        raise InvalidError.of("expires_at", f"A manage grant cannot expire, since its holder could extend it. {advice}")
    changed = {subject: terms for subject, terms in wanted.items() if terms != live.get(subject)}
    if changed:
        _delete_grants(db, kind, target_id, changed)
        made = {"target_id": target_id, "granted_by": context.caller.id or None, "granted_at": clock.now()}
        rows = [
            {**made, "subject_id": subject, "level": level.value, "expires_at": expires_at}
            for subject, (level, expires_at) in changed.items()
        ]
        db.execute(insert(grants), rows)
        context.audit_all(
            Event(
                f"{kind.name}.share",
                f"{kind.name}:{target_id}",
                {"to": labels[subject], "level": level.word, "expires_at": expires_at},
            )
            for subject, (level, expires_at) in changed.items()
        )
    return audience_of(db, kind, target_id)


@transactional
def unshare(context: Context, kind: Kind, target_id: int, named: Named) -> Audience | None:
    """Gives who is left, unless the caller has no permission that would show it."""
    db, caller = context.db, context.caller
    only_own = set(named.user_emails) == {caller.email} and not named.groups and not named.everyone
    # Anyone may drop their own grant, but a key changes nothing outside its scopes.
    if not only_own or caller.api_key_id is not None:
        caller.require(Permission.DOCUMENTS_SHARE)
    decisions.lock_and_require(db, kind, caller, target_id, Level.READ if only_own else Level.MANAGE)
    labels = resolve(db, named)
    dropped = sorted(_live_terms(db, kind, target_id, labels))
    _delete_grants(db, kind, target_id, labels)
    context.audit_all(
        Event(f"{kind.name}.unshare", f"{kind.name}:{target_id}", {"from": labels[one]}) for one in dropped
    )
    may_see = caller.has(Permission.DOCUMENTS_READ) or not only_own
    return audience_of(db, kind, target_id) if may_see else None


def audience(context: Context, kind: Kind, target_id: int) -> Audience:
    decisions.require_level(context.db, kind, context.caller, target_id, Level.READ)
    return audience_of(context.db, kind, target_id)


def list_grants(context: Context, kind: Kind, target_id: int, window: Window) -> Page[Row]:
    decisions.require_level(context.db, kind, context.caller, target_id, Level.MANAGE)
    grants, granters = kind.grants, users.alias("granters")
    recipient = (users.c.email, groups.c.name.label("group"), (subjects.c.id == EVERYONE).label("everyone"))
    terms = (grants.c.level, grants.c.expires_at, granters.c.email.label("granted_by"), grants.c.granted_at)
    listed = (
        select(subjects.c.id, *recipient, *terms)
        .join_from(grants, subjects)
        .outerjoin(users, users.c.id == subjects.c.user_id)
        .outerjoin(groups, groups.c.id == subjects.c.group_id)
        .outerjoin(granters, granters.c.id == grants.c.granted_by)
        .where(grants.c.target_id == target_id, is_live(grants))
    )
    return page_of(context.db, listed, grants.c.subject_id, window)


@transactional
def transfer(context: Context, kind: Kind, target_id: int, email: str) -> Audience:
    db = context.db
    decisions.lock_and_require(db, kind, context.caller, target_id, Level.OWNER)
    heir = load_user(db, email)
    if not heir.is_active:
        raise InvalidError.of("email", f"{heir.email} is deactivated. Name an active user.")
    before = audience_of(db, kind, target_id)
    if before.owner != heir.email:
        db.execute(
            update(kind.table).where(kind.table.c.id == target_id).values(owner_id=heir.id, updated_at=clock.now())
        )
        context.audit(
            f"{kind.name}.transfer", f"{kind.name}:{target_id}", previous_owner=before.owner, owner=heir.email
        )
    return audience_of(db, kind, target_id)


def _live_terms(db: Db, kind: Kind, target_id: int, subject_ids: Collection[int]) -> dict[int, Terms]:
    grants = kind.grants
    theirs = (grants.c.target_id == target_id, among(grants.c.subject_id, subject_ids), is_live(grants))
    return {row.subject_id: Terms(Level(row.level), row.expires_at) for row in db.rows(select(grants).where(*theirs))}


def _delete_grants(db: Db, kind: Kind, target_id: int, subject_ids: Collection[int]) -> None:
    grants = kind.grants
    db.execute(delete(grants).where(grants.c.target_id == target_id, among(grants.c.subject_id, subject_ids)))
