"""Lists audit events. They are written by `Context.audit`, and removed only by retention."""

import json
from datetime import datetime
from typing import Any

from sqlalchemy import select

from accessctl.context import Context
from accessctl.store.paging import Page, Window, page_of
from accessctl.store.tables import audit_events


def list_events(
    context: Context, window: Window, since: datetime | None = None, until: datetime | None = None, **equal: Any
) -> Page[dict[str, Any]]:
    """`equal` may hold `actor`, `action` and `document_id`."""
    events = select(audit_events).filter_by(**equal)
    if since is not None:
        events = events.where(audit_events.c.time >= since)
    if until is not None:
        events = events.where(audit_events.c.time <= until)
    page = page_of(context.db, events, audit_events.c.id, window)
    return page.holding([{**row._asdict(), "details": json.loads(row.details_json or "{}")} for row in page.entries])
