"""The present time, and times as text."""

import re
from datetime import UTC, datetime, time
from functools import lru_cache

_BARE_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def now() -> datetime:
    return datetime.now(UTC)


# Neighbours in a page often share a time.
@lru_cache(maxsize=8)
def to_text(moment: datetime) -> str:
    """RFC 3339, for a time in UTC."""
    return moment.isoformat()[:-6] + "Z"


def from_text(text: str, *, bare_date_at: time = time.max) -> datetime:
    """Read RFC 3339. No offset means UTC, and a bare date means the end of that day."""
    text = text.strip().upper()
    if not _BARE_DATE.match(text):
        raise ValueError(text)
    moment = datetime.fromisoformat(text)
    if _BARE_DATE.fullmatch(text):
        moment = datetime.combine(moment, bare_date_at)
    elif text[10] not in "T ":
        raise ValueError(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
