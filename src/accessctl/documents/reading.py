"""Reads documents under the access rule."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import bindparam, select

from accessctl.context import Context
from accessctl.policy import decisions
from accessctl.policy.listing import reachable_ids
from accessctl.policy.permissions import Level
from accessctl.policy.rule import COLLECTION, DOCUMENT, level_everywhere, may_act_at
from accessctl.store.expressions import among
from accessctl.store.paging import Page, Window, page_of
from accessctl.store.prepared import Prepared
from accessctl.store.tables import documents, users
from accessctl.store.transactions import Db, Row


class Document(NamedTuple):
    """`size`, `content_type` and `sha256` are None for a document that is kept elsewhere."""

    id: int
    filename: str
    source: str | None
    collection_id: int | None
    owner: str
    size: int | None
    content_type: str | None
    sha256: str | None
    created_at: datetime
    updated_at: datetime
    metadata: dict[str, Any]


_read_json = json.JSONDecoder().raw_decode
_RENAMED = {"owner": users.c.email, "metadata": documents.c.metadata_json}
_COLUMNS = [_RENAMED[name] if name in _RENAMED else documents.c[name] for name in Document._fields]
_METADATA = Document._fields.index("metadata")
_DOCUMENTS = select(*_COLUMNS).join_from(documents, users)
_BY_IDS = Prepared(_DOCUMENTS.where(among(documents.c.id, "ids")).order_by(documents.c.id))
_WITH_LEVELS = Prepared(
    _DOCUMENTS.add_columns(*decisions.level_columns(DOCUMENT)).where(documents.c.id == bindparam("id"))
)


def get(context: Context, document_id: int) -> Document:
    row = context.db.row(_WITH_LEVELS, id=document_id, user=context.caller.id)
    if row is None or not decisions.highest_level(context.caller, row[len(_COLUMNS) :]):
        raise decisions.not_found(DOCUMENT)
    return _document(row)


def load(db: Db, document_ids: Sequence[int]) -> list[Document]:
    """In id order, and with no check: for ids on which the rule has been asked already."""
    return [_document(row) for row in db.rows(_BY_IDS, ids=document_ids)]


def list_documents(context: Context, level: Level, window: Window, collection_id: int | None = None) -> Page[Document]:
    if collection_id is None:
        page = reachable_ids(context.db, DOCUMENT, context.caller, level, window)
    else:
        page = _ids_in_collection(context, collection_id, level, window)
    return page.holding(load(context.db, page.entries))


def _ids_in_collection(context: Context, collection_id: int, level: Level, window: Window) -> Page[int]:
    caller = context.caller
    decisions.require_level(context.db, COLLECTION, caller, collection_id, Level.READ)
    if not may_act_at(caller, level):
        return Page([], None)
    inside = select(documents.c.id).where(documents.c.collection_id == collection_id)
    if level_everywhere(caller) < level:
        inside = inside.where(decisions.reaches(DOCUMENT))
    page = page_of(context.db, inside, documents.c.id, window, user=caller.id, level=level.value)
    return page.holding([row.id for row in page.entries])


def _document(row: Row) -> Document:
    stored_metadata = row[_METADATA]
    return Document._make((*row[:_METADATA], _read_json(stored_metadata)[0] if stored_metadata else {}))
