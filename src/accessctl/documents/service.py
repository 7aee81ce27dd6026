"""Registers, changes and deletes documents."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import delete, update

from accessctl import clock
from accessctl.context import Context, Event, transactional
from accessctl.documents import files, reading
from accessctl.documents.reading import Document
from accessctl.policy import decisions
from accessctl.policy.caller import load_user
from accessctl.policy.permissions import Level, Permission
from accessctl.policy.rule import COLLECTION, DOCUMENT
from accessctl.store.tables import document_grants, documents

# Not the source or the metadata: a signed URL is a credential, and the log has other readers than the document.
_AUDITED_VALUES = ("filename", "collection_id")


@dataclass(frozen=True)
class Draft:
    filename: str
    source: str | None = None
    metadata: Mapping[str, Any] | None = None
    collection_id: int | None = None
    size: int | None = None
    content_type: str | None = None
    sha256: str | None = None


@transactional
def register(context: Context, owner_id: int, drafts: Sequence[Draft]) -> list[Document]:
    """Give the new documents in the order of their drafts."""
    db, now = context.db, clock.now()
    owner = load_user(db, owner_id)
    wanted = [draft.collection_id for draft in drafts if draft.collection_id is not None]
    decisions.require_level_on_all(db, COLLECTION, context.caller, wanted, Level.WRITE)
    rows = [
        {**_as_columns(vars(draft)), "owner_id": owner.id, "created_at": now, "updated_at": now} for draft in drafts
    ]
    ids = db.insert(documents, rows)
    context.audit_all(
        Event(
            "document.create",
            f"document:{document_id}",
            {"filename": draft.filename, "owner": owner.email, "collection_id": draft.collection_id},
        )
        for document_id, draft in zip(ids, drafts, strict=True)
    )
    by_id = {document.id: document for document in reading.load(db, ids)}
    return [by_id[document_id] for document_id in ids]


@transactional
def change(context: Context, document_id: int, changes: Mapping[str, Any]) -> Document:
    db = context.db
    decisions.lock_and_require(db, DOCUMENT, context.caller, document_id, Level.WRITE)
    (before,) = reading.load(db, [document_id])
    stored = _as_columns(before._asdict())
    changed = {name: value for name, value in _as_columns(changes).items() if value != stored[name]}
    if not changed:
        return before
    if "collection_id" in changed:
        _require_may_move(context, before, changed["collection_id"])
    db.execute(update(documents).where(documents.c.id == document_id).values(**changed, updated_at=clock.now()))
    told = {name.removesuffix("_json"): changed[name] if name in _AUDITED_VALUES else "changed" for name in changed}
    context.audit("document.update", f"document:{document_id}", **told)
    return reading.load(db, [document_id])[0]


@transactional
def remove(context: Context, document_id: int) -> None:
    db = context.db
    decisions.lock_and_require(db, DOCUMENT, context.caller, document_id, Level.OWNER)
    (document,) = reading.load(db, [document_id])
    db.execute(delete(document_grants).where(document_grants.c.target_id == document_id))
    files.forget(db, document_id)
    db.execute(delete(documents).where(documents.c.id == document_id))
    context.audit("document.delete", f"document:{document_id}", filename=document.filename, owner=document.owner)


def _require_may_move(context: Context, document: Document, collection_id: int | None) -> None:
    """A collection's grants reach its documents, so a move is a way of sharing."""
    db, caller = context.db, context.caller
    leaves = document.collection_id if collection_id is None else None
    if leaves is not None and decisions.level_on(db, COLLECTION, caller, leaves) >= Level.MANAGE:
        return
    decisions.require_level(db, DOCUMENT, caller, document.id, Level.OWNER)
    if collection_id is not None:
        # Or a key that may only write could show documents to others that it cannot read itself.
        caller.require(Permission.DOCUMENTS_READ, Permission.DOCUMENTS_SHARE)
        decisions.require_level(db, COLLECTION, caller, collection_id, Level.WRITE)


def _as_columns(fields: Mapping[str, Any]) -> dict[str, Any]:
    columns = dict(fields)
    if "metadata" in columns:
        metadata = columns.pop("metadata")
        columns["metadata_json"] = json.dumps(metadata, ensure_ascii=False, separators=(",", ":")) if metadata else None
    return columns
