"""The audit log, and the rows that guard invariants across rows."""

from sqlalchemy import Column, Index, String, Text

from accessctl.store.tables.base import Id, Moment, id_column, revision_column, table

# No foreign keys: an event outlives what it tells of.
audit_events = table(
    "audit_events",
    id_column(),
    Column("time", Moment, nullable=False, index=True),
    Column("action", String(64), nullable=False),
    Column("actor_id", Id),
    Column("actor", String(254)),
    Column("credential", String(64), nullable=False),
    Column("target", String(300)),
    Column("document_id", Id),
    Column("address", String(64)),
    Column("request_id", String(64)),
    Column("details_json", Text),
    Index(None, "action", "id"),
    Index(None, "actor", "id"),
    Index(None, "document_id", "id"),
)

locks = table("locks", id_column(), Column("name", String(32), nullable=False), revision_column())
# A transaction that needs both takes them in this order.
ADMINS_LOCK = 1
GROUPS_LOCK = 2
