"""Creates, renames and deletes collections."""

from sqlalchemy import delete, select, update

from accessctl import clock
from accessctl.context import Context, transactional
from accessctl.policy import decisions
from accessctl.policy.caller import load_user
from accessctl.policy.listing import reachable_ids
from accessctl.policy.permissions import Level
from accessctl.policy.rule import COLLECTION, DOCUMENT
from accessctl.store.expressions import among
from accessctl.store.paging import Page, Window
from accessctl.store.tables import collection_grants, collections, documents, users
from accessctl.store.transactions import Db, Row

_WITH_OWNER = select(collections, users.c.email.label("owner")).join_from(collections, users)


@transactional
def create(context: Context, owner_id: int, name: str) -> Row:
    owner, now = load_user(context.db, owner_id), clock.now()
    row = {"owner_id": owner.id, "name": name, "created_at": now, "updated_at": now}
    (collection_id,) = context.db.insert(collections, [row])
    context.audit("collection.create", f"collection:{collection_id}", name=name, owner=owner.email)
    return _load(context.db, collection_id)


def get(context: Context, collection_id: int) -> Row:
    decisions.require_level(context.db, COLLECTION, context.caller, collection_id, Level.READ)
    return _load(context.db, collection_id)


def list_collections(context: Context, level: Level, window: Window) -> Page[Row]:
    page = reachable_ids(context.db, COLLECTION, context.caller, level, window)
    on_page = _WITH_OWNER.where(among(collections.c.id, page.entries)).order_by(collections.c.id)
    return page.holding(context.db.rows(on_page))


@transactional
def rename(context: Context, collection_id: int, name: str) -> Row:
    decisions.lock_and_require(context.db, COLLECTION, context.caller, collection_id, Level.WRITE)
    if _load(context.db, collection_id).name != name:
        renamed = update(collections).where(collections.c.id == collection_id)
        context.db.execute(renamed.values(name=name, updated_at=clock.now()))
        context.audit("collection.update", f"collection:{collection_id}", name=name)
    return _load(context.db, collection_id)


@transactional
def remove(context: Context, collection_id: int) -> None:
    db = context.db
    decisions.lock_and_require(db, COLLECTION, context.caller, collection_id, Level.OWNER)
    context.audit("collection.delete", f"collection:{collection_id}", name=_load(db, collection_id).name)
    inside = documents.c.collection_id == collection_id
    context.audit_where("document.update", DOCUMENT, inside, collection_id=None)
    db.execute(update(documents).where(inside).values(collection_id=None, updated_at=clock.now()))
    db.execute(delete(collection_grants).where(collection_grants.c.target_id == collection_id))
    db.execute(delete(collections).where(collections.c.id == collection_id))


def _load(db: Db, collection_id: int) -> Row:
    row = db.row(_WITH_OWNER.where(collections.c.id == collection_id))
    if row is None:
        raise decisions.not_found(COLLECTION)
    return row
