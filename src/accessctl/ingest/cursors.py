"""Where a scan stopped, as opaque text. A forged one can only make the scan start somewhere else."""

import base64
import hashlib
import json

from accessctl import limits
from accessctl.errors import InvalidError
from accessctl.ingest.locations import Home
from accessctl.ingest.walk import Steps

# A scan walks the directory, past these steps. Then it looks for missing files, past this document id.
Position = Steps | int


def to_cursor(home: Home, position: Position) -> str:
    return base64.urlsafe_b64encode(json.dumps([_mark(home), position]).encode()).decode()


def from_cursor(home: Home, cursor: str | None) -> Position:
    if not cursor:
        return ()
    try:
        mark, position = json.loads(base64.urlsafe_b64decode(cursor))
    except (ValueError, TypeError, RecursionError):
        mark = position = None
    if mark == _mark(home):
        if type(position) is int and 0 <= position <= limits.LARGEST_ID:
            return position
        if isinstance(position, list) and all(isinstance(step, str) for step in position):
            return tuple(position)
    raise InvalidError.of("cursor", "Must be the next_cursor of an earlier scan of the same directory.")


def _mark(home: Home) -> str:
    # A user may know their custom directory, but not where the default is.
    return hashlib.sha256(f"{home.user_id}:{home.path if home.is_custom else ''}".encode()).hexdigest()[:8]
